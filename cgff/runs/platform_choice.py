"""`--platform auto` on a machine with a GPU: check it, time it beside the CPU, and remember."""

import hashlib
import json
import math
import platform as host
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import openmm

from cgff.caches import cache_folder
from cgff.engines.choice import engine_on
from cgff.engines.engine import Engine, Work
from cgff.engines.ensemble import Ensemble
from cgff.engines.platforms import Platform, device_name
from cgff.engines.start import gentle_start
from cgff.errors import InputError, SimulationError
from cgff.files.writing import write_whole
from cgff.forces.numba.state import default_threads
from cgff.model import ForceField
from cgff.model.interactions import Interactions
from cgff.model.molecules.structure import Structure
from cgff.version import __version__

_SECONDS = 1.0  # The least for which each is timed.
_FIRST_STEPS, _MOST_GROWTH = 8, 20


def faster_platform(
    gpu: Platform,
    forcefield: ForceField,
    structure: Structure,
    ensemble: Ensemble,
    say: Callable[[str], None],
) -> Platform:
    """The GPU if its forces are right and it is the faster, and else the CPU kernels.

    The rates are kept for this machine, this model, and a size within a factor of two.
    A failure is not kept, since its cause may pass.
    """
    gpu = replace(gpu, is_provisional=False)
    start = structure.whole()
    system = Interactions.of(forcefield, start.molecules, start.box).anchored(start.xyz, start.box)
    file = _file(gpu, forcefield, system, ensemble)
    if rates := _remembered(file):
        source = f"as timed before; delete {file} to time them again"
    else:
        say(f"Checking {gpu.name} on this system, and timing it beside the CPU kernels, once.")
        timed = _timed(gpu, forcefield, start, system, ensemble)
        if isinstance(timed, str):
            reason = f"Platform: tuned CPU kernels, since {gpu.name} failed its check. {timed}"
            return replace(gpu.on_host(), message=reason)
        rates, source = timed, "timed on this system"
        with suppress(OSError):  # The run needs no cache.
            file.parent.mkdir(parents=True, exist_ok=True)
            write_whole(file, json.dumps({"gpu": rates[0], "cpu": rates[1]}))
    on_gpu, on_cpu = rates
    if on_gpu > on_cpu:
        reason = f"It passed its check, and is {on_gpu / on_cpu:.2f} times as fast as the CPU"
        return replace(gpu, message=f"{gpu.message} {reason} ({source}).")
    reason = f"which are {on_cpu / on_gpu:.2f} times as fast as {gpu.name} ({source})"
    return replace(gpu.on_host(), message=f"Platform: tuned CPU kernels, {reason}.")


def steps_per_second(engine: Engine, seconds: float) -> float:
    """That of the last of some ever longer stretches, in the strides of a run."""
    engine.step(_FIRST_STEPS)  # A device compiles in its first step.
    steps = _FIRST_STEPS
    while True:
        began = time.perf_counter()
        for done in range(0, steps, engine.stride):
            engine.step(min(engine.stride, steps - done))
        took = time.perf_counter() - began
        if took > seconds:
            return steps / took
        steps *= math.ceil(min(1.2 * seconds / took, _MOST_GROWTH))


def _timed(
    gpu: Platform,
    forcefield: ForceField,
    start: Structure,
    system: Interactions,
    ensemble: Ensemble,
) -> tuple[float, float] | str:
    """The steps a second of the GPU and of the CPU kernels, or what is wrong with the GPU."""
    cpu = gpu.on_host()
    state = gentle_start(system, start.xyz, ensemble, cpu, 1)

    def rate(platform: Platform) -> float:
        engine = engine_on(platform, system)(system, ensemble, platform, state, 1)
        engine.prepare(Work(Path(), forcefield, start, 1, 1))  # A GPU's checks its forces.
        found = steps_per_second(engine, _SECONDS)
        engine.energies()
        return found

    on_cpu = rate(cpu)
    try:
        return rate(gpu), on_cpu
    except (InputError, SimulationError, openmm.OpenMMException) as error:
        return str(error)


def _file(gpu: Platform, forcefield: ForceField, system: Interactions, ensemble: Ensemble) -> Path:
    machine = host.node(), gpu.name, device_name(gpu), sorted(gpu.properties.items())
    threads, versions = (
        gpu.threads or default_threads(len(system)),
        (__version__, openmm.__version__),
    )
    work = forcefield.definition.name, len(system).bit_length(), ensemble.respa
    by_openmm = bool(engine_on(gpu, system).obstacle(system, ensemble, gpu))
    key = repr((machine, threads, versions, work, ensemble.coupling is None, by_openmm))
    return cache_folder() / "platforms" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"


def _remembered(file: Path) -> tuple[float, float] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):  # It is timed again.
        stored = json.loads(file.read_bytes())
        if min(rates := (stored["gpu"], stored["cpu"])) > 0:
            return rates
    return None
