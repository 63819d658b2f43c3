"""Choosing where forces are computed."""

import re
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openmm

from cgff.engines.drivers import DRIVER_FILES, opencl_gpu, remedy
from cgff.engines.reference import missed_pairs
from cgff.errors import InputError, unknown

# The name of --platform for each external engine. To add one, write its class and a line here.
EXTERNAL = {
    "lammps": "cgff.engines.external.lammps:LammpsEngine",
    "gromacs": "cgff.engines.external.gromacs:GromacsEngine",
}
GPUS = ("CUDA", "HIP", "OpenCL")
OPENMM = (*GPUS, "CPU", "Reference")
NAMES = ("auto", "tuned", *OPENMM, *EXTERNAL)
PRECISIONS = ("mixed", "single", "double")
MAX_THREADS = 256
APPROXIMATION = (
    "This is an approximation: OpenMM runs the model with its steps and walls smoothed. "
    "--platform tuned gives the exact dynamics."
)


class Placement(NamedTuple):
    """The options of `Resources` that have these names."""

    device: str | None = None
    device_precision: str | None = None
    launcher: str | None = None
    executable: str | None = None

    def on(self, platform: str) -> "Placement":
        """Without those that mean nothing there."""
        if platform in EXTERNAL:
            return Placement(launcher=self.launcher, executable=self.executable)
        return Placement(self.device, self.device_precision) if platform in GPUS else Placement()


@dataclass(frozen=True)
class Platform:
    """`name` is one of NAMES, but for "auto". `message` says which it is, and why.

    A GPU that `auto` has found `is_provisional`: a run checks and times it before it takes it.
    `needs_openmm` says why OpenMM is to take the steps on a GPU, whatever the system.
    """

    name: str
    message: str
    threads: int | None = None
    properties: dict[str, str] = field(default_factory=dict)
    launcher: tuple[str, ...] = ()
    executable: str | None = None
    is_provisional: bool = False
    needs_openmm: str | None = None

    def on_host(self) -> "Platform":
        return Platform("tuned", self.message, self.threads)

    @property
    def uses_kernels(self) -> bool:
        return self.name == "tuned"

    @contextmanager
    def scratch_folder(self) -> Iterator[Path]:
        """The nodes that a launcher starts may not see this one's /tmp."""
        parent = "." if self.launcher else None
        with tempfile.TemporaryDirectory(prefix=".cgff-", dir=parent) as name:
            yield Path(name).absolute()

    def context(self, system: openmm.System, integrator: openmm.Integrator) -> openmm.Context:
        if self.name == "Reference":
            box = np.array([side._value for side in system.getDefaultPeriodicBoxVectors()])
            if problem := missed_pairs(system, box):
                raise InputError(problem)
        platform = openmm.Platform.getPlatformByName(
            "Reference" if self.uses_kernels else self.name
        )
        return openmm.Context(system, integrator, platform, self.properties)


def is_exact(name: str) -> bool:
    """Whether a model of square wells runs on the event-driven engine with this platform."""
    return name.lower() in ("auto", "tuned")


def choose_platform(
    name: str,
    *,
    threads: int | None = None,
    wells: bool = False,
    placing: Placement | None = None,
) -> Platform:
    """`auto` takes a GPU where there is one, and the CPU kernels otherwise.

    For a model of square `wells`, it takes the exact engine, whatever else there is. Only a run,
    which gives a `placing`, can have another program as its engine.
    """
    spellings = {known.lower(): known for known in NAMES}
    if (chosen := spellings.get(name.lower())) is None:
        raise unknown("platform", name, NAMES)
    if threads is not None and not 1 <= threads <= MAX_THREADS:
        raise InputError(f"--threads must be from 1 to {MAX_THREADS}, not {threads}.")
    if chosen in EXTERNAL:
        return _external(chosen, threads, placing)
    device, precision, launcher, executable = placing = placing or Placement()
    if launcher or executable:
        raise InputError(f"--launcher and --executable go with --platform {' or '.join(EXTERNAL)}.")
    if (device or precision) and (chosen not in ("auto", *GPUS) or (wells and chosen == "auto")):
        raise InputError(f"--device and --device-precision go with a GPU, and not with {chosen}.")
    if wells and is_exact(chosen):
        return Platform("tuned", "Platform: the exact event-driven engine, on one core.", threads)
    if chosen == "tuned":
        return Platform("tuned", "Platform: tuned CPU kernels.", threads)
    if chosen == "auto":
        if isinstance(gpu := _gpu(threads, placing), Platform):
            return replace(gpu, is_provisional=not (device or precision))
        if device:
            raise InputError(f"--device {device} cannot be used: {gpu}.")
        return Platform("tuned", f"Platform: tuned CPU kernels ({gpu}).", threads)
    platform = _placed(chosen, threads, placing) if chosen in GPUS else _openmm(chosen, threads)
    if problem := _problem(platform):
        usable = ["tuned", *(other for other in OPENMM if not _problem(_openmm(other, None)))]
        raise InputError(
            f"The {chosen} platform is not available here: {problem}. "
            f"{remedy(chosen, problem)} Available: {', '.join(usable)}."
        )
    return replace(platform, message=f"{platform.message} {APPROXIMATION}") if wells else platform


