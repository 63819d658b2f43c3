"""Profiles side by side, the solvent's diffusion, and structure against temperature."""

import numpy as np
import pytest

import cgff
from cgff.analysis.dynamics.solvent import SolventDiffusion
from cgff.analysis.frames import view
from cgff.analysis.phases.transition import against_temperature
from cgff.analysis.structure.deviation import deviation, peak_distance, profiles_by_role
from cgff.analysis.structure.profiles import Profiles
from cgff.frame import Frame
from cgff.results import Curve, Findings, Observable

Z = (np.arange(80) - 39.5) * 0.1


@pytest.fixture(scope="module")
def bilayer():
    return cgff.build.bilayer(cgff.ForceField("martini"), {"DPPC": 50}, water=400, seed=1)


def test_the_deviation_is_the_mean_difference_over_the_mean():
    wavy = Curve(Z, 4 + np.sin(2 * np.pi * Z / 8))
    assert deviation(wavy, Curve(Z, np.full(80, 4.0))).value == pytest.approx(
        100 * 2 / np.pi / 4, rel=1e-3
    )
    with pytest.raises(cgff.InputError, match="same fixed box"):
        deviation(wavy, Curve(Z * 1.1, wavy.y))


def test_noise_alone_gives_a_deviation_of_its_error():
    random, x = np.random.default_rng(0), np.arange(20_000.0)
    found = deviation(
        *(Curve(x, random.normal(10, 0.3, len(x)), error=np.full(len(x), 0.3)) for _ in "ab")
    )
    assert found.value == pytest.approx(found.error, rel=0.02)


def test_the_peaks_are_found_between_bins():
    heads = sum(np.exp(-((Z - centre) ** 2) / 0.18) for centre in (-1.83, 1.92))
    assert peak_distance(Curve(Z, heads)) == pytest.approx(3.75, abs=0.01)


def test_each_role_holds_its_electrons(bilayer):
    box = bilayer.box.copy()
    box[2, 2] = np.ceil(box[2, 2] / 0.2) * 0.2  # So that the bins cover it.
    findings = view.run(bilayer, [Frame(0.0, bilayer.xyz, box)], Profiles(bilayer))
    slab = bilayer.box[0, 0] * bilayer.box[1, 1] * 0.1
    found = {
        role: c.y.sum() * slab for role, c in profiles_by_role(findings, bilayer.species).items()
    }
    assert found == pytest.approx({"solvent": 400 * 40, "heads": 50 * 47, "tails": 50 * 242})


@pytest.mark.parametrize(("diffusion", "found"), [(2e-3, 2e-5), (0.1, None)])
def test_the_solvents_diffusion_is_recovered_under_drift_and_rattling(bilayer, diffusion, found):
    random, xyz, frames = np.random.default_rng(0), bilayer.xyz.copy(), []
    for number in range(150):
        xyz[-400:, :2] += random.normal(0.05, (2 * diffusion * 10) ** 0.5, (400, 2))
        rattled = xyz + (np.arange(len(xyz)) >= len(xyz) - 400)[:, None] * random.normal(
            0, 0.1, xyz.shape
        )
        frames.append(Frame(10.0 * number, rattled % bilayer.box.diagonal(), bilayer.box))
    result = view.run(bilayer, frames, SolventDiffusion(bilayer)).observables["solvent_diffusion"]
    assert result.value == (found and pytest.approx(found, rel=0.03))


def plateaus(order):
    return {
        kelvin: Findings({"order_parameter.DPPC": Observable(order(kelvin), 0.004, "", True)})
        for kelvin in np.arange(330.0, 265, -10)
    }


def test_a_step_in_the_order_is_a_transition_in_either_direction():
    cooled = plateaus(lambda kelvin: 0.4 + (330 - kelvin) / 1000 + 0.3 * (kelvin < 297))
    for run in (cooled, dict(reversed(cooled.items()))):
        found = against_temperature(run).observables["transition_temperature"]
        assert (found.value, found.error, found.converged) == (295, 5, False)
    last = against_temperature(cooled, 422.0)
    assert last.observables["order_parameter.DPPC"].value == pytest.approx(0.76)
    assert last.tables["cooling"]["reduced_temperature"].iloc[0] == pytest.approx(330 / 422)


def test_a_change_during_a_long_last_hold_is_no_transition():
    def found(order, hold):
        return against_temperature(plateaus(order), hold=hold).observables["transition_temperature"]

    def aged(kelvin):
        return 0.4 + 0.3 * (kelvin == 270)

    assert found(aged, 1.1).value == 275
    assert found(aged, 550).value is None
    assert "550 times as long" in found(aged, 550).note
    assert found(lambda kelvin: aged(kelvin) + 0.2 * (kelvin < 307), 550).value == 305


@pytest.mark.parametrize("slope", [0, 0.003])
def test_a_steady_change_with_noise_is_no_transition(slope):
    random = np.random.default_rng(0)
    seen = [
        against_temperature(
            plateaus(lambda kelvin: 0.4 + slope * (330 - kelvin) + random.normal(0, 0.004))
        )
        .observables["transition_temperature"]
        .value
        for _ in range(50)
    ]
    assert sum(value is not None for value in seen) <= 2


def many_plateaus(order, seed):
    """They scatter by four times the error that they state, as short ones do."""
    random = np.random.default_rng(seed)
    found = {
        kelvin: Findings(
            {"order_parameter.DPPC": Observable(random.normal(order(kelvin), 0.012), 0.003, "")}
        )
        for kelvin in np.arange(325.0, 130, -4)
    }
    return against_temperature(found).observables["transition_temperature"].value


@pytest.mark.parametrize("slope", [-0.0005, 0, 0.0005])
def test_the_largest_of_many_noisy_steps_is_no_transition(slope):
    seen = [many_plateaus(lambda kelvin: 0.3 + slope * (325 - kelvin), seed) for seed in range(30)]
    assert sum(value is not None for value in seen) <= 1


def test_a_step_among_many_noisy_ones_is_found_unless_it_is_undone():
    for seed in range(5):
        assert many_plateaus(lambda kelvin: 0.3 + 0.2 * (kelvin < 243), seed) == 243
        assert many_plateaus(lambda kelvin: 0.3 + 0.2 * (kelvin == 241), seed) is None
