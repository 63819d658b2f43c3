"""An OpenMM Context on either force path, and time steps on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import openmm

from cgff import units
from cgff.errors import SimulationError
from cgff.forces.portable import portable_system
from cgff.forces.split import GROUPS, split_system
from cgff.model.interactions import Interactions
from cgff.model.pulls import Umbrella
from cgff.model.split import SINGLE
from cgff.simulate.ensemble import Ensemble
from cgff.simulate.platforms import Platform
from cgff.simulate.respa import respa_integrator
from cgff.simulate.state import State, Stress, derived_seed
from cgff.structure import reduced

if TYPE_CHECKING:
    from cgff.forces.engine import Engine
    from cgff.forces.tuned import KernelForce
    from cgff.kernels.moves import Thermostat
    from cgff.kernels.piston import Piston

_PISTON_TIME = 5.0  # ps. Its mass is N kT times this squared, and its friction the inverse.
_PISTON_STEPS = 500  # The time is at least so many steps, or it would swing between two moves.
_PISTON_WARMTH = 300.0  # K. A colder piston keeps this mass, for the same reason.
_BEAD_STEPS_PER_STRIDE = 16_000_000
_OPENMM_STRIDE = 200
_HOTTEST = 1.5  # Times the set temperature, besides fluctuations. Beyond it, a run has blown up.


class Simulation:
    """`context` holds the state between calls, so it can be read as in any OpenMM script.

    On the tuned path OpenMM's own cost per step is as large as that of the forces, so `step` takes
    the state from the Context, runs the steps inside the kernels and gives the state back. With
    `openmm_steps`, and on the portable path, OpenMM's integrator and barostat take every step.
    OpenMM sees the kernels as one force, so with `openmm_steps` they have no multiple time steps.

    For a model with a density field or square wells, this class makes its subclass in field.py or
    events.py.
    """

    has_gradient = True  # Whether the forces are that of the energy.
    most_collisions: int | None = None

    def __new__(
        cls, interactions: Interactions, ensemble: Ensemble, platform: Platform, *_: Any, **__: Any
    ) -> "Simulation":
        if interactions.has_wells and platform.is_tuned:
            from cgff.simulate.events import EventSimulation

            return super().__new__(EventSimulation)
        from cgff.simulate.field import FieldSimulation

        return super().__new__(FieldSimulation if interactions.field else cls)

    def __init__(
        self,
        interactions: Interactions,
        ensemble: Ensemble,
        platform: Platform,
        state: State,
        seed: int,
        *,
        openmm_steps: bool = False,
    ) -> None:
        self.interactions, self.ensemble, self.platform = interactions, ensemble, platform
        self._seed = seed
        self._steps_in_kernels = platform.is_tuned and not openmm_steps
        self.split = split = SINGLE if platform.is_tuned and openmm_steps else ensemble.split
        self._in_groups = not (platform.is_tuned or split.is_single)
        if platform.is_tuned:
            system = self._kernels.system()
        else:
            system = (
                portable_system(interactions)
                if split.is_single
                else split_system(interactions, split)
            )
        # OpenMM's generators cannot be saved portably, so each start of a run seeds them afresh.
        if barostat := ensemble.barostat(derived_seed(seed, state.step, 1)):
            if self._in_groups:  # It counts only the steps of the far forces.
                barostat.setFrequency(max(barostat.getFrequency() // split.far, 1))
            system.addForce(barostat)
        system.setDefaultPeriodicBoxVectors(*state.box.tolist())
        integrator = self._integrator(derived_seed(seed, state.step, 2))
        self.context = platform.context(system, integrator)
        self.state = state

    @cached_property
    def _kernels(self) -> "KernelForce":
        from cgff.forces.tuned import KernelForce

        return KernelForce(self.interactions, self.platform.threads, self.split)

    @property
    def _pair_engine(self) -> "Engine":
        return cast("Engine", self._kernels.engine)

    @property
    def state(self) -> State:
        now = self.context.getState(getPositions=True, getVelocities=True)
        state = State(
            now.getPositions(asNumpy=True)._value,
            now.getVelocities(asNumpy=True)._value,
            now.getPeriodicBoxVectors(asNumpy=True)._value,
            now.getStepCount(),
            self._box_rates,
        )
        return self._completed(state)

    @state.setter
    def state(self, state: State) -> None:
        self.context.setPeriodicBoxVectors(*state.box.tolist())
        xyz, pull = state.xyz, self.interactions.pull
        if isinstance(pull, Umbrella) and not self.platform.is_tuned:
            xyz = pull.gathered(xyz, state.box[2, 2])
        self.context.setPositions(xyz)
        self.context.setVelocities(state.velocities)
        self.context.setStepCount(state.step)
        self.context.setTime(state.step * self.ensemble.timestep)
        if self._in_groups:
            self.context.getIntegrator().setGlobalVariableByName(
                "phase", state.step % self.split.far
            )
        self._box_rates = state.box_rates
        self._take(state)

    def _integrator(self, seed: int) -> openmm.Integrator:
        ensemble = self.ensemble
        if not self._in_groups:
            return ensemble.integrator(seed)
        return respa_integrator(
            self.split, ensemble.temperature, ensemble.friction, ensemble.timestep, seed
        )

    def _completed(self, state: State) -> State:
        """With all that a subclass keeps beside the Context."""
        return state

    def _take(self, state: State) -> None:
        """Keep what `_completed` gives back."""

    @property
    def clock(self) -> tuple[int, int]:
        """The State's step and count."""
        step = self.context.getStepCount()
        return step, step

    @property
    def stride(self) -> int:
        """How many steps to ask for at once: few enough for a progress bar and for Ctrl-C."""
        if not self._steps_in_kernels:
            return _OPENMM_STRIDE
        steps = np.clip(_BEAD_STEPS_PER_STRIDE // len(self.interactions) // 200 * 200, 200, 2000)
        return int(steps)

    def step(self, steps: int) -> Stress:
        """Inside the kernels the stress is summed over every step, and a thermostat draws the
        kinetic energy anew about every 20. Otherwise each happens once in a call."""
        if self._steps_in_kernels:
            return self._step_in_kernels(steps)
        if self.ensemble.friction:
            self._redraw_kinetic_energy()
        with self.failures():
            self.context.getIntegrator().step(steps)
        if isinstance(self.interactions.pull, Umbrella):
            self.state = self.state  # A bead that has evaporated may be nearer another image now.
        return self.stress()

    def stress(self) -> Stress:
        """One sample, by the kernels on any platform. There is none of smoothed wells."""
        if self.interactions.has_wells:
            return Stress()
        state = self.state
        result = self._kernels.engine.evaluate(state.xyz, state.box)
        assert result.pressure is not None and result.shear is not None
        return Stress.of(result.pressure, state.box[2, 2])._replace(shear=result.shear)

    def energies(self) -> tuple[float, float]:
        """Potential and kinetic, in kJ/mol. Values that mean a blow-up raise SimulationError."""
        potential, kinetic = self._energies()
        if not np.isfinite(potential + kinetic):
            raise SimulationError("The energy is not a number.")
        limit = max(self.ensemble.temperature, 300) * (
            _HOTTEST + 10 / len(self.interactions) ** 0.5
        )
        if (temperature := self.temperature(kinetic)) > limit:
            raise SimulationError(f"The temperature rose to {temperature:.4g} K.")
        return potential, kinetic

    def _energies(self) -> tuple[float, float]:
        with self.failures():
            now = self.context.getState(getEnergy=True)
        potential = now.getPotentialEnergy()._value
        if self.ensemble.friction or self.split.is_single:
            return potential, now.getKineticEnergy()._value
        # With no thermostat, the kinetic energy is that at the time of the positions.
        state, masses = self.state, self.interactions.masses[:, None]
        lags = self.split.lags(state.step, self.ensemble.timestep)
        impulse = sum(lag * f for lag, f in zip(lags, self.split_forces(), strict=True))
        return potential, self.kinetic(
            replace(state, velocities=state.velocities + impulse / masses)
        )

    def split_forces(self) -> tuple[np.ndarray, ...]:
        """With multiple time steps: the bonded, the near and the far forces, in kJ/mol/nm."""
        if self._in_groups:
            states = (self.context.getState(getForces=True, groups={group}) for group in GROUPS)
            return tuple(state.getForces(asNumpy=True)._value for state in states)
        state = self.state
        return self._pair_engine.split_forces(state.xyz, state.box)

    def kinetic(self, state: State) -> float:
        return float(self.interactions.masses @ np.square(state.velocities).sum(axis=1) / 2)

    def temperature(self, kinetic: float) -> float:
        return 2 * kinetic / (3 * len(self.interactions) * units.BOLTZMANN)

    @contextmanager
    def failures(self) -> Iterator[None]:
        """Turn OpenMM's exceptions into ours, or back into what the kernels' force raised."""
        try:
            yield
        except openmm.OpenMMException as error:
            if self.platform.is_tuned and (raised := self._kernels.raised):
                raise raised from None
            raise SimulationError(f"OpenMM says: {str(error).split('.')[0]}.") from None

    def _redraw_kinetic_energy(self) -> None:
        from cgff.kernels.rescaling import velocity_scale

        state, masses = self.state, self.interactions.masses
        normal = np.random.default_rng(derived_seed(self._seed, state.step)).normal()
        scale = velocity_scale(
            self.kinetic(state), len(masses), units.BOLTZMANN * self.ensemble.temperature, normal
        )
        self.context.setVelocities(state.velocities * scale)

    def _piston(self) -> "Piston":
        from cgff.kernels.piston import Piston

        ensemble, beads = self.ensemble, len(self.interactions)
        time = max(_PISTON_TIME, _PISTON_STEPS * ensemble.timestep)
        return Piston(
            groups=ensemble.strain_groups,
            pressure=ensemble.pressure * units.BAR,
            tension=ensemble.tension * units.MILLINEWTON_PER_METRE,
            thermal_energy=units.BOLTZMANN * ensemble.temperature,
            beads=beads,
            mass=beads * units.BOLTZMANN * max(ensemble.temperature, _PISTON_WARMTH) * time**2,
            friction=1 / time,
        )

    def _thermostat(self) -> "Thermostat":
        from cgff.kernels.moves import Thermostat

        ensemble, key = self.ensemble, derived_seed(self._seed)
        thermal_energy = units.BOLTZMANN * ensemble.temperature
        return Thermostat(float(ensemble.timestep), float(ensemble.friction), thermal_energy, key)

    def _step_in_kernels(self, steps: int) -> Stress:
        from cgff.forces.phase import Phase

        if steps <= 0:
            return Stress()
        state, moving = self.state, np.array(self.ensemble.strain_groups) >= 0
        rates = np.pad(state.box_rates, (0, 6 - len(state.box_rates))) * moving
        start = Phase(state.xyz, state.velocities, state.box, rates)
        end, (tensor, tension, samples) = self._pair_engine.advance(
            start, self._thermostat(), self._piston(), state.step, steps
        )
        rates = end.rates if moving[3] else end.rates[:3]
        self.state = State(end.xyz, end.velocities, reduced(end.box), state.step + steps, rates)
        return Stress(tensor[:3], tension, samples, tensor[3:]) if samples else self.stress()
