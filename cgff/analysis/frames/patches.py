"""The loops of leaflet assignment. `patch[i]` lists the lipids around lipid i, nearest first."""

import numpy as np
from numba import njit

_compiled = njit(cache=True, error_model="numpy")


@_compiled
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compiled
def tail_offsets(ends: np.ndarray, patch: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The shortest vector from each lipid's tail end to those of its patch."""
    offsets = np.empty((len(patch), patch.shape[1], 3))
    for i in range(len(patch)):
        for k, j in enumerate(patch[i]):
            for x in range(3):
                offsets[i, k, x] = ends[j, x] - ends[i, x]
            for axis in range(2, -1, -1):
                images = np.rint(offsets[i, k, axis] / box[axis, axis])
                for x in range(3):
                    offsets[i, k, x] -= images * box[axis, x]
    return offsets


@_compiled
def join_axes(
    axes: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each lipid's connected group, and signs that make the axes of a group agree.

    Links are taken in the given order, and one that would close a loop is passed over.
    """
    parents, signs = np.arange(len(axes)), np.ones(len(axes))
    sizes = np.ones(len(axes))
    for link in range(len(first)):
        i, j = first[link], second[link]
        sign = 1.0 if _dot(axes[i], axes[j]) >= 0 else -1.0
        while parents[i] != i:
            i, sign = parents[i], sign * signs[i]
        while parents[j] != j:
            j, sign = parents[j], sign * signs[j]
        if i != j:
            if sizes[i] > sizes[j]:
                i, j = j, i
            parents[i], signs[i] = j, sign
            sizes[j] += sizes[i]
    for i in range(len(axes)):
        while parents[parents[i]] != parents[i]:
            signs[i] *= signs[parents[i]]
            parents[i] = parents[parents[i]]
    return parents, signs


@_compiled
def head_scatter(
    patch: np.ndarray, offsets: np.ndarray, spans: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """The scatter matrix of each patch's heads, each about the centre of its own side (0 or 1)."""
    scatter = np.zeros((len(patch), 3, 3))
    for i in range(len(patch)):
        sums, counts = np.zeros((2, 3)), np.zeros(2)
        for k, j in enumerate(patch[i]):
            counts[sides[j]] += 1
            for x in range(3):
                head = offsets[i, k, x] + spans[j, x]
                sums[sides[j], x] += head
                for y in range(3):
                    scatter[i, x, y] += head * (offsets[i, k, y] + spans[j, y])
        for side in range(2):
            for x in range(3):
                for y in range(3):
                    scatter[i, x, y] -= sums[side, x] * sums[side, y] / max(counts[side], 1)
    return scatter


@_compiled
def head_heights(
    patch: np.ndarray, offsets: np.ndarray, spans: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """How far each head of a patch lies above the head of its lipid, with curvature taken out.

    Along the sum of their normals, points on concentric spheres differ by just their radii.
    """
    heights = np.empty(patch.shape)
    for i in range(len(patch)):
        for k, j in enumerate(patch[i]):
            along = square = 0.0
            for x in range(3):
                both = normals[i, x] + normals[j, x]
                along += both * (offsets[i, k, x] + spans[j, x] - spans[i, x])
                square += both * both
            heights[i, k] = 2 * along / max(square, 1.0)
    return heights
