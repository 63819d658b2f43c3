"""Number, mass and electron density along the normal, measured from the midplane."""

import numpy as np

from cgff.analysis.frames.selection import BilayerAnalysis
from cgff.analysis.frames.view import View
from cgff.analysis.statistics.blocks import Blocks
from cgff.analysis.statistics.means import jackknife
from cgff.analysis.statistics.series import Series, curve_table
from cgff.model.structure import Structure
from cgff.results import Curve, Findings, Plot
from cgff.units import GRAM_PER_CUBIC_CENTIMETRE

_WIDTH = 0.1  # nm
_MOST_BINS = 400
_X = "Height over the midplane (nm)"


class Profiles(BilayerAnalysis):
    """The bins keep their width as the box changes, and cover the first frame's repeat."""

    title = "Density profiles"

    def __init__(self, structure: Structure) -> None:
        super().__init__()
        self._sites = [(m, place) for m in structure.species for place in range(len(m))]
        self._kinds = np.zeros(len(structure), dtype=int)
        for kind, (molecule, place) in enumerate(self._sites):
            self._kinds[structure.species[molecule][:, place]] = kind
        self._numbers = Blocks()
        self._shape = Series(2)
        self._width, self._bins = _WIDTH, 0

    def take(self, view: View) -> None:
        plane, heights = view.plane, view.plane_xyz[:, 2]
        if not self._bins:
            self._width = max(_WIDTH, plane.spacing / _MOST_BINS)
            self._bins = 2 * round(plane.spacing / self._width / 2)
        # Images fill the outer bins when the box has shrunk.
        images = heights + plane.spacing * np.arange(-1, 2)[:, None]
        bins = np.floor(images / self._width).astype(int) + self._bins // 2
        cells = (self._kinds * self._bins + bins)[(bins >= 0) & (bins < self._bins)]
        counts = np.bincount(cells, minlength=len(self._sites) * self._bins)
        self._numbers.add(counts.reshape(-1, self._bins) / (plane.area * self._width))
        self._shape.add(view.time, [plane.area, heights[view.lipids.beads].std()])

    def summarise(self) -> Findings:
        beads = [molecule.beads[place] for molecule, place in self._sites]
        each = np.eye(len(beads))
        names = [m.name + f".{m.beads[place].name}" * (len(m) > 1) for m, place in self._sites]
        curves = self._curves(dict(zip(names, each, strict=True)))
        shown = tuple(
            curve
            for curve, (m, place) in zip(curves, self._sites, strict=True)
            if place in ((m.head, *(t[-1] for t in list(m.tails.values())[:1])) if m.tails else [0])
        )
        caption = "Heads, the end of each first tail, and solvent. The table has every bead."
        findings = Findings(
            tables={"number_density": curve_table("height (nm)", curves, "1/nm^3")},
            plots=[Plot("Number density", _X, "Number density (1/nm^3)", shown, caption)],
        )
        masses = np.array([bead.mass for bead in beads]) / GRAM_PER_CUBIC_CENTIMETRE
        findings |= self._weighted("Mass density", "g/cm^3", masses)
        if any(bead.electrons is None for bead in beads):
            note = "Electron density left out: the model gives no electron counts."
            return findings | Findings(notes=[note])
        electrons = np.array([bead.electrons for bead in beads], dtype=float)
        return findings | self._weighted("Electron density", "e/nm^3", electrons)

    def _weighted(self, title: str, unit: str, weights: np.ndarray) -> Findings:
        owners = np.array([molecule.name for molecule, _ in self._sites])
        parts = {name: weights * (owners == name) for name in dict.fromkeys(owners.tolist())}
        curves = self._curves({"total": weights} | parts)
        return Findings(
            tables={title.lower().replace(" ", "_"): curve_table("height (nm)", curves, unit)},
            plots=[Plot(title, _X, f"{title} ({unit})", curves)],
        )

    def _curves(self, weights: dict[str, np.ndarray]) -> tuple[Curve, ...]:
        start = self._shape.equilibration()
        matrix = np.array(list(weights.values()))
        means = matrix @ self._numbers.mean(start)
        errors = jackknife(lambda numbers: matrix @ numbers, self._numbers.means(start))[1]
        heights = (np.arange(self._bins) + 0.5 - self._bins // 2) * self._width
        rows = zip(weights, means, errors, strict=True)
        return tuple(Curve(heights, mean, name, error) for name, mean, error in rows)
