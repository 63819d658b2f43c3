"""Time steps inside the kernels."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cgff import units
from cgff.engines.ensemble import Ensemble
from cgff.engines.impulses import Impulses
from cgff.engines.openmm import OpenMMEngine
from cgff.engines.platforms import Platform
from cgff.engines.state import State, Stress, derived_seed
from cgff.geometry.boxes import reduced
from cgff.model.definition import Definition
from cgff.model.interactions import Interactions
from cgff.model.respa import RespaSchedule
from cgff.workers import serial_blas

if TYPE_CHECKING:
    from cgff.kernels.moves import Thermostat
    from cgff.kernels.piston import Piston

_PISTON_TIME = 5.0  # ps. Its mass is N kT times this squared, and its friction the inverse.
_PISTON_STEPS = 500  # The time is at least so many steps, or it would swing between two moves.
_PISTON_TEMPERATURE = 300.0  # K. A colder piston keeps this mass, for the same reason.
_BEAD_STEPS_PER_STRIDE = 16_000_000


def kernel_thermostat(ensemble: Ensemble, seed: int) -> "Thermostat":
    from cgff.kernels.moves import Thermostat

    thermal_energy, key = units.BOLTZMANN * ensemble.temperature, derived_seed(seed)
    return Thermostat(float(ensemble.timestep), float(ensemble.friction), thermal_energy, key)


def kernel_piston(ensemble: Ensemble, system: Interactions, height: float) -> "Piston":
    from cgff.kernels.piston import Piston

    beads, time = system.moving, max(_PISTON_TIME, _PISTON_STEPS * ensemble.timestep)
    return Piston(
        groups=ensemble.strain_groups,
        pressure=ensemble.pressure * units.BAR,
        tension=ensemble.tension_at(height) * units.MILLINEWTON_PER_METRE,
        thermal_energy=units.BOLTZMANN * ensemble.temperature,
        beads=beads,
        mass=beads * units.BOLTZMANN * max(ensemble.temperature, _PISTON_TEMPERATURE) * time**2,
        friction=1 / time,
        constraints=len(system.constraints.beads),
    )


class KernelEngine(OpenMMEngine):
    """OpenMM's own cost for a step is larger than that of the kernels' forces. So `step` takes the
    state from the Context, runs the steps inside the kernels, and gives the state back."""

    @classmethod
    def respa_on(cls, platform: Platform, ensemble: Ensemble) -> RespaSchedule:
        return ensemble.respa

    @classmethod
    def describe(
        cls, model: Definition, ensemble: Ensemble, platform: Platform, state: State | None = None
    ) -> dict[str, str]:
        shown = super().describe(model, ensemble, platform, state)
        if state and state.impulse_steps:
            shown["Added forces"] = f"every {state.impulse_steps * ensemble.timestep * 1000:.4g} fs"
        return shown

    @classmethod
    def check_user_forces(
        cls, system: Interactions, xyz: np.ndarray, ensemble: Ensemble, platform: Platform
    ) -> None:
        """The piston scales every bead, so it takes any force."""

    @cached_property
    def _impulses(self) -> Impulses:
        return Impulses(self._user, self.ensemble)

    def _completed(self, state: State) -> State:
        return replace(state, impulse_steps=self._impulse_steps)

    def _take(self, state: State) -> None:
        self._impulse_steps = state.impulse_steps

    def _impulse_due(self, state: State) -> np.ndarray:
        impulse = super()._impulse_due(state)
        if self.interactions.user_forces:
            impulse += self._impulses.due(state, state.impulse_steps or 1)
        return impulse

    @property
    def stride(self) -> int:
        """A call's serial work grows with the beads, so more threads take more steps in one."""
        steps = _BEAD_STEPS_PER_STRIDE // len(self.interactions) // 200 * 200
        return int(np.clip(steps, 200, 2000)) * max(self._driver.threads // 2, 1)

    @serial_blas()
    def step(self, steps: int) -> Stress:
        """The stress is summed over every step."""
        from cgff.forces.numba.state import KernelState

        if steps <= 0:
            return Stress()
        state, moving = self.state, np.array(self.ensemble.strain_groups) >= 0
        rates = np.pad(state.box_rates, (0, 6 - len(state.box_rates))) * moving
        start = KernelState(state.xyz, state.velocities, state.box, rates)
        piston = kernel_piston(self.ensemble, self.interactions, state.box[2, 2])
        bath, last = kernel_thermostat(self.ensemble, self._seed), state.step + steps

        def advance(start: KernelState, first: int, count: int) -> tuple[KernelState, Stress]:
            end, (tensor, tension, samples) = self._driver.advance(
                start, bath, piston, first, count
            )
            return end, Stress(tensor[:3], tension, samples, tensor[3:])

        interval = None
        if self.interactions.user_forces:
            with self.failures():
                interval, span = self._impulses.interval(state, piston), range(state.step, last)
                end, stress = self._impulses.advance(advance, start, piston, span, interval)
        else:
            end, stress = advance(start, state.step, steps)
        rates = end.rates if moving[3] else end.rates[:3]
        self.state = State(
            end.xyz, end.velocities, reduced(end.box), last, rates, impulse_steps=interval
        )
        if stress.samples:
            return stress
        # Impulses within a cycle leave no whole one to sum over. See `OpenMMEngine.step`.
        return self._sampled_stress(molecular=bool(interval and self.ensemble.friction))
