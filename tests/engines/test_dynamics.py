"""Time steps and ensembles, against OpenMM's own and against the ideal gas."""

import numpy as np
import pytest
from scipy import stats
from systems import ideal_gas, interactions_of, membrane, rms, simulation, warmed, water

from cgff import units
from cgff.analysis.statistics.means import estimate_mean
from cgff.engines.ensemble import Ensemble
from cgff.engines.minimiser import minimise
from cgff.engines.platforms import choose_platform
from cgff.engines.start import gentle_start
from cgff.engines.state import State

NVE = Ensemble(310, friction=0)


def series(running, samples, steps, measure):
    values = []
    for _ in range(samples):
        running.step(steps)
        values.append(measure(running))
    return np.array(values)


def mean_of(values):
    estimate = estimate_mean(np.arange(len(values)), values, "")
    return estimate.value, estimate.error


def test_steps_in_the_kernels_follow_openmm_step_for_step():
    runs = [
        simulation(membrane(), NVE, "Reference"),
        simulation(membrane(), NVE, threads=2),
        simulation(membrane(), NVE, openmm_steps=True),
    ]
    for running in runs:
        running.step(40)
    assert rms(runs[0].state.xyz - membrane()[2].xyz) > 0.03
    for running in runs[1:]:
        assert np.abs(running.state.xyz - runs[0].state.xyz).max() < 1e-3
        assert running.state.step == 40


@pytest.mark.parametrize(
    ("platform", "openmm_steps", "steps"),
    [("tuned", False, 200), ("tuned", True, 40), ("Reference", True, 3)],
)
@pytest.mark.slow
def test_nve_conserves_energy(platform, openmm_steps, steps):
    # Cholesterol's stiffest angle heats at 10 fs in any engine, so there is none here.
    phospholipids = warmed("spica", "bilayer", (("DOPC", 20), ("PSM", 16)), salt=0.3)
    running = simulation(phospholipids, NVE, platform, openmm_steps=openmm_steps)
    potential, kinetic = series(running, 40, steps, lambda run: run.energies()).T
    total = potential + kinetic
    assert total.std() < 0.2 * potential.std()
    assert abs(total[:10].mean() - total[-10:].mean()) < 0.005 * kinetic.mean()


@pytest.mark.slow
def test_the_thermostat_takes_out_the_heat_that_cholesterol_makes():
    running = simulation(membrane(), Ensemble(310))
    mean, error = mean_of(series(running, 1000, 20, lambda run: run.temperature(run.energies()[1])))
    assert mean == pytest.approx(310, abs=4 * error)
    assert error < 0.35


def test_the_same_seed_gives_the_same_steps_whatever_came_before():
    ensemble = Ensemble(310, coupling="semi-isotropic")
    first, second, other = (
        simulation(membrane(), ensemble, threads=2, seed=seed) for seed in (1, 1, 2)
    )
    first.step(100)
    second.state = first.state
    other.state = first.state
    for running in (first, second, other):
        running.step(100)
    assert np.array_equal(first.state.xyz, second.state.xyz)
    assert not np.allclose(first.state.xyz, other.state.xyz)


