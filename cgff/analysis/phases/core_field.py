"""The hydrophobic core of an aggregate as a smooth field, and how its pieces wind round the box.

Topology is read from this field and not from bead contacts, so that one stray tail neither mends
a torn membrane nor plugs a pore.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

_SPACING = 0.8  # Of the grid, in smoothing lengths.
_MARGIN = 4.0  # Kept round an aggregate when empty space is cut away, in smoothing lengths.


@dataclass(frozen=True)
class Piece:
    """A connected set of voxels.

    windings: independent lattice translations that take the piece into itself, one a row. There
    are none for a finite piece, one for a rod, two for a sheet and three for a network.
    """

    voxels: np.ndarray
    windings: np.ndarray

    @cached_property
    def size(self) -> int:
        return int(self.voxels.sum())


def periodic_pieces(mask: np.ndarray) -> list[Piece]:
    """The face-connected pieces of a periodic 3D mask, the largest first."""
    labels, count = ndimage.label(mask)
    links: dict[int, list[tuple[int, np.ndarray]]] = {label: [] for label in range(1, count + 1)}
    for axis, step in enumerate(np.eye(3, dtype=int)):
        last, first = labels.take(-1, axis), labels.take(0, axis)
        for code in np.unique((last * (count + 1) + first)[(last > 0) & (first > 0)]):
            leaving, entering = divmod(int(code), count + 1)
            links[leaving].append((entering, step))
            links[entering].append((leaving, -step))

    pieces = []
    images: dict[int, np.ndarray] = {}
    for root in links:
        if root in images:
            continue
        images[root] = np.zeros(3, dtype=int)
        members = [root]
        windings: list[np.ndarray] = []
        for label in members:
            for other, step in links[label]:
                if other not in images:
                    images[other] = images[label] + step
                    members.append(other)
                loop = images[label] + step - images[other]
                if loop.any() and np.linalg.matrix_rank([*windings, loop]) > len(windings):
                    windings.append(loop)
        voxels = np.isin(labels, members, kind="table")
        pieces.append(Piece(voxels, np.array(windings, dtype=int).reshape(-1, 3)))
    return sorted(pieces, key=lambda piece: -piece.size)


class CoreField:
    """The mass density of `beads`, smoothed by a Gaussian, as a fraction of its interior value.

    The grid is periodic. Along a box vector that the beads do not fill it covers only them and a
    margin, so a micelle costs the same in any box.
    """

    def __init__(
        self, beads: np.ndarray, masses: np.ndarray, box: np.ndarray, smoothing: float
    ) -> None:
        self._smoothing = smoothing
        self._to_fractions = np.linalg.inv(box)
        fractions = np.sort(beads @ self._to_fractions % 1.0, axis=0)
        gaps = np.diff(fractions, axis=0, append=fractions[:1] + 1.0)
        margin = _MARGIN * smoothing * np.linalg.norm(self._to_fractions, axis=0)
        # Tied to the beads, the grid gives the same answer wherever they lie in the box.
        self._origin = fractions[(gaps.argmax(axis=0) + 1) % len(beads), range(3)] - margin
        self._extent = np.minimum(1.0, 1.0 - gaps.max(axis=0) + 2 * margin)
        cell = box * self._extent[:, None]
        cells = np.linalg.norm(cell, axis=1) / (_SPACING * smoothing)
        self.shape = tuple(fft.next_fast_len(max(4, int(np.ceil(n)))) for n in cells)
        self.voxel_volume = float(np.linalg.det(cell) / np.prod(self.shape))

        orders = [fft.fftfreq(n, 1 / n) for n in self.shape[:2]]
        orders.append(fft.rfftfreq(self.shape[2], 1 / self.shape[2]))
        mesh = np.stack(np.meshgrid(*orders, indexing="ij"))
        reciprocal = 2 * np.pi * np.linalg.inv(cell)
        self._waves = np.tensordot(reciprocal, mesh, axes=1).astype(np.float32)
        self._wave_squares = (self._waves**2).sum(axis=0)

        voxels = self.voxels_of(beads)
        mass = np.bincount(voxels, masses, int(np.prod(self.shape))).reshape(self.shape)
        density = self._smoothed(mass.astype(np.float32), smoothing)
        self.density = density / np.median(density.ravel()[voxels])

    def voxels_of(self, points: np.ndarray) -> np.ndarray:
        """The flat index of the voxel that holds each point."""
        fractions = (points @ self._to_fractions - self._origin) % 1.0 / self._extent
        cells = (fractions * self.shape).astype(int)
        return np.ravel_multi_index(tuple(cells.T), self.shape, mode="clip")

    def surface_tensors(self, points: np.ndarray, window: float) -> np.ndarray:
        """The mean of n n^T over the surface within about `window` of each point, n its normal.

        The eigenvalues are (0, 0, 1) in a sheet, (0, 1/2, 1/2) in a rod and 1/3 each in a ball.
        """
        # Smoothed once more, so that the normals follow the shape and not single lipids.
        solid = (self.density > 0.5).astype(np.float32)
        spectrum = fft.rfftn(solid) * self._gaussian(1.5 * self._smoothing)
        gradient = fft.irfftn(1j * self._waves * spectrum, self.shape, axes=(1, 2, 3))
        rows, columns = np.triu_indices(3)
        products = self._smoothed(gradient[rows] * gradient[columns], window)
        tensors = np.empty((len(points), 3, 3))
        values = products.reshape(6, -1)[:, self.voxels_of(points)].T
        tensors[:, rows, columns] = tensors[:, columns, rows] = values
        return tensors / np.maximum(np.trace(tensors, axis1=1, axis2=2), 1e-30)[:, None, None]

    def _smoothed(self, values: np.ndarray, width: float) -> np.ndarray:
        axes = (-3, -2, -1)
        spectrum = fft.rfftn(values, axes=axes) * self._gaussian(width)
        return fft.irfftn(spectrum, self.shape, axes=axes)

    def _gaussian(self, width: float) -> np.ndarray:
        return np.exp(np.float32(-0.5 * width**2) * self._wave_squares)
