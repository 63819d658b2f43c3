"""Lateral diffusion, from the slope of the mean square displacement (MSD) in the plane."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgff.analysis.dynamics.displacement import Displacements, lateral_steps
from cgff.analysis.frames.selection import BilayerAnalysis
from cgff.analysis.frames.view import View
from cgff.analysis.statistics.correlation import sampling
from cgff.analysis.statistics.means import left_out, missing
from cgff.analysis.statistics.series import Series, curve_table
from cgff.model.periodic import widths
from cgff.model.structure import Structure
from cgff.results import Curve, Findings, Observable, Plot
from cgff.units import SQUARE_CENTIMETRE_PER_SECOND

NAME, UNIT = "lateral_diffusion", "cm^2/s"
_CAGE = 0.5  # nm^2: a lipid that has moved less is still among the same neighbours.
_LINEAR = 0.1  # How far from 1 the exponent of the MSD may be.
_RATTLING = 0.75  # Below this exponent, the slope of a caged lipid's MSD is many times its D.
_VIBRATION = 0.02  # nm^2: on its way up to this, a vibrating lipid's MSD is linear for a while.
_FEWEST_WINDOWS = 3
_ENOUGH_WINDOWS = 8
_LONGEST_STEP = 0.25  # Of the box width, rms. Longer steps often reach the wrong image.
_MOST_INTERVALS = 8
_METHOD = (
    "Lateral diffusion: a quarter of the slope of the MSD of centres of mass, with the drift of "
    "each leaflet removed. It is not corrected for the size of the box."
)


class _Lag(NamedTuple):
    """One group's MSD at `time` and at twice that, and D from the slope between them."""

    time: float
    windows: int
    msd: float
    msd_error: float
    doubled: float
    diffusion: float
    error: float

    @property
    def exponent(self) -> float:
        return float(np.log2(self.doubled / self.msd)) if self.msd and self.doubled else 0.0


class Diffusion(BilayerAnalysis):
    title = "Lateral diffusion"
    gives = ((NAME, UNIT),)

    def __init__(self, structure: Structure) -> None:
        super().__init__()
        names = np.array([m.name for m in structure.molecules if m.is_lipid])
        self._groups = {NAME: np.ones(len(names), dtype=bool)}
        if len(species := dict.fromkeys(names.tolist())) > 1:
            self._groups |= {f"{NAME}.{name}": names == name for name in species}
        self._positions = np.zeros((len(names), 2))
        self._previous: tuple[float, np.ndarray, np.ndarray] | None = None
        self._streams: list[Displacements] = []
        self._stream: Displacements | None = None
        self._areas = Series()
        self._steps = 0.0

    def take(self, view: View) -> None:
        centres, cell = view.lipids.centres(view.plane_xyz)[:, :2], view.plane.cell
        self._areas.add(view.time, view.plane.area)
        if self._previous is not None:
            time, before, old_cell = self._previous
            stream = self._stream_for(view.time - time)
            if stream is not None and stream is not self._stream:
                stream.restart()
                stream.add(time, self._positions)
            steps = lateral_steps(before, old_cell, centres, cell, view.leaflets.side)
            self._positions = self._positions + steps
            if stream is not None:
                stream.add(view.time, self._positions)
            self._steps += (steps**2).sum(axis=1).mean() / widths(cell).min() ** 2
            self._stream = stream
        self._previous = view.time, centres, cell

    def _stream_for(self, interval: float) -> Displacements | None:
        """Frames at different intervals, as across a gap, do not share a correlation."""
        for stream in self._streams:
            if abs(interval / stream.interval - 1) < 0.05:
                return stream
        if not interval > 0:
            return None
        if len(self._streams) == _MOST_INTERVALS:
            self._streams.remove(min(self._streams, key=_duration))
        weights = np.array([members / members.sum() for members in self._groups.values()])
        self._streams.append(Displacements(interval, weights))
        return self._streams[-1]

    def summarise(self) -> Findings:
        times = self._areas.times
        if not np.isfinite(times).all():
            return _left_out("the time between frames is unknown. Give it with --frame-interval")
        if self._steps > _LONGEST_STEP**2 * len(times):
            return _left_out("lipids move too far between frames to be followed. Save more often")
        start = times[self._areas.equilibration()]
        stream = max(self._streams, key=_duration, default=None)
        findings, curves = Findings(methods=[_METHOD]), []
        for group, (name, members) in enumerate(self._groups.items()):
            if stream is None or not (lags := _lags(stream, group, members.sum(), start)):
                return _left_out("there are too few evenly spaced frames")
            findings.observables[name] = _estimate(lags, start - times[0], times[-1] - start)
            x, y, error = np.array([(lag.time, lag.msd, lag.msd_error) for lag in lags]).T
            curves.append(Curve(x / 1000, y, name.partition(".")[2] or "all", error, "points"))
        findings.tables["mean_square_displacement"] = curve_table("lag (ns)", curves, "nm^2")
        if (value := findings.observables[NAME].value) is not None:
            line = 4000 * value * SQUARE_CENTIMETRE_PER_SECOND * curves[0].x
            curves.append(Curve(curves[0].x, line, "4 D t", style="dashed"))
            plot = Plot("Mean square displacement", "Lag (ns)", "MSD (nm^2)", tuple(curves))
            findings.plots.append(replace(plot, log_x=True, log_y=True))
        return findings


