"""A study from its settings to its report."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cgff.errors import InputError
from cgff.model import ForceField
from cgff.model.interactions import Interactions
from cgff.report import write_results
from cgff.results import Findings
from cgff.simulate.platforms import APPROXIMATION, choose_platform, is_exact
from cgff.simulate.protocol import Protocol, Schedule
from cgff.simulate.record import CHECKPOINT
from cgff.simulate.stage import Stage
from cgff.structure import Structure
from cgff.studies import folder, system
from cgff.studies.catalogue import find_study, refuse_foreign_options
from cgff.studies.conditions import conditions, with_split
from cgff.studies.length import run_length, with_choices
from cgff.studies.patience import with_patience
from cgff.studies.progress import Listener
from cgff.studies.settings import Settings
from cgff.studies.starts import study_start
from cgff.studies.study import Run
from cgff.studies.summary import overheating, summary, time_steps
from cgff.studies.tempering import swap_findings, temperature_ladder


def run(
    settings: Settings,
    out: str | Path,
    *,
    time: Any = None,
    steps: int | None = None,
    collisions: int | None = None,
    platform: str = "auto",
    threads: int | None = None,
    openmm_steps: bool = False,
    command: str = "",
    listener: Listener | None = None,
) -> Findings:
    """Run a study for `time` (ps), `steps` or `collisions`, or carry on the one in `out`.

    Input is checked before the folder is made. `command` is shown in the report.
    """
    out, listener, study = Path(out), listener or Listener(), find_study(settings.study)
    refuse_foreign_options(settings)
    if study.check:
        study.check(settings)
    stored = folder.read_stored(out)
    forcefield, start = system.load_start(settings, out, stored)
    settings, forcefield, ensemble = conditions(settings, study, forcefield, start)
    ladder = temperature_ladder(settings, ensemble.temperature)
    settings = replace(settings, temperatures=ladder or None)
    settings, ensemble = with_split(settings, forcefield, start, ensemble, stored)
    plateaus: tuple[float, ...] = ()
    if study.schedule:
        settings, plateaus = study.schedule(settings, forcefield)
    wells = forcefield.definition.is_event_driven
    beads = _beads(settings, forcefield, start) if wells and is_exact(platform) else None
    if wells:
        _check_events(settings, out, stored, beads is not None, time, openmm_steps)
    length = run_length(time, steps, collisions, ensemble.timestep, beads)
    settings, frame_steps = with_choices(settings, study, stored, length)
    described = system.describe(settings, forcefield)
    if stored:
        folder.check_same(out, stored, described)
    resumed = (out / CHECKPOINT).exists()
    rectangular = ensemble.coupling != "flexible" and (start is None or start.is_rectangular)
    if not resumed:
        start = study_start(study, settings, forcefield, start, listener.say)
        Interactions.of(forcefield, start.molecules, start.box)
    chosen = choose_platform(platform, rectangular, threads, wells)

    with folder.locked(out):
        if stored := folder.read_stored(out):  # Another process may have come and gone.
            folder.check_same(out, stored, described)
        this_start = {
            "command": command,
            "steps": length.collisions or length.steps,
            "platform": chosen.name,
            "threads": threads,
        }
        folder.record_start(out, stored or described, this_start)
        listener.say(chosen.message)
        if not ensemble.split.is_single:
            listener.say(f"Time steps: {time_steps(ensemble, chosen, openmm_steps)}.")
        listener.say(
            f"Carrying on from the checkpoint in {out}."
            if resumed
            else "Minimising and warming up."
        )
        recouple = (
            study.recouple if ensemble.coupling and not (settings.coupling or ladder) else None
        )
        schedule = Schedule(plateaus, settings.dwell) if plateaus and settings.dwell else None
        seed = settings.seed or 0
        pull = study.pull(settings)
        protocol = Protocol(ensemble, chosen, seed, openmm_steps, recouple, ladder, schedule, pull)
        main = Stage(out, forcefield, protocol, frame_steps)
        whole = Run(settings, main, length.steps, listener)
        record = whole.simulate(
            study.name, main, lambda: _present(None if resumed else start, out), *length
        )
        end = record.checkpoint.state
        if (end.count > length.collisions) if length.collisions else (end.step > length.steps):
            listener.say(f"The folder holds {record.duration:g} ps already, and all of it is used.")
        if length.collisions:
            whole = replace(whole, steps=end.step)
        findings = with_patience(study.conclude(whole, record), record)
        if record.checkpoint.ladder:
            findings |= swap_findings(ladder, record.checkpoint.ladder)
        if forcefield.definition.field and not schedule and (note := overheating(record)):
            findings.notes.insert(0, note)
            listener.say(note)
        if wells and not chosen.is_tuned:
            findings.notes.insert(0, APPROXIMATION)
        findings.notes += forcefield.definition.notes
        write_results(out, summary(study, whole, record, command), findings)
    return findings


def _present(start: Structure | None, out: Path) -> Structure:
    if start is None:
        raise InputError(f"{out / CHECKPOINT} has gone since the run began.")
    return start


def _beads(settings: Settings, forcefield: ForceField, start: Structure | None) -> int:
    if start is not None:
        return len(start)
    counts = (*(settings.lipids or {}).items(), *(settings.lower or {}).items())
    return max(sum(len(forcefield.molecule(name)) * count for name, count in counts), 1)


def _check_events(
    settings: Settings,
    out: Path,
    stored: Mapping[str, Any] | None,
    exact: bool,
    time: Any,
    openmm_steps: bool,
) -> None:
    if stored and stored["starts"] and is_exact(stored["starts"][0]["platform"]) != exact:
        raise InputError(
            f"{out} was begun with --platform {stored['starts'][0]['platform']}. The exact engine "
            "and the smoothed potentials are two models, and cannot share one folder."
        )
    if exact and openmm_steps:
        raise InputError("Leave --openmm-steps out: the exact engine has no time steps.")
    dwell = settings.dwell or (stored and stored["settings"].get("dwell"))
    if exact and settings.plateaus and time is not None and not dwell:
        raise InputError("This model cools by collisions. Give --collisions, or else --dwell.")
