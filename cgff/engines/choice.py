"""The one place where an engine is picked."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from cgff.engines.cpu import KernelEngine
from cgff.engines.engine import Engine
from cgff.engines.events import EventEngine, SmoothedEngine
from cgff.engines.gpu.context import DeviceEngine
from cgff.engines.gpu.engine import DeviceKernelEngine
from cgff.engines.hpf.field import FieldEngine, FieldKernelEngine
from cgff.engines.openmm import OpenMMEngine
from cgff.engines.platforms import EXTERNAL, GPUS, Placement, Platform, choose_platform, is_exact
from cgff.errors import InputError
from cgff.model.definition import Definition
from cgff.model.interactions import Interactions


def engine_for(
    model: Definition | Interactions, tuned: bool, openmm_steps: bool = False
) -> type[Engine]:
    """With `openmm_steps`, OpenMM takes the steps even with the CPU kernels (`tuned`)."""
    if model.is_event_driven:
        return EventEngine if tuned else SmoothedEngine
    if tuned and not openmm_steps:
        return FieldKernelEngine if model.has_frozen_field else KernelEngine
    return FieldEngine if model.has_frozen_field else OpenMMEngine


def engine_on(
    platform: Platform, model: Definition | Interactions, openmm_steps: bool = False
) -> type[Engine]:
    """The same, but for a GPU or an external program, which have engines of their own."""
    if platform.name in EXTERNAL:
        return resolve_name(EXTERNAL[platform.name])
    if platform.name not in GPUS or model.is_event_driven:
        return engine_for(model, platform.uses_kernels, openmm_steps)
    if model.has_frozen_field:
        from cgff.engines.hpf.gpu import DeviceFieldEngine

        return FieldEngine if openmm_steps else DeviceFieldEngine
    return DeviceEngine if openmm_steps else DeviceKernelEngine


def engine_of_start(start: Mapping[str, Any], model: Definition) -> type[Engine]:
    """The one that took the steps of a start that settings.json lists."""
    name, asked = start["platform"], start.get("openmm_steps", False)
    by_openmm = not start.get("gpu_kernels") if name in GPUS else asked
    return engine_on(Platform(name, ""), model, by_openmm)


def gpu_message(platform: Platform, obstacle: str | None) -> str:
    """Its message, with what takes the steps. `obstacle` is that of its engine."""
    if obstacle is None:
        return f"{platform.message} cgff's GPU kernels take the steps, in single precision."
    precision = platform.properties["Precision"]
    return f"{platform.message} OpenMM takes the steps, in {precision} precision, since {obstacle}."


def platform_for(
    model: Definition, name: str, threads: int | None = None, placing: Placement | None = None
) -> Platform:
    """What `--platform NAME` means for this model."""
    return choose_platform(name, threads=threads, wells=model.is_event_driven, placing=placing)


def restart_platform(model: Definition, name: str, used: Sequence[str], out: Path) -> str:
    """For a folder that has `used` some platforms. Smoothed square wells are another model."""
    if not (used and model.is_event_driven):
        return name
    if name.lower() == "auto":
        return name if is_exact(used[0]) else used[-1]
    if is_exact(name) != is_exact(used[0]):
        raise InputError(
            f"{out} was begun with --platform {used[0]}. The exact engine "
            "and the smoothed potentials are two models, and cannot share one folder."
        )
    return name


def is_approximate(platform: str, model: Definition) -> bool:
    """Whether the platform of this name only approximates the model."""
    return bool(engine_for(model, is_exact(platform)).approximation)


def platform_name(platform: str, model: Definition) -> str:
    """In small letters. `auto` becomes `tuned` for a model that never takes a GPU by itself."""
    return "tuned" if model.is_event_driven and is_exact(platform) else platform.lower()