def _duration(stream: Displacements) -> float:
    return stream.interval * len(stream.levels[0]) if stream.levels else 0.0


def _left_out(reason: str) -> Findings:
    return left_out(Diffusion.title, NAME, UNIT, reason)


def _lags(stream: Displacements, group: int, lipids: int, start: float) -> list[_Lag]:
    lags = []
    for level, series in enumerate(stream.levels):
        windows = series.values[series.times >= start, group :: len(stream.groups)]
        if len(windows) < _FEWEST_WINDOWS:
            break
        time = stream.interval * 2**level
        one, two = windows.T
        slopes = (two - one) / (4 * time)
        msd_error, error = sampling(np.c_[one, slopes]).error
        # Few windows can agree by chance. Independent Brownian lipids set the least error.
        error = max(error, one.mean() / (4 * time) * np.sqrt(3 / (lipids * len(windows))))
        lags.append(
            _Lag(time, len(windows), one.mean(), msd_error, two.mean(), slopes.mean(), error)
        )
    return lags


def _estimate(lags: list[_Lag], dropped: float, used: float) -> Observable:
    """D one lag beyond the first diffusive one, where what is left of a bend is in the noise."""
    sampled = [lag for lag in lags if lag.windows >= _ENOUGH_WINDOWS]
    for index, lag in enumerate(sampled[:-1]):
        later = sampled[index + 1 :]
        steady = all(abs(lag.diffusion - other.diffusion) < 3 * other.error for other in later)
        if steady and lag.doubled > _CAGE and abs(lag.exponent - 1) < _LINEAR:
            note = f"From lags of {later[0].time / 1000:.3g} to {later[0].time / 500:.3g} ns."
            return replace(_observable(later[0], dropped), converged=True, note=note)
    last = (sampled or lags)[-1]
    if last.diffusion <= 0 or last.msd < 1e-8:
        return missing(UNIT, "The lipids have not moved away from where they started.")
    needed = 4 * (_ENOUGH_WINDOWS + 1) * max(last.time, _CAGE / (8 * last.diffusion))
    note = (
        f"The MSD is not yet seen to be linear: at a lag of {last.time / 500:.3g} ns it is "
        f"{last.doubled:.2g} nm^2 and grows as t^{last.exponent:.2f}."
    )
    time_needed = float(dropped + max(needed, 2 * used))
    if last.doubled < (_CAGE if last.exponent < _RATTLING else _VIBRATION):
        note = f"The lipids are still among their first neighbours. {note}"
        return replace(missing(UNIT, note), time_needed=time_needed)
    return replace(_observable(last, dropped), note=note, time_needed=time_needed)


def _observable(lag: _Lag, dropped: float) -> Observable:
    value, error = (float(x / SQUARE_CENTIMETRE_PER_SECOND) for x in (lag.diffusion, lag.error))
    return Observable(value, error, UNIT, equilibration=float(dropped))
