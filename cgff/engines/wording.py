"""How an engine integrates, in the words of a paper's methods."""

from typing import NamedTuple

from cgff.engines.cpu import KernelEngine
from cgff.engines.engine import Engine
from cgff.engines.ensemble import Ensemble
from cgff.engines.events import EventEngine
from cgff.engines.external.base import ExternalEngine
from cgff.engines.external.gromacs import SLIGHT_FRICTION, GromacsEngine
from cgff.engines.gpu.engine import DeviceKernelEngine
from cgff.engines.hpf.field import FieldEngine
from cgff.engines.hpf.gpu import DeviceFieldEngine
from cgff.engines.openmm import OpenMMEngine
from cgff.engines.platforms import Platform
from cgff.model.respa import SINGLE, RespaSchedule


class Wording(NamedTuple):
    """program: what took the steps, as the end of "The steps were taken by ...".

    rescales: whether `thermostat` ends in stochastic velocity rescaling, which is to be cited.
    respa: the schedule that it really follows. None where there are no time steps.
    """

    program: str
    thermostat: str
    rescales: bool
    barostat: str
    respa: RespaSchedule | None


def wording(engine: type[Engine], platform: Platform, ensemble: Ensemble) -> Wording:
    langevin = f"Langevin friction of {ensemble.friction:g} ps^-1"
    rescaling = "stochastic velocity rescaling"
    both = f"{langevin} together with {rescaling}"
    andersen = f"an Andersen thermostat with a collision rate of {ensemble.friction:g} ps^-1"
    if issubclass(engine, EventEngine):
        moves = "Monte Carlo moves of the box"
        return Wording("cgff's event-driven engine", andersen, False, moves, None)
    if issubclass(engine, GromacsEngine):
        is_slight = ensemble.friction <= SLIGHT_FRICTION
        thermostat = rescaling if is_slight else langevin
        return Wording(engine.name, thermostat, is_slight, "stochastic cell rescaling", SINGLE)
    if issubclass(engine, ExternalEngine):
        barostat = "an extended-system barostat (fix nph)"
        return Wording(engine.name, both, True, barostat, engine.respa_on(ensemble))
    assert issubclass(engine, OpenMMEngine)
    respa = engine.respa_on(platform, ensemble)
    program = f"OpenMM's {platform.name} platform"
    if platform.uses_kernels:
        program = "cgff's CPU kernels"
    if issubclass(engine, DeviceKernelEngine | DeviceFieldEngine):
        program = "cgff's GPU kernels"
    if issubclass(engine, FieldEngine):
        return Wording(program, andersen, False, "", respa)
    if issubclass(engine, KernelEngine | DeviceKernelEngine):
        return Wording(program, both, True, "a Langevin piston", respa)
    if platform.uses_kernels:
        program = "OpenMM, with forces from cgff's CPU kernels"
    return Wording(program, both, True, "a Monte Carlo barostat", respa)
