"""Check and time a machine with a GPU or many cores, and write a table of the results.

The checks: each model's forces against the CPU kernels, a short bilayer's area and temperature, and
a restart. The threads: the CPU's speed for each number of them. The sizes: the GPU kernels' speed,
beside that of OpenMM's steps. No row is begun once the time is spent. It ends with status 1 if a
check fails.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import openmm
import pandas as pd
from tiles import Warm
from timing import CORES, cgff_command, machine

import cgff
from cgff.engines.gpu.context import FORCE_TOLERANCE, force_error
from cgff.engines.openmm import OpenMMEngine
from cgff.engines.platforms import GPUS, Platform, choose_platform, device_name
from cgff.engines.single_point import single_point
from cgff.runs.platform_choice import steps_per_second

MODELS = {"martini": "DPPC", "spica": "DOPC", "sdk": "DMPC", "wang-deserno": "POPC", "hpf": "DPPC"}
PARTS = "checks", "threads", "sizes"
# The area of 128 lipids varies by about 1.5 % from frame to frame, so these find only gross faults.
AREA_TOLERANCE, TEMPERATURE_TOLERANCE, SAMPLES = 0.04, 0.02, 20

Result = tuple[str, bool | None]  # What was found, and for a check whether it passed.


@cache
def bilayer(model: str) -> Warm:
    forcefield = cgff.ForceField(model)
    return Warm.of(forcefield, cgff.build.bilayer(forcefield, {MODELS[model]: 128}, seed=1))


@cache
def sized(model: str, beads: int) -> Warm:
    copies = max(beads / len(bilayer(model).structure), 1)
    return bilayer(model).tiled(side := round(copies**0.5), round(copies / side))


def forces(gpu: Platform, model: str) -> Result:
    system = bilayer(model)
    found, expected = (
        single_point(system.forcefield, system.structure, each).forces
        for each in (gpu, gpu.on_host())
    )
    engine = system.engine(gpu)
    assert isinstance(engine, OpenMMEngine)
    ours, theirs = force_error(engine.forces(), expected), force_error(found, expected)
    text = f"the run's within {ours:.0e} of the CPU kernels', and OpenMM's within {theirs:.0e}"
    return text, max(ours, theirs) < FORCE_TOLERANCE


def averages(gpu: Platform, steps: int) -> Result:
    system, means = bilayer("martini"), []
    for platform in (gpu, gpu.on_host()):
        engine, samples = system.engine(platform), []
        for _ in range(SAMPLES):
            engine.step(max(steps // SAMPLES, 1))
            area = engine.state.box.diagonal()[:2].prod() / (system.structure.lipid_count / 2)
            samples.append((area, engine.temperature(engine.energies()[1])))
        means.append(np.mean(samples[SAMPLES // 4 :], axis=0))
    (area, temperature), (cpu_area, cpu_temperature) = means
    agree = abs(means[0] / means[1] - 1) < (AREA_TOLERANCE, TEMPERATURE_TOLERANCE)
    found = f"{area:.3f} nm², {temperature:.1f} K; CPU {cpu_area:.3f} nm², {cpu_temperature:.1f} K"
    return found, bool(agree.all())


def restart(platform: Platform) -> Result:
    """A GPU's sums are in no fixed order, so the frames need not be those of an unbroken run."""
    options = "--model=martini", "--lipids=DPPC:64", "--seed=1", "--frame-interval=0.6ps"
    with tempfile.TemporaryDirectory() as scratch:
        command = cgff_command("run", "flip-flop", *options, "--platform", platform.name)
        logs = []
        for steps in (40, 80):
            more = [f"--steps={steps}", f"--out={scratch}/run"]
            subprocess.run([*command, *more], check=True, capture_output=True)
            logs.append(pd.read_csv(Path(scratch, "run", "thermo.csv")))
    first, second = logs
    heating = second["temperature_K"].iloc[-1] / first["temperature_K"].iloc[-1] - 1
    kept = len(second) > len(first) and second[: len(first)].equals(first)
    return f"{len(first)} frames, extended to {len(second)}", kept and abs(heating) < 0.1


def speed(platform: Platform, model: str, beads: int, seconds: float) -> Result:
    system = sized(model, beads)
    rate = steps_per_second(system.engine(platform), seconds)
    days = rate * system.ensemble.timestep * 86.4
    found = f"{days:,.0f} ns/day, {rate:,.0f} steps/s, for {len(system.structure):,} beads"
    if platform.name in GPUS:
        other = steps_per_second(system.engine(replace(platform, needs_openmm="timed")), seconds)
        found += f"; {rate / other:.1f} times OpenMM's {other:,.0f} steps/s"
    return found, None


