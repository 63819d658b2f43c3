"""Lateral diffusion, from the slope of the mean square displacement (MSD) in the plane."""

from dataclasses import replace

import numpy as np

from cgff.analysis.dynamics.walks import ENOUGH_WINDOWS, Lag, Walks
from cgff.analysis.statistics.means import missing
from cgff.analysis.statistics.series import curve_table
from cgff.model.structure import Structure
from cgff.results import Curve, Findings, Observable, Plot
from cgff.units import SQUARE_CENTIMETRE_PER_SECOND

NAME, UNIT = "lateral_diffusion", "cm^2/s"
_CAGE = 0.5  # nm^2: a lipid that has moved less is still among the same neighbours.
_LINEAR = 0.1  # How far from 1 the exponent of the MSD may be.
_RATTLING = 0.75  # Below this exponent, the slope of a caged lipid's MSD is many times its D.
_VIBRATION = 0.02  # nm^2: on its way up to this, a vibrating lipid's MSD is linear for a while.
_METHOD = (
    "Lateral diffusion: a quarter of the slope of the MSD of centres of mass, with the drift of "
    "each leaflet removed. It is not corrected for the size of the box."
)


class Diffusion(Walks):
    title = "Lateral diffusion"
    gives = ((NAME, UNIT),)

    def __init__(self, structure: Structure) -> None:
        names = np.array([m.name for m in structure.molecules if m.is_lipid])
        groups = {NAME: np.ones(len(names), dtype=bool)}
        if len(species := dict.fromkeys(names.tolist())) > 1:
            groups |= {f"{NAME}.{name}": names == name for name in species}
        super().__init__(groups)

    def report(self, lags: dict[str, list[Lag]], dropped: float, used: float) -> Findings:
        findings, curves = Findings(methods=[_METHOD]), []
        for name, own in lags.items():
            findings.observables[name] = _estimate(own, dropped, used)
            x, y, error = np.array([(lag.time, lag.msd, lag.msd_error) for lag in own]).T
            curves.append(Curve(x / 1000, y, name.partition(".")[2] or "all", error, "points"))
        findings.tables["mean_square_displacement"] = curve_table("lag (ns)", curves, "nm^2")
        if (value := findings.observables[NAME].value) is not None:
            line = 4000 * value * SQUARE_CENTIMETRE_PER_SECOND * curves[0].x
            curves.append(Curve(curves[0].x, line, "4 D t", style="dashed"))
            plot = Plot("Mean square displacement", "Lag (ns)", "MSD (nm^2)", tuple(curves))
            findings.plots.append(replace(plot, log_x=True, log_y=True))
        return findings


def _estimate(lags: list[Lag], dropped: float, used: float) -> Observable:
    """D one lag beyond the first diffusive one, where what is left of a bend is in the noise."""
    sampled = [lag for lag in lags if lag.windows >= ENOUGH_WINDOWS]
    for index, lag in enumerate(sampled[:-1]):
        later = sampled[index + 1 :]
        steady = all(abs(lag.diffusion - other.diffusion) < 3 * other.error for other in later)
        if steady and lag.doubled > _CAGE and abs(lag.exponent - 1) < _LINEAR:
            note = f"From lags of {later[0].time / 1000:.3g} to {later[0].time / 500:.3g} ns."
            return replace(_observable(later[0], dropped), converged=True, note=note)
    last = (sampled or lags)[-1]
    if last.diffusion <= 0 or last.msd < 1e-8:
        return missing(UNIT, "The lipids have not moved away from where they started.")
    needed = 4 * (ENOUGH_WINDOWS + 1) * max(last.time, _CAGE / (8 * last.diffusion))
    note = (
        f"The MSD is not yet seen to be linear: at a lag of {last.time / 500:.3g} ns it is "
        f"{last.doubled:.2g} nm^2 and grows as t^{last.exponent:.2f}."
    )
    time_needed = float(dropped + max(needed, 2 * used))
    if last.doubled < (_CAGE if last.exponent < _RATTLING else _VIBRATION):
        note = f"The lipids are still among their first neighbours. {note}"
        return replace(missing(UNIT, note), time_needed=time_needed)
    return replace(_observable(last, dropped), note=note, time_needed=time_needed)


def _observable(lag: Lag, dropped: float) -> Observable:
    value, error = (float(x / SQUARE_CENTIMETRE_PER_SECOND) for x in (lag.diffusion, lag.error))
    return Observable(value, error, UNIT, equilibration=float(dropped))
