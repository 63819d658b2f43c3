"""The least errors of a membrane, on series that are built to hide a slow mode."""

from types import SimpleNamespace

import numpy as np
import pytest
from synthetic import correlated
from systems import membrane

from cgff import Findings
from cgff.analysis import estimate_mean
from cgff.engines.ensemble import Ensemble
from cgff.runs.short_runs import allow_for_length


def judged(values, coupling="semi-isotropic", name="area_per_lipid"):
    times = 10.0 * np.arange(len(values))
    record = SimpleNamespace(
        structure=membrane()[1], ensemble=Ensemble(323, coupling=coupling), duration=times[-1]
    )
    plain = Findings({name: estimate_mean(times, values, "")})
    once = allow_for_length(plain, record)
    assert allow_for_length(once, record).observables == once.observables
    return plain.observables[name], once.observables[name]


def test_a_quiet_stretch_has_not_converged_and_keeps_a_true_error():
    """Half of the variance has a memory of 250 ps, as the area of a fluid bilayer has."""
    generators = map(np.random.default_rng, range(200))
    plain, kept = zip(
        *(judged(rng.normal(size=300) + correlated(rng, 300, 25)) for rng in generators),
        strict=True,
    )
    assert any(figure.converged for figure in plain) and not any(f.converged for f in kept)
    assert np.mean([abs(figure.value) < 2 * figure.error for figure in plain]) < 0.9
    assert np.mean([abs(figure.value) < 2 * figure.error for figure in kept]) > 0.9


@pytest.mark.parametrize(("coupling", "name"), [(None, "thickness"), ("lateral", "density")])
def test_what_does_not_follow_a_free_area_is_left_alone(coupling, name):
    plain, kept = judged(np.random.default_rng(1).normal(size=300), coupling, name)
    assert plain.converged and kept == plain


@pytest.mark.parametrize(("name", "memory"), [("thickness", 450), ("area_compressibility", 300)])
def test_a_run_that_saw_no_slow_swing_has_the_error_of_the_usual_memory(name, memory):
    values, structure = np.random.default_rng(2).normal(size=2001), membrane()[1]
    memory += 1000 * sum(m.name == "CHOL" for m in structure.molecules) / structure.lipid_count
    _, kept = judged(values, name=name)
    assert kept.converged
    assert kept.error == pytest.approx(values.std(ddof=1) * (memory / 20_000) ** 0.5)


@pytest.mark.parametrize(("frames", "converged"), [(200, False), (1100, True)])
def test_a_buckle_has_not_converged_before_its_slow_swings_can_show(frames, converged):
    values = 10 + np.random.default_rng(3).normal(size=frames)
    plain, kept = judged(values, "normal", "buckling_force")
    assert plain.converged and kept.converged == converged
