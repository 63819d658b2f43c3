"""Time steps in a density field, on either force path."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import openmm

from cgff.errors import InputError
from cgff.forces.density import FieldUpdater
from cgff.simulate.andersen import andersen_integrator
from cgff.simulate.simulation import Simulation
from cgff.simulate.state import State, Stress

NO_PRESSURE = "the force of its density field is the gradient of no energy, so it has no pressure"

_BEAD_STEPS_PER_STRIDE = 40_000_000


class FieldSimulation(Simulation):
    """The field is made anew at each step number that its update interval divides."""

    has_gradient = False

    @property
    def stride(self) -> int:
        if not self._in_kernels:
            return super().stride
        return int(
            np.clip(_BEAD_STEPS_PER_STRIDE // len(self.interactions) // 100 * 100, 100, 5000)
        )

    def step(self, steps: int) -> Stress:
        if self._in_kernels:
            return self._step_in_kernels(steps)
        interval, end = self._updater.interval, self.context.getStepCount() + steps
        while (now := self.context.getStepCount()) < end:
            if now % interval == 0:
                self._freeze(self.state.xyz)
            with self.failures():
                self.context.getIntegrator().step(min(end - now, interval - now % interval))
        return Stress()

    def stress(self) -> Stress:
        return Stress()

    @cached_property
    def _in_kernels(self) -> bool:
        """Bare charges now and then fling each other further than the kernels let a bead move."""
        return self._steps_in_kernels and not self.interactions.has_bare_charges

    @cached_property
    def _updater(self) -> FieldUpdater:
        return FieldUpdater(self.interactions)

    def _integrator(self, seed: int) -> openmm.Integrator:
        ensemble = self.ensemble
        if ensemble.coupling:
            raise InputError(f"This model cannot have a barostat: {NO_PRESSURE}.")
        if not ensemble.split.is_single:
            raise InputError("A model with a density field has no multiple time steps.")
        return andersen_integrator(ensemble.temperature, ensemble.friction, ensemble.timestep, seed)

    def _completed(self, state: State) -> State:
        return replace(state, sources=self._sources)

    def _take(self, state: State) -> None:
        self._freeze(state.xyz if state.sources is None else state.sources)

    def _freeze(self, sources: np.ndarray) -> None:
        self._sources = sources
        if self.platform.is_tuned:
            self._kernels.sources = sources
        else:
            self._updater.update(self.context, sources)

    def _energies(self) -> tuple[float, float]:
        """In a fresh field. A frozen one would give the energy of no configuration."""
        state = self.state
        potential = self._kernels.engine.evaluate(state.xyz, state.box).total
        return potential, self.kinetic(state)

    def _step_in_kernels(self, steps: int) -> Stress:
        from cgff.forces.field_engine import FieldEngine
        from cgff.forces.phase import Phase
        from cgff.kernels.piston import AT_REST

        state, engine, bath = self.state, self._kernels.engine, self._thermostat()
        start = Phase(state.xyz, state.velocities, state.box, np.zeros(6), self._sources)
        if isinstance(engine, FieldEngine):
            end = engine.advance(start, bath, state.step, steps)
        else:
            end = engine.advance(start, bath, AT_REST, state.step, steps)[0]
        self.state = State(
            end.xyz, end.velocities, state.box, state.step + steps, sources=end.sources
        )
        return Stress()
