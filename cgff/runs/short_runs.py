"""What a run too short for its membrane cannot know from its own statistics.

For its first picoseconds a bilayer is an elastic solid. Its fluctuations are then small and fast,
so they look well sampled, and give a modulus ten times too high. Its lipids have yet to move.
"""

from dataclasses import replace

from cgff.report import format_time
from cgff.results import Findings, Observable
from cgff.runs.record import Record

_REARRANGEMENT = 1000.0  # ps for lipids to change neighbours, where a thermostat adds no drag.
_MOST_SLOWING = 5.0  # By friction, which slows them about once more for each 1/ps.
_NEED_FLOW = ("area_compressibility", "line_tension", "rupture_tension", "rupture_strain")
_NEED_NO_FLOW = ("flip_flops", "assembly_time", "porous_bilayer_time")


def allow_for_length(findings: Findings, record: Record) -> Findings:
    """No mean has converged before the lipids can rearrange, and no modulus exists far before."""
    least = _REARRANGEMENT * round(min(1 + record.ensemble.friction, _MOST_SLOWING))
    if record.duration >= least or not record.structure.lipid_count:
        return findings
    note = f"A membrane takes about {format_time(least)} to rearrange, and the run is shorter."

    def judged(name: str, observable: Observable) -> Observable:
        if name in _NEED_NO_FLOW or not (observable.error or observable.time_needed):
            return observable
        needed = max(observable.time_needed or 0.0, 2 * least)
        if name in _NEED_FLOW and record.duration < least / 5:
            return Observable(None, None, observable.unit, note=note, time_needed=needed)
        said = (
            f"{note} {observable.note or ''}".strip() if observable.converged else observable.note
        )
        return replace(observable, converged=False, note=said, time_needed=needed)

    observables = {
        name: judged(name.partition(".")[0], o) for name, o in findings.observables.items()
    }
    return replace(findings, observables=observables)
