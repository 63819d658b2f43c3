"""The one place where an engine is picked."""

from cgff.engines.context import OpenMMEngine
from cgff.engines.engine import Engine
from cgff.engines.events import EventEngine, SmoothedEngine
from cgff.engines.field import FieldEngine, FieldKernelEngine
from cgff.engines.kernels import KernelEngine
from cgff.model.definition import Definition
from cgff.model.interactions import Interactions


def engine_for(
    model: Definition | Interactions, tuned: bool, openmm_steps: bool = False
) -> type[Engine]:
    """With `openmm_steps`, OpenMM takes the steps on the `tuned` path too, where there are any."""
    if model.is_event_driven:
        return EventEngine if tuned else SmoothedEngine
    if tuned and not openmm_steps:
        return FieldKernelEngine if model.has_frozen_field else KernelEngine
    return FieldEngine if model.has_frozen_field else OpenMMEngine
