"""How the heads of each leaflet, and any guests among them, share out its plane."""

from typing import NamedTuple

import numpy as np

from cgff.analysis.frames.leaflets import LOWER, UPPER
from cgff.analysis.frames.view import View
from cgff.analysis.frames.voronoi import voronoi_areas

_DEPTH = 1.0  # nm. A guest takes room with those beads that lie so far under the heads, or less.


class Cells(NamedTuple):
    """areas: of each lipid's Voronoi cell, or 0 where it is in no leaflet.

    guests: for the upper and the lower leaflet, the places in the plane of the guests' beads.
    """

    areas: np.ndarray
    guests: tuple[np.ndarray, ...]


def leaflet_cells(view: View) -> Cells | None:
    """None unless the frame is flat."""
    if not view.is_flat:
        return None
    lipids, areas, inside = view.lipids, np.zeros(len(view.lipids)), []
    heads, guests = view.plane_xyz[lipids.heads], view.plane_xyz[lipids.guest_beads]
    for side in (UPPER, LOWER):
        own = view.leaflets.side == side
        marks = own & ~lipids.is_sterol
        under = side * (heads[marks if marks.any() else own, 2].mean() - guests[:, 2])
        inside.append(guests[(under > 0) & (under < _DEPTH), :2])
        points = np.vstack([heads[own, :2], inside[-1]])
        areas[own] = voronoi_areas(points, view.plane.cell)[: own.sum()]
    return Cells(areas, tuple(inside))
