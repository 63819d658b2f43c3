from types import SimpleNamespace

import numpy as np
import pytest
import synthetic as make

from cgff.analysis.dynamics.viscosity import (
    PASCAL_SECOND,
    Viscosity,
    missing_mobility,
    water_viscosity,
)
from cgff.analysis.frames.lipids import Lipids

SIDES = np.repeat([1, -1], 64)
LENGTH, HEIGHT, KELVIN, INTERVAL = 6.4, 8.5, 323.0, 50.0
THERMAL, WATER, SURFACE = 1.380649e-23 * KELVIN, 0.547e-3, 2e-11  # J, Pa s, Pa s m


def brute_force(length, depth, surface, water, shells=400):
    """Both by one sharp cutoff: the unbounded integral has a closed form."""
    n = np.hypot(*np.mgrid[-shells : shells + 1, -shells : shells + 1])
    k, end = 2 * np.pi / length * n[(n > 0) & (n <= shells)], 2 * np.pi / length * shells
    in_box = (0.5 / (surface * k**2 + 2 * water * k * np.tanh(k * depth))).sum() / length**2
    return np.log(1 + end * surface / (2 * water)) / (4 * np.pi * surface) - in_box


def flowing(seed, frames, sliding=0.0, temperature=KELVIN):
    """Walkers in Brownian shear waves, which are worked out in SI units, under a drift."""
    rng, structure = np.random.default_rng(seed), make.flat()
    waves = 2 * np.pi / LENGTH * np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
    k = np.linalg.norm(waves, axis=1)
    friction = SURFACE * (1e9 * k) ** 2 + 2 * WATER * 1e9 * k * np.tanh(2 * k)
    constants = THERMAL / (LENGTH**2 * 1e-18 * friction) * 1e6  # nm^2/ps
    across = waves[:, ::-1] * (-1, 1) / k[:, None]
    analysis, lipids = Viscosity(structure, temperature), Lipids(structure)
    places, drift = rng.uniform(0, LENGTH, (128, 2)), np.zeros(2)
    for frame in range(frames):
        phases = places @ waves.T
        cosine, sine = rng.normal(0, np.sqrt(4 * constants * INTERVAL), (2, 4))
        places = places + (cosine * np.cos(phases) + sine * np.sin(phases)) @ across
        places += rng.normal(0, np.sqrt(2 * 4e-4 * INTERVAL), (128, 2))
        places += rng.normal(0, np.sqrt(2 * sliding * INTERVAL), 2) * SIDES[:, None]
        drift += rng.normal(0, 1, 2)
        analysis.add(
            SimpleNamespace(
                time=frame * INTERVAL,
                why_not_flat=None,
                lipids=lipids,
                box=np.diag([LENGTH, LENGTH, HEIGHT]),
                leaflets=SimpleNamespace(side=SIDES, sheets=1),
                plane=SimpleNamespace(cell=LENGTH * np.eye(2), area=LENGTH**2),
                plane_xyz=np.repeat(np.c_[(places + drift) % LENGTH, SIDES], 5, axis=0),
            )
        )
    return analysis.finish()


def test_water_has_its_measured_viscosity():
    assert water_viscosity(293.15) / PASCAL_SECOND == pytest.approx(1.002e-3, rel=0.01)
    assert water_viscosity(KELVIN) / PASCAL_SECOND == pytest.approx(WATER, rel=0.01)


@pytest.mark.parametrize(("length", "depth"), [(6.4, 1.0), (25, 2.0), (100, 3.0), (400, 1.5)])
def test_the_sum_over_waves_is_that_by_brute_force(length, depth):
    found = missing_mobility(length * np.eye(2), depth, 20.0, 0.5)
    assert found == pytest.approx(brute_force(length, depth, 20.0, 0.5), rel=2e-3)


def test_a_small_box_has_sierpinskis_constant():
    """The sum of 1/n^2 over a square lattice out to R is pi ln R^2 + 2.58498."""
    expected = (np.log(2 * np.pi * 1e5 / 10) - 2.58498 / (2 * np.pi)) / (4 * np.pi)
    assert missing_mobility(10 * np.eye(2), 2, 1, 0.5e-5) == pytest.approx(expected, rel=1e-3)


def test_equivalent_cells_lack_the_same_waves():
    leaning = np.array([[8.0, 0], [8.0, 8.0]])
    square = missing_mobility(8 * np.eye(2), 2, 20, 0.5)
    assert missing_mobility(leaning, 2, 20, 0.5) == pytest.approx(square, rel=1e-3)


def test_the_viscosity_of_a_made_flow_is_recovered_within_its_error():
    runs = [flowing(seed, 500).observables for seed in range(8)]
    found = [run["surface_viscosity"] for run in runs]
    assert np.mean([each.value for each in found]) == pytest.approx(SURFACE, rel=0.08)
    assert sum(abs(each.value - SURFACE) < 2 * each.error for each in found) >= 7
    assert all(each.converged for each in found)
    expected = 1e4 * THERMAL * brute_force(LENGTH * 1e-9, 2e-9, SURFACE, WATER)
    corrections = [run["diffusion_correction"].value for run in runs]
    assert np.mean(corrections) == pytest.approx(expected, rel=0.08)


def test_half_of_the_leaflets_sliding_comes_back():
    """Of the two directions of a long wave, only that across it lasts."""
    still, slid = (flowing(1, 1500, d).observables["diffusion_correction"] for d in (0, 1e-5))
    assert slid.value - still.value == pytest.approx(0.5e-7, rel=0.3)


def test_it_needs_the_temperature():
    findings = flowing(0, 20, temperature=None)
    assert findings.observables["surface_viscosity"].value is None
    assert "--temperature" in findings.notes[0]
