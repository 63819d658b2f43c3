"""What a run too short for its membrane cannot know from its own statistics.

For its first picoseconds a bilayer is an elastic solid. Its fluctuations are then small and fast,
so they look well sampled, and give a modulus ten times too high. Later, a run that happens to show
none of the area's slow swings looks the best sampled of all, and has too small an error.
"""

from dataclasses import replace

from cgff.analysis.statistics.means import INDEPENDENT_SAMPLES, too_few
from cgff.engines.ensemble import Ensemble
from cgff.model.structure import Structure
from cgff.report import format_time
from cgff.results import Findings, Observable
from cgff.runs.record import Record

_REARRANGEMENT = 1000.0  # ps for lipids to change neighbours, where a thermostat adds no drag.
_MOST_SLOWING = 5.0  # By friction, which slows them about once more for each 1/ps.
# The least time in ps for one independent sample of a free area, and what a bilayer of nothing but
# sterol would add. docs/convergence.md has the measurements.
_AREA_MEMORY, _STEROL_MEMORY = 300.0, 1000.0
# What the area's weak, slow swings add to that in a mean. They hardly show in a variance.
_SLOW_SWINGS = 150.0
# In ps. A buckle's force swings by a third of itself for nanoseconds, under much faster noise.
_BUCKLE_SETTLING = 10_000.0
_OF_A_BUCKLE = ("bending_modulus", "buckling_force")
_NEED_FLOW = ("area_compressibility", "line_tension", "rupture_tension", "rupture_strain")
_NEED_NO_FLOW = ("flip_flops", "assembly_time", "porous_bilayer_time")
_FOLLOW_AREA = (
    *("area_per_lipid", "thickness", "repeat_spacing"),
    *("order_parameter", "tilt", "area_compressibility"),
)


def least_time(name: str, structure: Structure, ensemble: Ensemble) -> float:
    """In ps, before which the figure `name` cannot have converged."""
    memory = _memory(name, structure, ensemble)
    buckle = _BUCKLE_SETTLING * (name in _OF_A_BUCKLE and ensemble.coupling == "normal")
    least = max(_rearrangement(ensemble), INDEPENDENT_SAMPLES * memory, buckle)
    return least * bool(structure.lipid_count)


def _rearrangement(ensemble: Ensemble) -> float:
    return _REARRANGEMENT * round(min(1 + ensemble.friction, _MOST_SLOWING))


def _memory(name: str, structure: Structure, ensemble: Ensemble) -> float:
    if not (name in _FOLLOW_AREA and ensemble.frees_area and structure.lipid_count):
        return 0.0
    sterols = sum(len(beads) for m, beads in structure.species.items() if m.kind == "sterol")
    return _AREA_MEMORY + _STEROL_MEMORY * sterols / structure.lipid_count


def allow_for_length(findings: Findings, record: Record) -> Findings:
    """It changes nothing in findings to which it has been applied."""
    if not record.structure.lipid_count:
        return findings
    observables = {}
    for name, figure in findings.observables.items():
        base = name.partition(".")[0]
        memory = _memory(base, record.structure, record.ensemble)
        slow = _SLOW_SWINGS * (base != "area_compressibility")
        figure = _with_memory(figure, memory, slow, record)
        if base in _OF_A_BUCKLE and "buckling_force" in findings.observables:
            figure = _after_swings(figure, record)
        observables[name] = _after_flow(base, figure, record)
    return replace(findings, observables=observables)


def _with_memory(figure: Observable, memory: float, slow: float, record: Record) -> Observable:
    """A mean has no more independent samples than the area's memory allows."""
    if not (memory and figure.samples and figure.error):
        return figure
    dropped = figure.equilibration or 0.0
    most, credit = (max((record.duration - dropped) / t, 1.0) for t in (memory, memory + slow))
    if figure.samples > credit:
        error = figure.error * (figure.samples / credit) ** 0.5
        figure = replace(figure, error=error, samples=credit)
    if most >= INDEPENDENT_SAMPLES:
        return figure
    needed = max(figure.time_needed or 0.0, dropped + 2 * INDEPENDENT_SAMPLES * memory)
    note = too_few("By the usual memory of a bilayer's area, the run holds", most)
    return _withheld(figure, note, needed)


def _after_swings(figure: Observable, record: Record) -> Observable:
    if record.duration >= _BUCKLE_SETTLING or not figure.error:
        return figure
    note = f"A buckle's force takes {format_time(_BUCKLE_SETTLING)} to show its slow swings."
    return _withheld(figure, note, max(figure.time_needed or 0.0, 2 * _BUCKLE_SETTLING))


def _after_flow(name: str, figure: Observable, record: Record) -> Observable:
    """No mean has converged before the lipids can rearrange, and no modulus exists far before."""
    least = _rearrangement(record.ensemble)
    if (
        record.duration >= least
        or name in _NEED_NO_FLOW
        or not (figure.error or figure.time_needed)
    ):
        return figure
    note = f"A membrane takes about {format_time(least)} to rearrange, and the run is shorter."
    needed = max(figure.time_needed or 0.0, 2 * least)
    if name in _NEED_FLOW and record.duration < least / 5:
        return Observable(None, None, figure.unit, note=note, time_needed=needed)
    return _withheld(figure, note, needed)


def _withheld(figure: Observable, note: str, needed: float) -> Observable:
    said = f"{note} {figure.note or ''}".strip() if figure.converged else figure.note
    return replace(figure, converged=False, note=said, time_needed=needed)
