"""The user's forces on the CPU kernels, as the outermost level of r-RESPA.

They kick the beads and the piston between two calls of the kernels, at the step numbers that their
interval divides, each time for the whole interval. A call has a fixed cost, so the interval is the
longest that the forces' stiffness allows.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cgff import units
from cgff.engines.ensemble import Ensemble
from cgff.engines.state import State, Stress
from cgff.forces.openmm.user import UserForces, strained
from cgff.geometry.boxes import is_rectangular

if TYPE_CHECKING:
    from cgff.forces.numba.state import KernelState
    from cgff.kernels.piston import Piston

# The largest phase, in radians, by which the forces' fastest mode advances in an interval. The
# bias of a harmonic well's variance goes as its square.
_PHASE = 0.4
_LONGEST = 0.4  # ps
_STEADY = 4.0  # A steady force counts as that of a well, so many standard deviations from its foot.
_ITERATIONS, _NUDGE = 4, 0.005  # Of the power method, and its largest displacement in nm.
_STRAIN = 1e-4
_REACH, _FIRST_MOVE, _BISECTIONS = 10.0, 0.02, 4  # Of the search for walls: in kT, and in nm.

_Advance = Callable[["KernelState", int, int], tuple["KernelState", Stress]]


class Impulses:
    def __init__(self, user: UserForces, ensemble: Ensemble) -> None:
        self._user, self._ensemble, masses = user, ensemble, user.interactions.masses
        self._inverse_masses = 1 / np.where(masses, masses, np.inf)[:, None]
        self._thermal_energy = units.BOLTZMANN * ensemble.temperature

    def advance(
        self,
        free: _Advance,
        state: "KernelState",
        piston: "Piston",
        steps: range,
        interval: int,
    ) -> tuple["KernelState", Stress]:
        """`free(state, first, count)` takes steps without the forces. Their stress is added."""
        time = interval * self._ensemble.timestep
        per_virial = piston.mobility(time)
        per_force = np.repeat(self._inverse_masses * time, 3, axis=1)
        with_shear = piston.groups[3] >= 0 or not is_rectangular(state.box)
        step, stress, virials, boxes = steps.start, Stress(), [], []
        while step < steps.stop:
            xyz, velocities, box, rates, _ = state
            if step % interval == 0:
                forces = self._user.forces(xyz, box)
                virials.append(virial := self._user.virial(xyz, box, forces, with_shear))
                boxes.append(box)
                forces *= per_force
                state = type(state)(xyz, velocities + forces, box, rates + per_virial @ virial)
            count = min(steps.stop - step, interval - step % interval)
            state, more = free(state, step, count)
            step, stress = step + count, stress.plus(more)
        if not virials:
            forces = self._user.forces(state.xyz, state.box)
            virials, boxes = [self._user.virial(state.xyz, state.box, forces)], [state.box]
        sides = np.array(boxes).diagonal(axis1=1, axis2=2)
        pressure = (virials / sides.prod(axis=1, keepdims=True)).mean(axis=0) / units.BAR
        pressure *= stress.samples
        own = Stress.of(pressure[:3], sides[:, 2].mean(), 0)._replace(shear=pressure[3:])
        return state, stress.plus(own)

    def due(self, state: State, interval: int) -> np.ndarray:
        """The impulse that takes the velocities to the time of the positions."""
        lag = ((state.step - 1) % interval + 1 - interval / 2) * self._ensemble.timestep
        return lag * self._user.forces(state.xyz, state.box)

    def interval(self, state: State, piston: "Piston") -> int:
        """In steps. It depends on the state alone, so a restart is exact, and it never grows.

        It divides the far forces' interval. It may be a multiple of that only if the forces move
        each molecule as a whole, since rarer impulses could drive a bond in resonance.
        """
        ensemble, far = self._ensemble, self._ensemble.respa.far
        before = state.impulse_steps if state.step else None
        if far == 1 or before == 1:
            return 1
        forces = self._user.forces(state.xyz, state.box)
        squares, seen = [self._piston_square(state, piston)], [forces]
        for xyz in (state.xyz, *(() if before else self._excursions(state))):
            square, responses = self._fastest_mode(xyz, state.box)
            squares.append(square)
            seen += responses
        if not before:
            squares.append(self._steady_square(forces))
        longest = min(_PHASE / max(*squares, 1e-12) ** 0.5, _LONGEST)
        most = max(int(longest / ensemble.timestep), 1)
        most = min(most, before or most)
        is_known = bool(before) or any(each.any() for each in seen)
        if most >= far:
            is_rigid = ensemble.friction and is_known and all(map(self._moves_whole, seen))
            return most // far * far if is_rigid else far
        return max(n for n in range(1, most + 1) if far % n == 0)

    @cached_property
    def _random(self) -> np.ndarray:
        return np.random.default_rng(0).normal(size=(len(self._inverse_masses), 3))

    def _fastest_mode(self, xyz: np.ndarray, box: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """Its angular frequency squared, by the power method on the mass-weighted Hessian.

        Also gives the forces, and their change along that mode.
        """
        forces, roots = self._user.forces(xyz, box), self._inverse_masses**0.5
        mode, square = self._random, 0.0
        for _ in range(_ITERATIONS):
            mode = mode * (_NUDGE / np.abs(mode * roots).max())
            change = self._user.forces(xyz + mode * roots, box) - forces
            square = float(np.linalg.norm(change * roots) / np.linalg.norm(mode))
            if not 1e-6 < square < np.inf:
                return 0.0, [forces]
            mode = change * roots
        return square, [forces, change]

    def _piston_square(self, state: State, piston: "Piston") -> float:
        """The same for the box, which a force that holds beads far apart makes stiff."""
        square, energy = 0.0, self._user.energy
        for component in np.flatnonzero(np.array(piston.groups) >= 0).tolist():
            low, middle, high = (
                energy(*strained(state.xyz, state.box, component, sign * _STRAIN))
                for sign in (-1, 0, 1)
            )
            square = max(square, abs(low - 2 * middle + high) / _STRAIN**2 / piston.mass)
        return square

    def _steady_square(self, forces: np.ndarray) -> float:
        """The same for a steady force, whose kicks must be small beside thermal velocities."""
        squares = [(forces**2 * self._inverse_masses).sum(axis=1).max()]
        for molecule, beads in self._user.interactions.species.items():
            squares.append((forces[beads].sum(axis=1) ** 2).sum(axis=1).max() / molecule.mass)
        return float(max(squares)) / self._thermal_energy / _STEADY**2

    def _excursions(self, state: State) -> Iterator[np.ndarray]:
        """As far as heat could take the beads or whole molecules, along random lines.

        A flat-bottomed well shows its stiffness only there.
        """
        whole, user = self._random.copy(), self._user
        for beads in user.interactions.species.values():
            whole[beads] = whole[beads[:, :1]]
        ceiling = user.energy(state.xyz, state.box) + _REACH * self._thermal_energy
        for line in (self._random, whole, np.roll(whole, 1, axis=1)):
            for way in (line, -line):
                low, high = 0.0, _FIRST_MOVE
                while high < state.box.max() and (
                    user.energy(state.xyz + high * way, state.box) < ceiling
                ):
                    low, high = high, 2 * high
                for _ in range(_BISECTIONS):
                    middle = (low + high) / 2
                    if user.energy(state.xyz + middle * way, state.box) < ceiling:
                        low = middle
                    else:
                        high = middle
                yield state.xyz + low * way

    def _moves_whole(self, forces: np.ndarray) -> bool:
        """Whether all beads of each molecule get the same acceleration."""
        accelerations = forces * self._inverse_masses
        tolerance = 1e-3 * np.abs(accelerations).max()
        for beads in self._user.interactions.species.values():
            moving = beads[:, self._inverse_masses[beads[0], 0] > 0]
            if np.abs(accelerations[moving] - accelerations[moving[:, :1]]).max() > tolerance:
                return False
        return True
