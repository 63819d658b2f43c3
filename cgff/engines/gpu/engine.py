"""The CPU kernels' time steps on a GPU, in OpenCL kernels of our own.

OpenMM spends tens of launches on a step, and gains little from multiple time steps. These take two
for each near interval and two more for each far one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cgff import units
from cgff.engines.cpu import kernel_piston, kernel_thermostat
from cgff.engines.ensemble import Ensemble
from cgff.engines.gpu.context import DeviceEngine
from cgff.engines.gpu.opencl import NO_OPENCL, opencl_device
from cgff.engines.openmm import OpenMMEngine
from cgff.engines.platforms import Platform
from cgff.engines.state import State, Stress
from cgff.errors import WrongForcesError
from cgff.model.interactions import Interactions
from cgff.model.respa import SINGLE

if TYPE_CHECKING:
    from cgff.kernels.dynamics import Bath

_BEAD_STEPS_PER_STRIDE, _LONGEST_STRIDE = 200_000_000, 10_000
# In standard deviations of a velocity. One bead in 1e12 is faster along a given line, and a pair
# that it could hide is at the near cutoff, where the near force is zero.
_FASTEST = 7


class DeviceKernelEngine(DeviceEngine):
    """Where the kernels cannot take a system, this class makes a DeviceEngine in its own place."""

    _in_groups = False
    _state: State | None  # As last read, until the next step.
    _step: int

    def __new__(
        cls, interactions: Interactions, ensemble: Ensemble, platform: Platform, *rest: Any
    ) -> Any:
        if cls.obstacle(interactions, ensemble, platform):
            return DeviceEngine(interactions, ensemble, platform, *rest)
        return super().__new__(cls)

    @classmethod
    def obstacle(cls, system: Interactions, ensemble: Ensemble, platform: Platform) -> str | None:
        from cgff.engines.gpu.layout import PAIR_GROUP
        from cgff.engines.gpu.tables import unsupported

        if platform.needs_openmm:
            return platform.needs_openmm
        if lacking := "a flexible box" if ensemble.coupling == "flexible" else unsupported(system):
            return f"the system has {lacking}"
        if (device := opencl_device(platform)) is None:
            return NO_OPENCL
        if "int64_base_atomics" not in device.extensions or device.max_work_group_size < PAIR_GROUP:
            return "the GPU has no 64-bit atomics, or only small work-groups"
        return None

    def _set_up(self, state: State) -> None:
        from cgff.engines.gpu.driver import DeviceDriver

        self.respa = self.ensemble.respa
        with self.failures():
            self._device = DeviceDriver(self.interactions, self.respa, opencl_device(self.platform))

    @property
    def state(self) -> State:
        if self._state is None:
            device = self._device
            self._state = State(*device.read(), np.diag(device.sides), self._step, device.rates)
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        device, moving = self._device, np.array(self.ensemble.strain_groups[:3]) >= 0
        device.sides, device.rates = state.box.diagonal().copy(), state.box_rates[:3] * moving
        device.load(state.xyz, state.velocities)
        self._step, self._state = state.step, None

    @property
    def clock(self) -> tuple[int, int]:
        return self._step, self._step

    @property
    def stride(self) -> int:
        steps = min(_BEAD_STEPS_PER_STRIDE // len(self.interactions), _LONGEST_STRIDE)
        return max(steps // self.respa.far, 1) * self.respa.far

    def step(self, steps: int) -> Stress:
        """The stress is summed over every step."""
        from cgff.forces.numba.driver import measures_kinetic

        if steps <= 0:
            return Stress()
        self._state, ensemble = None, self.ensemble
        measures = bool(ensemble.friction) and measures_kinetic(self.interactions, self.respa)
        with self.failures():
            stress = self._device.advance(self._bath(ensemble), self._step, steps, measures)
        self._step += steps
        return stress if stress.samples else self.stress()

    def _bath(self, ensemble: Ensemble) -> "Bath":
        from cgff.kernels.dynamics import Bath

        respa, thermostat = ensemble.respa, kernel_thermostat(ensemble, self._seed)
        speed = np.sqrt(units.BOLTZMANN * ensemble.temperature / self.interactions.masses.min())
        return Bath(
            thermostat._replace(timestep=ensemble.timestep / respa.substeps),
            kernel_piston(ensemble, self.interactions, self._device.sides[2]),
            *(respa.substeps, respa.near, respa.far),
            skin=_FASTEST * speed * (respa.far - respa.near) * ensemble.timestep,
        )

    def forces(self) -> np.ndarray:
        """From the velocities that one short step gives to beads at rest."""
        state, still = self.state, Ensemble(1, timestep=1e-4, friction=0, respa=SINGLE)
        self.state = replace(state, velocities=0 * state.xyz, box_rates=np.zeros(3))
        with self.failures():
            self._device.advance(self._bath(still), 0, 1, measures_kinetic=False)
        velocities, self.state = self._device.read()[1], state
        return velocities * self.interactions.masses[:, None] / still.timestep

    def _energies(self) -> tuple[float, float]:
        """On the host, once a frame."""
        state = self.state
        potential = self._driver.evaluate(state.xyz, state.box).total
        if not self.ensemble.friction:  # At the time of the positions.
            change = self._impulse_due(state) / self.interactions.masses[:, None]
            state = replace(state, velocities=state.velocities + change)
        return potential, self.kinetic(state)

    @contextmanager
    def failures(self) -> Iterator[None]:
        import pyopencl

        try:
            yield
        except pyopencl.Error as error:
            cause = str(error).partition("\n")[0]
            raise WrongForcesError(
                f"This GPU's OpenCL driver cannot run cgff's kernels ({cause}). "
                "Use --openmm-steps, or --platform tuned."
            ) from None

    stress = OpenMMEngine.stress
