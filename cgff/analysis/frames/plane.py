"""Whether the lipids form one bilayer that spans the box, and the plane in which it lies."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cgff.analysis.frames.leaflets import LOWER, UPPER, Leaflets
from cgff.model.periodic import fractions, widths
from cgff.model.structure import folded

_CORE = 1.5  # nm from the midplane
_MOST_STRAYS = 0.03
_LEAST_FACING = 0.5  # The length of the mean normal: projected area over true area.
_HOLE = 1.35  # nm: a square of this side with no tail bead in it is a hole.


class Plane(NamedTuple):
    """axis: 0, 1 or 2, the box vector that crosses the bilayer.

    rotation: its rows are two unit vectors in the plane, then the normal. In a rectangular box
        these are the other two axes in order, then `axis`.
    cell: the other two box vectors, 2 x 2, in the coordinates of the plane.
    spacing: the distance between periodic images of the bilayer.
    midplane: the height along the normal of the point halfway between the leaflets' heads.
    """

    axis: int
    rotation: np.ndarray
    cell: np.ndarray
    spacing: float
    midplane: float

    @property
    def normal(self) -> np.ndarray:
        return self.rotation[2]

    @property
    def area(self) -> float:
        return float(self.cell[0, 0] * self.cell[1, 1])


def find_plane(
    leaflets: Leaflets,
    heads: np.ndarray,
    ends: np.ndarray,
    tails: np.ndarray,
    box: np.ndarray,
    guests: np.ndarray,
) -> Plane | str:
    """The plane, or why there is none. `ends` are tail ends, and `tails` every tail bead.

    The beads of `guests` that lie in the core fill a hole.
    """
    if not len(heads):
        return "there are no lipids"
    if leaflets.sheets != 1:
        return f"the lipids form {leaflets.sheets or 'no'} bilayer{'s' * bool(leaflets.sheets)}"
    inside = leaflets.side != 0
    if inside.mean() < 1 - _MOST_STRAYS:
        return "some of the lipids lie outside the bilayer"
    facing = leaflets.normals[inside].mean(axis=0)
    if np.linalg.norm(facing) < _LEAST_FACING:
        return "the bilayer is closed or strongly curved, as a vesicle or a tube is"
    faces = (np.linalg.inv(box) * widths(box)).T
    axis = int(np.abs(faces @ facing).argmax())
    normal, vectors = faces[axis], np.delete(box, axis, axis=0)
    first = vectors[0] / np.linalg.norm(vectors[0])
    second = vectors[1] - (vectors[1] @ first) * first
    rotation = np.array([first, second / np.linalg.norm(second), normal])
    cell = vectors @ rotation[:2].T

    # The widest gap between tail ends is the solvent, wherever the edge of the box falls.
    spacing = float(box[axis] @ normal)
    levels = np.sort(ends[inside] @ normal % spacing)
    gaps = np.diff(levels, append=levels[0] + spacing)
    floor = levels[gaps.argmax()] + gaps.max() / 2
    heights = floor + (ends @ normal - floor) % spacing + (heads - ends) @ normal
    midplane = np.mean([heights[leaflets.side == side].mean() for side in (UPPER, LOWER)])
    core = np.vstack([tails, guests[np.abs(folded(guests @ normal - midplane, spacing)) < _CORE]])
    if bare_share(np.delete(fractions(core, box), axis, axis=1), cell):
        return "the bilayer has a pore or an open edge, as a ribbon or a disc has"
    if abs(normal @ facing) < 0.97 * np.linalg.norm(facing):
        return "the bilayer lies slantwise across the box"
    return Plane(axis, rotation, cell, spacing, float(midplane % spacing))


def bare_share(scaled: np.ndarray, cell: np.ndarray) -> float:
    """The share of a plane cell that lies well inside holes between points, given as fractions."""
    shape = np.maximum(3 * widths(cell) / _HOLE, 1).astype(int)
    filled = np.zeros(shape, dtype=bool)
    filled[tuple((scaled * shape).astype(int).T)] = True
    return float(np.mean(~ndimage.maximum_filter(filled, size=3, mode="wrap")))