def liquid(gpu: Platform, beads: int, seconds: float) -> Result:
    """With the size, the density and the cutoff of Martini's water."""
    side, spacing = round(len(sized("martini", beads).structure) ** (1 / 3)), 0.5
    system, force = openmm.System(), openmm.NonbondedForce()
    for _ in range(side**3):
        system.addParticle(72)
        force.addParticle(0, 0.47, 2.0)
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(bilayer("martini").forcefield.definition.cutoff)
    system.addForce(force)
    system.setDefaultPeriodicBoxVectors(*(np.eye(3) * side * spacing).tolist())
    context = gpu.context(system, integrator := openmm.LangevinMiddleIntegrator(323, 1, 0.03))
    context.setPositions(np.array(list(product(range(side), repeat=3))) * spacing)
    context.setVelocitiesToTemperature(323, 1)
    integrator.step(steps := 8)
    while True:
        began = time.perf_counter()
        integrator.step(steps)
        context.getState(getEnergy=True)  # Wait for the device.
        if (took := time.perf_counter() - began) > seconds:
            return f"{steps / took:,.0f} steps/s for {side**3:,} beads", None
        steps *= math.ceil(min(1.2 * seconds / took, 20))


def rows(
    platform: Platform, asked: argparse.Namespace
) -> Iterator[tuple[str, Callable[[], Result]]]:
    gpu, sizes, seconds = platform.name in GPUS, asked.beads, asked.seconds
    if gpu and "checks" in asked.parts:
        for model in asked.models:
            yield f"Forces of `{model}`", partial(forces, platform, model)
        yield (
            f"Area and temperature in {asked.steps:,} steps",
            partial(averages, platform, asked.steps),
        )
    if "checks" in asked.parts:
        yield "Restart", partial(restart, platform)
    counts = sorted({CORES, *(n for n in (1, 2, 4, 8, 16, 32, 64) if n < CORES)})
    for threads in counts if "threads" in asked.parts else ():
        cpu, middle = choose_platform("tuned", threads=threads), sizes[len(sizes) // 2]
        yield f"`martini`, `--threads {threads}`", partial(speed, cpu, "martini", middle, seconds)
    for beads in sizes if "sizes" in asked.parts else ():
        for model in ("spica", "martini"):
            yield f"`{model}` on {platform.name}", partial(speed, platform, model, beads, seconds)
        if gpu:
            yield "OpenMM's Lennard-Jones liquid", partial(liquid, platform, beads, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", default="auto")
    parser.add_argument("--out", type=Path, default=Path("machine.md"))
    parser.add_argument("--parts", nargs="+", default=PARTS, choices=PARTS)
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument("--beads", nargs="+", type=int, default=[4000, 50_000, 500_000])
    parser.add_argument("--steps", type=int, default=40_000, help="of the short bilayer")
    parser.add_argument("--seconds", type=float, default=2.0, help="to time each for")
    parser.add_argument("--minutes", type=float, default=8.0, help="after which no row is begun")
    asked = parser.parse_args()
    if asked.out.exists():
        parser.error(f"{asked.out} exists. Give another --out.")
    platform, end = choose_platform(asked.platform), time.monotonic() + 60 * asked.minutes
    device = f"; {device_name(platform)}" if platform.name in GPUS else ""
    failed = False
    with asked.out.open("x", buffering=1, encoding="utf-8") as file:

        def write(line: str) -> None:
            print(line, file=file)
            print(line, flush=True)

        write(f"{machine()}{device}. cgff {cgff.__version__}, OpenMM {openmm.__version__}.")
        write(f"{platform.message}\n\n| Check | Result | Verdict |\n| --- | --- | --- |")
        for name, work in rows(platform, asked):
            try:
                found, passed = work() if time.monotonic() < end else ("not run: out of time", None)
            except Exception as error:  # The other rows are still wanted.
                said = getattr(error, "stderr", b"").decode(errors="replace")[-300:] or repr(error)
                found, passed = " ".join(said.split()), False
            failed |= passed is not None and not passed
            write(
                f"| {name} | {found} | {'' if passed is None else 'ok' if passed else 'FAILED'} |"
            )
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
