"""The OpenCL device that is the same GPU as that of an OpenMM platform, and programs for it."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import openmm

from cgff.engines.platforms import Platform

NO_OPENCL = "OpenCL does not find this GPU"
_VENDORS = {"CUDA": 0x10DE, "HIP": 0x1002}  # PCI vendor IDs


def compiled(device: Any, source: str, constants: Mapping[str, object]) -> Any:
    """The program of this source, with these names defined ahead of it."""
    defined = "".join(f"#define {name} {_literal(value)}\n" for name, value in constants.items())
    return _program(device, defined + source)


def _literal(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_literal, value))
    if isinstance(value, float):
        return f"({value:.9e}f)"
    return str(int(value) if isinstance(value, bool) else value)


@cache
def _context(device: Any) -> Any:
    import pyopencl as cl

    return cl.Context([device])


@cache
def _program(device: Any, source: str) -> Any:
    import pyopencl as cl

    with warnings.catch_warnings(action="ignore", category=cl.CompilerWarning):
        return cl.Program(_context(device), source).build(["-cl-denorms-are-zero"])


def opencl_device(platform: Platform) -> Any:
    """None where OpenCL has no such device. The search makes an OpenMM Context, so it is kept."""
    return _found_device(platform.name, tuple(platform.properties.items()))


@cache
def _found_device(name: str, properties: tuple[tuple[str, str], ...]) -> Any:
    return find_device(Platform(name, "", properties=dict(properties)))


def find_device(platform: Platform) -> Any:
    import pyopencl as cl

    system = openmm.System()
    system.addParticle(1.0)
    context = platform.context(system, openmm.VerletIntegrator(0.001))

    def value(key: str) -> str:
        return context.getPlatform().getPropertyValue(context, key)

    index = int(value("DeviceIndex"))
    with suppress(cl.Error):
        drivers = cl.get_platforms()
        if platform.name == "OpenCL":
            return drivers[int(value("OpenCLPlatformIndex"))].get_devices()[index]
        # Names cannot be matched: HIP's "AMD Instinct MI210" is OpenCL's "gfx90a:sramecc+:xnack-".
        place = _among_opencl(index) if platform.name == "HIP" else index
        for driver in sorted(drivers, key=lambda each: "Mesa" in each.vendor):  # The vendor's first
            with suppress(cl.Error):
                gpus = driver.get_devices(cl.device_type.GPU)
                gpus = [gpu for gpu in gpus if gpu.vendor_id == _VENDORS[platform.name]]
                if place is not None and place < len(gpus):
                    return gpus[place]
    return None


def _among_opencl(index: int) -> int | None:
    """AMD's HIP and OpenCL each have their own variable that selects among ROCr's devices."""
    hip = os.environ.get("HIP_VISIBLE_DEVICES") or os.environ.get("CUDA_VISIBLE_DEVICES")
    opencl = os.environ.get("GPU_DEVICE_ORDINAL")
    try:
        device = int(hip.split(",")[index]) if hip else index
        return list(map(int, opencl.split(","))).index(device) if opencl else device
    except (ValueError, IndexError):  # It is hidden from OpenCL, or is named by a UUID.
        return None
