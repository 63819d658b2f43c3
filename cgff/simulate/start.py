"""From any structure, overlaps and all, to a state that can take full time steps."""

from dataclasses import replace

import numpy as np
import openmm
from scipy import optimize

from cgff import units
from cgff.errors import SimulationError
from cgff.model.interactions import Interactions
from cgff.model.split import SINGLE
from cgff.simulate.ensemble import Ensemble
from cgff.simulate.platforms import Platform
from cgff.simulate.simulation import Simulation
from cgff.simulate.state import State, derived_seed

_TOLERABLE_FORCE = 1e4  # kJ/mol/nm; the stiffest bonds reach a few thousand by themselves.
_MOBILITY = 2e-6  # nm per kJ/mol/nm; stable for the stiffest bonds.
_LONGEST_MOVE = 0.01  # nm; so short that no ring turns inside out.
_MOST_PUSHES = 1000
_FIRST_MOVE = 0.1  # nm; the length of L-BFGS's first step, over all beads together.
_DESCENTS = 100
# Steps, their length as a fraction of the time step, and friction in 1/ps.
_WARM_UP = ((100, 0.2, 50.0), (100, 0.5, 20.0), (300, 1.0, 5.0))


def minimise(simulation: Simulation, seed: int = 0) -> None:
    """Push overlapping beads apart in short moves, and then go downhill by L-BFGS."""
    context, random = simulation.context, np.random.default_rng(seed)
    xyz = simulation.state.xyz
    with simulation.failures():
        for _ in range(_MOST_PUSHES):
            forces = context.getState(getForces=True).getForces(asNumpy=True)._value
            # Two beads on one spot have no direction in which to part.
            stuck = ~(np.abs(forces) < 1e30).all(axis=1)
            forces[stuck] = random.normal(size=(stuck.sum(), 3)) * 1e30
            sizes = np.linalg.norm(forces, axis=1, keepdims=True)
            if sizes.max() < _TOLERABLE_FORCE:
                break
            xyz = xyz + forces * (_LONGEST_MOVE / np.maximum(sizes, _LONGEST_MOVE / _MOBILITY))
            context.setPositions(xyz)
        else:
            raise SimulationError(
                f"Minimisation left a force of {sizes.max():.2g} kJ/mol/nm on bead "
                f"{sizes.argmax() + 1}. The box may be too small for what is in it."
            )
        if simulation.has_gradient:
            _descend(context, xyz)


def _descend(context: openmm.Context, xyz: np.ndarray) -> None:
    """By SciPy's L-BFGS, because OpenMM 8.6's own crashes on OpenCL through PoCL."""

    def energy(moves: np.ndarray) -> tuple[float, np.ndarray]:
        context.setPositions(xyz + _FIRST_MOVE * moves.reshape(-1, 3))
        state = context.getState(getEnergy=True, getForces=True)
        slopes = -_FIRST_MOVE * state.getForces(asNumpy=True)._value.ravel()
        return state.getPotentialEnergy()._value, slopes

    options = {"maxiter": _DESCENTS, "maxcor": 5}
    best = optimize.minimize(
        energy, np.zeros(xyz.size), jac=True, method="L-BFGS-B", options=options
    )
    context.setPositions(xyz + _FIRST_MOVE * best.x.reshape(-1, 3))


def gentle_start(
    interactions: Interactions, xyz: np.ndarray, ensemble: Ensemble, platform: Platform, seed: int
) -> State:
    """Minimise, then warm up with growing steps and falling friction. The box moves last."""
    spread = np.sqrt(units.BOLTZMANN * ensemble.temperature / interactions.masses)[:, None]
    velocities = np.random.default_rng(derived_seed(seed)).normal(size=xyz.shape) * spread
    state = State(xyz, velocities, interactions.box)
    if interactions.has_wells and platform.is_tuned:
        from cgff.simulate.events import event_start

        state = event_start(interactions, state, ensemble, platform, seed)
    else:
        state = _warmed(interactions, state, ensemble, platform, seed)
    drift = interactions.masses @ state.velocities / interactions.masses.sum()
    return replace(state, velocities=state.velocities - drift, step=0, sources=None)


def _warmed(
    interactions: Interactions, state: State, ensemble: Ensemble, platform: Platform, seed: int
) -> State:
    for stage, (steps, fraction, friction) in enumerate(_WARM_UP):
        timestep = ensemble.timestep * fraction
        gentle = replace(ensemble, timestep=timestep, friction=friction, split=SINGLE)
        if fraction < 1:
            gentle = replace(gentle, coupling=None, tension=0.0)
        simulation = Simulation(interactions, gentle, platform, state, derived_seed(seed, stage, 3))
        if stage == 0:
            minimise(simulation, seed)
        simulation.step(steps)
        simulation.energies()
        state = simulation.state
        del simulation  # Before the next is made, which for a million beads doubles the memory.
    return state
