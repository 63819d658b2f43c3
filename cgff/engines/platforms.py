"""Choosing where forces are computed."""

import ctypes
import ctypes.util
import warnings
from dataclasses import dataclass, field, replace

import openmm

from cgff.errors import InputError, unknown

NAMES = ("auto", "tuned", "CUDA", "HIP", "OpenCL", "CPU", "Reference")
MAX_THREADS = 256
APPROXIMATION = (
    "This is an approximation: OpenMM runs the model with its steps and walls smoothed. "
    "--platform tuned gives the exact dynamics."
)

_REMEDIES = {
    "CUDA": "It needs an NVIDIA GPU, its driver, and `pip install 'openmm[cuda12]'`.",
    "HIP": "It needs an AMD GPU, ROCm, and `pip install 'openmm[hip6]'`.",
    "OpenCL": "It needs an OpenCL driver, such as a GPU's own or PoCL.",
}
_CL_DEVICE_TYPE_GPU = 4


@dataclass(frozen=True)
class Platform:
    """`name` is "tuned" or that of an OpenMM platform. `message` says which it is, and why."""

    name: str
    message: str
    threads: int | None = None
    properties: dict[str, str] = field(default_factory=dict)

    @property
    def is_tuned(self) -> bool:
        return self.name == "tuned"

    def context(self, system: openmm.System, integrator: openmm.Integrator) -> openmm.Context:
        platform = openmm.Platform.getPlatformByName("Reference" if self.is_tuned else self.name)
        return openmm.Context(system, integrator, platform, self.properties)


def is_exact(name: str) -> bool:
    """Whether a model of square wells runs on the event-driven engine with this platform."""
    return name.lower() in ("auto", "tuned")


def choose_platform(
    name: str, rectangular: bool = True, threads: int | None = None, wells: bool = False
) -> Platform:
    """`auto` takes a GPU where there is one, and the tuned path otherwise.

    For a model of square `wells`, it takes the exact engine, whatever else there is.
    """
    spellings = {known.lower(): known for known in NAMES}
    if (chosen := spellings.get(name.lower())) is None:
        raise unknown("platform", name, NAMES)
    if threads is not None and not 1 <= threads <= MAX_THREADS:
        raise InputError(f"--threads must be from 1 to {MAX_THREADS}, not {threads}.")
    if wells and is_exact(chosen):
        return Platform("tuned", "Platform: the exact event-driven engine, on one core.", threads)
    if chosen == "auto" and (gpu := _gpu(threads)):
        return gpu
    if chosen in ("auto", "tuned"):
        reason = " (no GPU found)" if chosen == "auto" else ""
        return Platform("tuned", f"Platform: tuned CPU kernels{reason}.", threads)
    platform = _portable(chosen, threads)
    if problem := _problem(platform):
        usable = ["tuned", *(other for other in NAMES[2:] if not _problem(_portable(other, None)))]
        raise InputError(
            f"The {chosen} platform is not available here: {problem}. "
            f"{_REMEDIES.get(chosen, '')} Available: {', '.join(usable)}."
        )
    if chosen == "Reference" and not rectangular:
        warnings.warn(
            "In a triclinic box, OpenMM's Reference platform can miss pairs near the cutoff. "
            "--platform tuned finds them all.",
            stacklevel=2,
        )
    return replace(platform, message=f"{platform.message} {APPROXIMATION}") if wells else platform


def _portable(name: str, threads: int | None, **properties: str) -> Platform:
    if name == "CPU" and threads:
        properties["Threads"] = str(threads)
    return Platform(name, f"Platform: {name}, by the portable path.", threads, properties)


def _installed() -> list[str]:
    count = openmm.Platform.getNumPlatforms()
    return [openmm.Platform.getPlatform(index).getName() for index in range(count)]


def _problem(platform: Platform) -> str | None:
    """Why it cannot make a Context. A plugin loads even where there is no device for it."""
    if platform.name not in _installed():
        return "OpenMM could not load it"
    system = openmm.System()
    system.addParticle(1.0)
    try:
        platform.context(system, openmm.VerletIntegrator(0.001))
    except openmm.OpenMMException as error:
        return str(error).rstrip(". \n")
    return None


def _gpu(threads: int | None) -> Platform | None:
    for name in ("CUDA", "HIP"):
        if not _problem(platform := _portable(name, threads)):
            return platform
    if "OpenCL" in _installed() and (index := _opencl_gpu()) is not None:
        platform = _portable("OpenCL", threads, OpenCLPlatformIndex=str(index))
        if not _problem(platform):
            return platform
    return None


def _opencl_gpu() -> int | None:
    """The first OpenCL platform with a GPU. OpenMM does not tell a GPU from a CPU driver."""
    try:
        opencl = ctypes.CDLL(ctypes.util.find_library("OpenCL") or "libOpenCL.so.1")
    except OSError:
        return None
    platforms, count = (ctypes.c_void_p * 16)(), ctypes.c_uint()
    if opencl.clGetPlatformIDs(len(platforms), platforms, ctypes.byref(count)):
        return None
    gpu, found = ctypes.c_uint64(_CL_DEVICE_TYPE_GPU), ctypes.c_uint()
    for index, platform in enumerate(platforms[: count.value]):
        failed = opencl.clGetDeviceIDs(ctypes.c_void_p(platform), gpu, 0, None, ctypes.byref(found))
        if not failed and found.value:
            return index
    return None
