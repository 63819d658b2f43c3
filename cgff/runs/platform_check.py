"""Each platform of this machine against OpenMM's Reference, and its speed on a small bilayer."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgff.build import bilayer
from cgff.engines.choice import engine_on
from cgff.engines.engine import Offer
from cgff.engines.ensemble import Ensemble
from cgff.engines.gpu.context import FORCE_TOLERANCE, force_error
from cgff.engines.platforms import NAMES, Placement, Platform, choose_platform
from cgff.engines.single_point import single_point
from cgff.errors import InputError, SimulationError
from cgff.model import ForceField
from cgff.model.timesteps import choose_respa
from cgff.runs.length import Goal
from cgff.runs.protocol import Protocol
from cgff.runs.record import Record
from cgff.runs.stage import Stage

CHECKED = tuple(name for name in NAMES if name not in ("auto", "Reference"))
_FRAME_STEPS, _MOST_GROWTH = 40, 50
_ENERGY_TOLERANCE, _TEMPERATURE_TOLERANCE = 1e-3, 0.1


class Verdict(NamedTuple):
    """error: of what is `compared` with the reference. speed: in ns/day."""

    platform: str
    is_found: bool
    problem: str = ""
    model: str = ""
    beads: int = 0
    error: float = np.nan
    temperature: float = np.nan
    speed: float = np.nan
    compared: str = "Forces"


def check_platforms(
    names: Sequence[str], lipids: int, seconds: float, threads: int | None, placing: Placement
) -> Iterator[Verdict]:
    """Each is timed for about so many `seconds`."""
    for name in names:
        try:
            platform = choose_platform(name, threads=threads, placing=placing.on(name))
            engine = engine_on(platform, ForceField("spica").definition)
            engine.check_installed(platform)
        except InputError as error:
            yield Verdict(name, False, str(error).partition(" Available:")[0])
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                verdict = _check(platform, ForceField(engine.sample_model), lipids, seconds)
        except (InputError, SimulationError) as error:
            verdict = Verdict(name, True, str(error))
        yield verdict


def _check(platform: Platform, forcefield: ForceField, lipids: int, seconds: float) -> Verdict:
    model, start = forcefield.definition, bilayer(forcefield, {"DPPC": lipids}, seed=1)
    respa = choose_respa(model, start.species, model.timestep, model.temperature, None)
    ensemble = Ensemble(model.temperature, model.timestep, model.friction, "semi-isotropic")
    ensemble, engine = replace(ensemble, respa=respa), engine_on(platform, model)
    engine.check(forcefield, start, ensemble, platform)
    with platform.scratch_folder() as scratch:
        protocol = Protocol(engine_on(platform.on_host(), model), ensemble, platform.on_host(), 1)
        stage = Stage(scratch, forcefield, protocol, _FRAME_STEPS)
        first = stage.run(lambda: start, Goal(_FRAME_STEPS), lambda _: None)
        stage = replace(stage, protocol=replace(protocol, engine=engine, platform=platform))
        record, rate = _timed(stage, first, seconds * (1 + 2 * engine.launch_seconds))
        last, structure = record.thermo.iloc[-1], record.structure
    expected = single_point(forcefield, structure, "Reference")
    if Offer.SINGLE_POINTS in engine.lacks:
        error, most = abs(last["potential_kj_mol"] / expected.total - 1), _ENERGY_TOLERANCE
        compared = "Energy"
    else:
        compared = "Forces"
        found = single_point(forcefield, structure, platform).forces
        error, most = force_error(found, expected.forces), FORCE_TOLERANCE
    problem = "" if error < most else f"It differs from the reference by over {most:g}."
    if not abs(last["temperature_K"] / model.temperature - 1) < _TEMPERATURE_TOLERANCE:
        problem += f" It did not hold {model.temperature:g} K."
    measured = error, last["temperature_K"], rate * model.timestep * 86.4, compared
    return Verdict(platform.name, True, problem.strip(), model.name, len(start), *measured)


def _timed(stage: Stage, first: Record, seconds: float) -> tuple[Record, float]:
    """The steps a second of the last of some ever longer stretches, each of one frame.

    The first does not count, since a GPU compiles in it.
    """
    steps, done, spent = _FRAME_STEPS, _FRAME_STEPS, first.checkpoint.seconds
    while True:
        stage = replace(stage, frame_steps=done + steps)
        record = stage.run(lambda: first.structure, Goal(done + steps), lambda _: None)
        took, spent = record.checkpoint.seconds - spent, record.checkpoint.seconds
        done += steps
        if took > seconds / 2 and steps > _FRAME_STEPS:
            return record, steps / took
        steps *= int(np.clip(seconds / took, 2, _MOST_GROWTH))
