"""A bilayer's surface viscosity, and how much its periodic images slow the lipids' diffusion.

A shear wave of the lipids' flow has the friction eta k^2 from the bilayer, and more from the water.
So the flow's integral over time is a random walk, whose diffusion constant is kT over that friction
and the area. A lipid is carried by all such waves, and a periodic box lacks the long ones.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import quad

from cgff.analysis.dynamics.displacement import lateral_steps
from cgff.analysis.dynamics.walks import ENOUGH_WINDOWS, Lag, Walks
from cgff.analysis.frames.leaflets import LOWER, UPPER
from cgff.analysis.frames.view import View
from cgff.analysis.statistics.means import missing
from cgff.model.structure import Structure
from cgff.results import Findings, Observable
from cgff.units import BOLTZMANN, JOULE, SQUARE_CENTIMETRE_PER_SECOND

VISCOSITY, CORRECTION = ("surface_viscosity", "Pa s m"), ("diffusion_correction", "cm^2/s")
PASCAL_SECOND = 1e-27 * JOULE * 1e12
_PASCAL_SECOND_METRE = PASCAL_SECOND * 1e9
_BILAYER = 4.5  # nm: the rest of the box's height is water.
_WAVES = 2  # Along each side of the box, the longest.
_SQUARE = 1.3  # The most by which those two may differ in length, to share one friction.
_SHELLS = 16  # Of wave vectors. Beyond them, a sum is as good as an integral.
_REARRANGED = 0.3  # nm^2, half of a lipid's area. From this MSD on, the waves of DPPC are steady.
_PRECISE = 0.2  # With a larger relative error, a slope that still falls would pass as steady.
_METHOD = (
    "Surface viscosity: from the random walk of the longest shear waves of the lipids' flow. "
    "diffusion_correction, added to lateral_diffusion, gives that of an unbounded bilayer in "
    "water (Vögele and Hummer, J. Phys. Chem. B 120, 8722, 2016). Both assume a thermostat with "
    "next to no friction, and the viscosity of real water."
)


def water_viscosity(temperature: float) -> float:
    """Vogel's equation, which is within 2.5 % of water's from 273 K to 373 K."""
    return 2.414e-5 * 10 ** (247.8 / (temperature - 140)) * PASCAL_SECOND


def missing_mobility(
    cell: np.ndarray, depth: float, viscosity: float, water: float, sliding: float = 0.0
) -> float:
    """A lipid's mobility in an unbounded bilayer, less that in the periodic `cell`.

    depth: half of the water between two images. viscosity, water: those of the bilayer and water.
    sliding: for the waves in which the leaflets move against each other, their friction at k = 0.
    """
    reciprocal = 2 * np.pi * np.linalg.inv(cell).T
    limit = _SHELLS / 4 * np.linalg.norm(reciprocal, axis=1).max()
    reach = np.ceil(4 * limit * np.linalg.norm(cell, axis=1) / (2 * np.pi)).astype(int)
    grid = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1).T
    waves = np.linalg.norm(grid[grid.any(axis=1)] @ reciprocal, axis=1)

    def mobility(k: Any, periodic: bool) -> Any:
        coupling = np.tanh(k * depth) ** (-1 if sliding else 1) if periodic else 1.0
        return 0.5 / (viscosity * k**2 + 2 * water * k * coupling + sliding)

    def summed(k: Any) -> Any:
        return np.exp(-((k / limit) ** 4))

    def rest(log_k: float) -> float:
        k = np.exp(log_k)
        return float(k**2 * (mobility(k, False) - (1 - summed(k)) * mobility(k, True)))

    in_box = (summed(waves) * mobility(waves, True)).sum() / abs(np.linalg.det(cell))
    end = np.log(max(4 * limit, 10 / depth))
    return float(quad(rest, -25, end, points=[np.log(limit)], limit=200)[0] / (2 * np.pi) - in_box)


class Viscosity(Walks):
    """The walkers are the waves, the leaflets' shift against each other, and the lipids."""

    title = "Surface viscosity"
    gives = (VISCOSITY, CORRECTION)

    def __init__(self, structure: Structure, temperature: float | None) -> None:
        kinds = np.repeat(["waves", "sliding", "lipids"], [_WAVES, 1, structure.lipid_count])
        super().__init__({kind: kinds == kind for kind in ("waves", "sliding", "lipids")})
        self._temperature, self._lipids = temperature, structure.lipid_count
        self._cells, self._heights, self._count = np.zeros((2, 2)), 0.0, 0
        self._places = np.zeros((structure.lipid_count, _WAVES))

    def moves(
        self, steps: np.ndarray, before: np.ndarray, cell: np.ndarray, after: np.ndarray, view: View
    ) -> np.ndarray:
        self._cells += cell
        self._heights += abs(np.linalg.det(view.box)) / view.plane.area
        self._count += 1
        reciprocal, side = 2 * np.pi * np.linalg.inv(cell).T, view.leaflets.side
        across = reciprocal[:, ::-1] * (-1, 1) / np.linalg.norm(reciprocal, axis=1, keepdims=True)
        # A shift of the whole frame changes no step, and must not turn the phases either.
        together = lateral_steps(before, cell, after, view.plane.cell, np.full_like(side, UPPER))
        if self._count == 1:
            self._places = before @ reciprocal.T
        turns = together @ reciprocal.T
        flow = (steps @ across.T * np.exp(-1j * (self._places + turns / 2))).mean(axis=0)
        self._places = self._places + turns * np.sqrt(1 - 1 / len(side))
        sliding = (together[side == UPPER].mean(axis=0) - together[side == LOWER].mean(axis=0)) / 2
        return np.vstack([np.c_[flow.real, flow.imag], sliding, steps])

    def report(self, lags: dict[str, list[Lag]], dropped: float, used: float) -> Findings:
        if self._temperature is None:
            return self.none("the temperature is unknown. Give it with --temperature")
        cell, depth = self._cells / self._count, (self._heights / self._count - _BILAYER) / 2
        waves = 2 * np.pi * np.linalg.norm(np.linalg.inv(cell), axis=0)
        if waves.max() > _SQUARE * waves.min() or depth <= 0:
            return self.none("it takes a box with about equal sides, and water")
        level, steady = _plateau(lags["waves"], lags["lipids"])
        flow, slide, own = (lags[kind][level] for kind in ("waves", "sliding", "lipids"))
        thermal, water = BOLTZMANN * self._temperature, water_viscosity(self._temperature)
        area, k, noise = abs(np.linalg.det(cell)), waves.mean(), own.diffusion / self._lipids

        def figures(wave: float, sliding: float) -> np.ndarray:
            """A wave's two coordinates share the variance of one velocity."""
            friction = thermal / area / (2 * wave - noise)
            viscosity = (friction - 2 * water * k * np.tanh(k * depth)) / k**2
            if viscosity <= 0:
                return np.full(2, np.nan)
            mobility = missing_mobility(cell, depth, viscosity, water)
            if sliding > noise:
                between = thermal / area / (sliding - noise)
                mobility += missing_mobility(cell, depth, viscosity, water, between)
            correction = thermal * mobility / SQUARE_CENTIMETRE_PER_SECOND
            return np.array([viscosity / _PASCAL_SECOND_METRE, correction])

        values = figures(flow.diffusion, slide.diffusion)
        if not np.isfinite(values).all():
            note = "The lipids' flow does not stand out from their own motion."
            return Findings({name: missing(unit, note) for name, unit in self.gives})
        small = 1e-3
        errors = np.hypot(
            figures(flow.diffusion + small * flow.error, slide.diffusion) - values,
            figures(flow.diffusion, slide.diffusion + small * slide.error) - values,
        )
        note = f"From lags of {flow.time / 1000:.3g} to {flow.time / 500:.3g} ns."
        findings = Findings(methods=[_METHOD])
        for (name, unit), value, error in zip(self.gives, values, errors / small, strict=True):
            found = Observable(float(value), float(error), unit, equilibration=float(dropped))
            findings.observables[name] = replace(found, converged=steady, note=note)
        return findings


def _plateau(waves: list[Lag], lipids: list[Lag]) -> tuple[int, bool]:
    """The first level at which the lipids rearrange, and whether the waves' slope has settled.

    Over shorter lags a bilayer is elastic, and its waves seem to move more freely.
    """
    sampled = [lag for lag in waves if lag.windows >= ENOUGH_WINDOWS]
    for index, lag in enumerate(sampled[:-1]):
        steady = all(abs(lag.diffusion - b.diffusion) < 3 * b.error for b in sampled[index + 1 :])
        if steady and lipids[index].doubled > _REARRANGED:
            return index, bool(lag.error < _PRECISE * lag.diffusion)
    return max(len(sampled) - 1, 0), False