def test_the_thermostat_gives_maxwell_and_einstein():
    running = simulation(ideal_gas(3000, np.full(3, 40.0)), Ensemble(300, friction=2.0))
    running.step(500)
    before = running.state
    thermal = units.BOLTZMANN * 300 / 40
    assert stats.kstest(before.velocities.ravel() / thermal**0.5, "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(before.velocities.T) - np.eye(3)).max() < 0.07
    running.step(2000)
    assert np.mean((running.state.xyz - before.xyz) ** 2) == pytest.approx(
        2 * thermal / 2.0 * (20 - 0.5), rel=0.05
    )


@pytest.mark.parametrize("coupling", ["isotropic", "semi-isotropic", "normal", "lateral"])
@pytest.mark.slow
def test_the_piston_gives_an_ideal_gas_its_gamma_distribution(coupling):
    count, pressure = 400, 2.0
    scale = units.BOLTZMANN * 300 / (pressure * units.BAR)
    start = ideal_gas(count, np.full(3, (count * scale) ** (1 / 3)))
    running = simulation(start, Ensemble(300, coupling=coupling, pressure=pressure))
    if coupling == "semi-isotropic":  # A gas has no shape of its own, so keep it near a cube.
        measure = lambda run: keep_cubic(run).prod()  # noqa: E731
    else:
        measure = lambda run: run.state.box.diagonal().prod()  # noqa: E731
    volumes = series(running, 400, 400, measure) / scale
    mean, error = mean_of(volumes)
    assert mean == pytest.approx(count + 1, abs=4 * error)
    assert volumes.var() == pytest.approx(count + 1, rel=0.3)


def keep_cubic(running):
    state = running.state
    scale = state.box.diagonal().prod() ** (1 / 3) / state.box.diagonal()
    running.state = State(
        state.xyz * scale, state.velocities, state.box * scale, state.step, state.box_rates
    )
    return state.box.diagonal()


@pytest.mark.parametrize("openmm_steps", [False, True])
@pytest.mark.slow
def test_tension_acts_as_a_negative_lateral_pressure(openmm_steps):
    # At a height of 20 nm, 2 mN/m takes 1 bar off the 3 bar, and the gas fills (N + 1) kT / 2 bar.
    count = 100
    area = (count + 1) * units.BOLTZMANN * 300 / (2 * units.BAR) / 20
    start = ideal_gas(count, np.array([area**0.5, area**0.5, 20]) * [0.9, 0.9, 1])
    ensemble = Ensemble(300, coupling="lateral", pressure=3.0, tension=2.0)
    running = simulation(start, ensemble, openmm_steps=openmm_steps)
    mean, error = mean_of(series(running, 100, 400, lambda run: run.state.box[0, 0] ** 2))
    assert mean == pytest.approx(area, abs=4 * error)
    assert error < 0.03 * area
    assert running.state.box[2, 2] == 20


@pytest.mark.slow
def test_water_is_the_same_under_the_piston_and_under_openmm():
    def measure(run):
        return run.interactions.masses.sum() / run.state.box.diagonal().prod(), *run.energies()

    ensemble = Ensemble(303, friction=1.0, coupling="isotropic")
    ours = series(simulation(water(), ensemble), 250, 200, measure)[10:]
    theirs = series(simulation(water(), ensemble, openmm_steps=True), 100, 200, measure)[10:]
    for mine, other in zip(ours.T, theirs.T, strict=True):
        (a, error_a), (b, error_b) = mean_of(mine), mean_of(other)
        assert a == pytest.approx(b, abs=4 * np.hypot(error_a, error_b))
        assert mine.std() == pytest.approx(other.std(), rel=0.3)
    assert ours[:, 0].mean() / units.GRAM_PER_CUBIC_CENTIMETRE == pytest.approx(0.995, abs=0.005)


def test_minimisation_takes_out_most_of_the_thermal_energy():
    running = simulation(membrane(), NVE)
    before = running.energies()[0]
    minimise(running.context)
    thermal = 1.5 * len(membrane()[1]) * units.BOLTZMANN * 310
    assert before - running.energies()[0] > 2 / 3 * thermal


def test_sampled_stress_is_that_of_a_single_point():
    running = simulation(membrane(), Ensemble(310))
    expected, sampled = running.stress(), running.step(1)
    assert sampled.samples == 1
    assert sampled.pressure == pytest.approx(expected.pressure, abs=0.05)
    assert sampled.tension == pytest.approx(expected.tension, abs=0.05)


@pytest.mark.parametrize("platform", ["tuned", "Reference"])
@pytest.mark.slow
def test_the_gentle_start_parts_beads_on_one_spot(platform):
    forcefield, structure, _ = water()
    xyz = structure.xyz.copy()
    xyz[1:4], xyz[10] = xyz[0], xyz[11] + 1e-4
    interactions = interactions_of(forcefield, structure)
    state = gentle_start(interactions, xyz, Ensemble(303), choose_platform(platform, threads=1), 1)
    running = simulation((forcefield, structure, state), Ensemble(303))
    assert running.temperature(running.energies()[1]) == pytest.approx(303, rel=0.15)