def check_available(name: str) -> None:
    """Refuse a platform that this machine lacks. An external engine is checked with its run."""
    if name not in ("auto", *EXTERNAL):
        choose_platform(name)


def device_name(gpu: Platform) -> str:
    context = _trial_context(gpu)
    return context.getPlatform().getPropertyValue(context, "DeviceName")


def _trial_context(platform: Platform) -> openmm.Context:
    system = openmm.System()
    system.addParticle(1.0)
    return platform.context(system, openmm.VerletIntegrator(0.001))


def _external(name: str, threads: int | None, placing: Placement | None) -> Platform:
    if placing is None:
        raise InputError(f"Only `cgff run` and sweeps take --platform {name}.")
    if placing.device or placing.device_precision:
        raise InputError(f"--device and --device-precision do not reach {name}. Leave them out.")
    words = placing.launcher or ""
    try:
        # On Windows a backslash is part of a path, and escapes nothing.
        launcher = tuple(
            shlex.split(words.replace("\\", "/") if sys.platform == "win32" else words)
        )
    except ValueError as error:
        raise InputError(f"--launcher cannot be split into words: {error}.") from None
    through = f", through {shlex.join(launcher)}" if launcher else ""
    message = f"Platform: {name.upper()}{through}."
    return Platform(name, message, threads, {}, launcher, placing.executable)


def _placed(name: str, threads: int | None, placing: Placement, **properties: str) -> Platform:
    """In mixed precision, unless another is asked for or the device has no doubles."""
    if placing.device is not None:
        if not (given := re.fullmatch(r"(?:(\d{1,3}):)?(\d{1,3})", placing.device)):
            raise InputError("--device must be a number from 0, or for OpenCL PLATFORM:DEVICE.")
        properties["DeviceIndex"] = given[2]
        if name == "OpenCL":
            default = properties.get("OpenCLPlatformIndex") or str(opencl_gpu() or 0)
            properties["OpenCLPlatformIndex"] = given[1] or default
    precisions = [placing.device_precision] if placing.device_precision else PRECISIONS[:2]
    options = [_openmm(name, threads, **properties, Precision=each) for each in precisions]
    chosen = next((each for each in options if not _problem(each)), options[0])
    asked = placing.device_precision
    why = None if asked in (None, "single") else f"--device-precision is {asked}"
    return replace(chosen, message=f"Platform: {name}.", needs_openmm=why)


def _openmm(name: str, threads: int | None, **properties: str) -> Platform:
    if name == "CPU" and threads:
        properties["Threads"] = str(threads)
    return Platform(name, f"Platform: {name}, with the OpenMM backend.", threads, properties)


def _installed() -> list[str]:
    count = openmm.Platform.getNumPlatforms()
    return [openmm.Platform.getPlatform(index).getName() for index in range(count)]


def _problem(platform: Platform) -> str | None:
    """Why it cannot make a Context. A plugin loads even where there is no device for it."""
    if platform.name not in _installed():
        failures = openmm.Platform.getPluginLoadFailures()
        own = [each for each in failures if platform.name in each]
        return f"OpenMM could not load it ({own[0]})" if own else "OpenMM has no plugin for it"
    try:
        _trial_context(platform)
    except openmm.OpenMMException as error:
        return str(error).rstrip(". \n")
    return None


def _gpu(threads: int | None, placing: Placement) -> Platform | str:
    """Or why there is none. The message names each faster platform that failed, and why."""
    reasons: list[str] = []
    for name in GPUS:
        index = opencl_gpu() if name == "OpenCL" else None
        if name == "OpenCL" and index is None:
            continue
        properties = {"OpenCLPlatformIndex": str(index)} if name == "OpenCL" else {}
        if not (problem := _problem(platform := _placed(name, threads, placing, **properties))):
            return replace(platform, message=" ".join([platform.message, *reasons]))
        if name == "OpenCL" or any(Path(each).exists() for each in DRIVER_FILES[name]):
            reasons.append(f"{name} fails: {problem}. {remedy(name, problem)}")
    return f"there is a GPU, but {' '.join(reasons)[:-1]}" if reasons else "no GPU found"
