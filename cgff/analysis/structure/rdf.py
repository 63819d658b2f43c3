"""Radial distribution functions between species, in space and within a leaflet.

A molecule's site is its head bead, or its first bead if it has no head.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from cgff.analysis.frames.leaflets import LOWER, UPPER
from cgff.analysis.frames.selection import BilayerAnalysis
from cgff.analysis.frames.view import View
from cgff.analysis.statistics.blocks import Blocks
from cgff.analysis.statistics.series import Series, curve_table
from cgff.model.periodic import widths, with_images
from cgff.model.structure import Structure
from cgff.results import Curve, Findings, Plot

_MOST_CENTRES = 200  # of each species in a frame
_FRAMES_PER_DOUBLING = 32
_MOST_CURVES = 10


class _Pairs:
    """Counts of pairs by species and distance, beside those of an ideal gas.

    Each doubling of the trajectory adds the same number of counted frames. A frame that is not
    counted repeats the last one that was, so all times weigh alike and errors stay right.
    """

    def __init__(self, names: list[str], reach: float, width: float) -> None:
        self._names, self._reach, self._width = names, reach, width
        self._blocks = Blocks(64)
        self._sizes = Series()
        self._latest = np.zeros(0)
        self._edges: np.ndarray = np.zeros(0)

    @property
    def due(self) -> bool:
        count = len(self._blocks)
        return count % 2 ** (count // (2 * _FRAMES_PER_DOUBLING)).bit_length() == 0

    def count(self, groups: list[tuple[np.ndarray, np.ndarray]], cell: np.ndarray) -> None:
        """Each group is the sites that can pair with one another, and the species of each."""
        if not len(self._edges):
            bins = max(1, int(min(self._reach, widths(cell).min() / 2) / self._width))
            self._edges = np.arange(bins + 1) * self._width
        self._latest = np.sum([self._in_group(*group, cell) for group in groups], axis=0)

    def _in_group(self, sites: np.ndarray, kinds: np.ndarray, cell: np.ndarray) -> np.ndarray:
        species, bins = len(self._names), len(self._edges) - 1
        members = [np.flatnonzero(kinds == kind) for kind in range(species)]
        chosen = [rows[:: max(1, -(-len(rows) // _MOST_CENTRES))] for rows in members]
        centres = np.concatenate(chosen)
        images, sources = with_images(sites, cell, self._edges[-1])
        pairs = KDTree(images[centres]).sparse_distance_matrix(
            KDTree(images, balanced_tree=False), self._edges[-1], output_type="ndarray"
        )
        first, second = centres[pairs["i"]], sources[pairs["j"]]
        shell = (pairs["v"] / self._width).astype(int)
        cells = (kinds[first] * species + kinds[second]) * bins + shell
        counts = np.bincount(cells[(first != second) & (shell < bins)], minlength=species**2 * bins)

        balls = np.pi * self._edges**2 if len(cell) == 2 else 4 / 3 * np.pi * self._edges**3
        partners = np.array([len(rows) for rows in members]) - np.eye(species)
        possible = np.array([len(rows) for rows in chosen])[:, None] * partners
        ideal = possible[..., None] * np.diff(balls) / abs(np.linalg.det(cell))
        both = np.array([counts.reshape(ideal.shape), ideal])
        return both + both.swapaxes(1, 2)

    def record(self, time: float, size: float) -> None:
        """End a frame. Equilibration is judged by `size`, its volume or area."""
        self._blocks.add(self._latest)
        self._sizes.add(time, size)

    def findings(self, name: str, title: str, caption: str) -> Findings:
        start = self._sizes.equilibration()
        (counts, ideal), errors = self._blocks.mean(start), self._blocks.error(start)[0]
        radii = (self._edges[1:] + self._edges[:-1]) / 2
        curves = []
        for pair in combinations_with_replacement(range(len(self._names)), 2):
            if ideal[pair].all():
                label = "-".join(self._names[kind] for kind in pair)
                scale = ideal[pair]
                curves.append(Curve(radii, counts[pair] / scale, label, errors[pair] / scale))
        if not curves:
            return Findings(notes=[f"{title} left out: there is no pair of molecules."])
        if len(curves) > _MOST_CURVES:
            caption += " The table has more pairs."
        plot = Plot(title, "Distance (nm)", "g(r)", tuple(curves[:_MOST_CURVES]), caption)
        return Findings(tables={name: curve_table("distance (nm)", curves)}, plots=[plot])


class RadialDistribution:
    def __init__(self, structure: Structure) -> None:
        sites = [beads[:, molecule.head or 0] for molecule, beads in structure.species.items()]
        self._sites = np.concatenate(sites)
        self._kinds = np.repeat(np.arange(len(sites)), [len(beads) for beads in sites])
        self._pairs = _Pairs([molecule.name for molecule in structure.species], 2.0, 0.02)

    def add(self, view: View) -> None:
        if self._pairs.due:
            self._pairs.count([(view.frame.xyz[self._sites], self._kinds)], view.box)
        self._pairs.record(view.time, np.linalg.det(view.box))

    def finish(self) -> Findings:
        caption = "Between heads and solvent beads, relative to their mean density in the box."
        return self._pairs.findings("rdf", "Radial distribution", caption)


class InPlaneDistribution(BilayerAnalysis):
    title = "In-plane radial distribution"

    def __init__(self, structure: Structure) -> None:
        super().__init__()
        self._pairs = _Pairs(structure.lipid_names, 3.0, 0.05)

    def take(self, view: View) -> None:
        if self._pairs.due:
            heads, kinds = view.plane_xyz[view.lipids.heads, :2], view.lipids.kinds
            leaflets = (view.leaflets.side == side for side in (UPPER, LOWER))
            self._pairs.count([(heads[rows], kinds[rows]) for rows in leaflets], view.plane.cell)
        self._pairs.record(view.time, view.plane.area)

    def summarise(self) -> Findings:
        return self._pairs.findings("rdf_in_plane", self.title, "Between heads in one leaflet.")
