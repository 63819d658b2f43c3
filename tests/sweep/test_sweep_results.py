import json
import re

import numpy as np
import pandas as pd
import pytest
from sweeps import WATER, made_up, planned, written

from cgff import sweep
from cgff.analysis.statistics.replicas import combine
from cgff.results import Observable
from cgff.sweep.plots import Layout, curves_figure

MARKUP = "=1+1<script>alert(1)</script>"


def seen(value, error=None, converged=True):
    return Observable(value, error, "nm", converged)


def unseen(bound):
    return Observable(None, None, "1/s", upper_bound=bound)


def test_one_replica_keeps_its_own_error_and_verdict():
    alone = Observable(1.0, 0.1, "nm", False, "It drifts.", time_needed=5.0)
    assert combine([alone]).observable == alone


def test_the_error_is_the_larger_of_the_scatter_and_the_runs_own():
    close = combine([seen(1.0, 0.3), seen(1.02, 0.4)])
    assert (close.observable.value, close.observable.error) == pytest.approx((1.01, 0.25))
    assert close.scatter_error == pytest.approx(0.01)
    apart = combine([seen(1.0, 0.6), seen(2.0, 0.6), seen(3.0, 0.6)]).observable
    assert (apart.value, apart.error) == pytest.approx((2, 3**-0.5))
    assert close.observable.converged and apart.converged


@pytest.mark.parametrize("replicas", [2, 3])
def test_two_errors_cover_the_truth_where_the_scatter_alone_would_not(replicas):
    draws = np.random.default_rng(0).normal(size=(1000, replicas))
    means = [combine([seen(value, 1.0) for value in values]) for values in draws]
    assert np.mean([abs(m.observable.value) < 2 * m.observable.error for m in means]) > 0.94
    assert np.mean([abs(m.observable.value) < 2 * m.scatter_error for m in means]) < 0.86
    assert np.mean([m.observable.converged for m in means]) > 0.98  # One in 100 is doubted.


@pytest.mark.parametrize(
    ("replicas", "value", "note"),
    [
        ([seen(1.0, 0.01), seen(2.0, 0.01)], 1.5, "scatter 70.7 times"),
        ([seen(1.0, 0.1), seen(1.0, 0.1, False)], 1, "1 of 2 replicas have not converged"),
        ([Observable(1.0, 0.1, "nm", note="It drifts.")] * 2, 1, "It drifts."),
        ([seen(1.0, 0.1), seen(None), seen(None)], 1, "Only 1 of 3 replicas give a value"),
        ([seen(3.0, 1.0), unseen(9), unseen(9)], 1, "2 that saw no event count as zero"),
        ([Observable(None, None, "J", note="Too short.")] * 2, None, "Too short."),
    ],
)
def test_a_doubtful_mean_says_why(replicas, value, note):
    mean = combine(replicas).observable
    assert (mean.value, mean.converged) == (value, False)
    assert note in mean.note


def test_exposures_without_an_event_add_up():
    assert combine([unseen(3 / 10), unseen(3 / 20)]).observable.upper_bound == pytest.approx(3 / 30)


def test_values_without_errors_claim_no_more_than_their_scatter():
    assert combine([seen(0), seen(0)]).observable.error is None
    mean = combine([seen(4), seen(6)]).observable
    assert (mean.error, "only 2 values" in mean.note) == (1, True)


def observables(run):
    temperature, offset = run.point.get("temperature", 0), run.point.forcefield.name == "spica"
    if (temperature, offset, run.seed) == (320, True, 2):
        return None
    published = {"value": 7.0, "error": None, "temperature": 303, "source": "A. Author (2000)"}
    common = {"error": 0.5, "unit": "g/cm^3", "converged": temperature != 300}
    return {
        "density": common | {"value": temperature + offset + run.seed, "published": published},
        "thickness": {"value": None, "error": None, "unit": "nm", "converged": False},
    }


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    home = tmp_path_factory.mktemp("gathered")
    cases = f"[[cases]]\nname = '{MARKUP}'\n[[cases]]\nmodel = 'spica'"
    text = f"{WATER}title = '{MARKUP}'\nreplicas = 2\n[axes]\ntemperature = [320, 300]\n{cases}"
    plan = planned(home, text)
    made_up(plan, home / "out", observables).record(plan.runs[-1], "failed", MARKUP)
    return sweep.gather(plan.file.path, home / "out")


def test_the_tables_count_finished_runs_alone(results):
    runs, means = results.runs, results.means.query("observable == 'density'")
    assert list(runs.status) == ["finished"] * 3 + ["waiting"] + ["finished"] * 3 + ["failed"]
    assert runs.density.fillna(0).tolist() == [321, 322, 322, 0, 301, 302, 302, 0]
    assert means[["temperature", "model", "value", "replicas"]].to_numpy().tolist() == [
        [320, "sdk", 321.5, 2],
        [320, "spica", 322, 1],
        [300, "sdk", 301.5, 2],
        [300, "spica", 302, 1],
    ]
    assert list(results.failures.values()) == [MARKUP]


def test_the_files_hold_the_tables_and_no_formula(results):
    out = results.folder.path
    stored = json.loads((out / "sweep.json").read_text(), parse_constant=pytest.fail)
    assert (stored["format"], stored["axes"]) == (1, ["temperature", "case"])
    assert [row["value"] for row in stored["means"]] == [321.5, 322, 301.5, 302, *[None] * 4]
    assert stored["runs"][0]["observables"]["density"]["value"] == 321
    for name, table in (("runs", results.runs), ("means", results.means)):
        saved = pd.read_csv(out / f"{name}.csv")
        assert (list(saved), len(saved)) == (list(table), len(table))
        assert saved.case[0] == f"'{MARKUP}"


def test_the_page_stands_alone_and_keeps_text_as_text(results):
    page = (results.folder.path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert all(link.startswith("data:") for link in re.findall(r'src="([^"]*)', page))
    for words in (
        *("321.5 ± 0.5 g/cm³", "Published: 7 g/cm³ at 303 K (this run: 320 K)", "Not converged"),
        *("A. Author", "Seo and W. Shinoda", "Eastman", "1 failed", "1 not finished", "Thickness"),
    ):
        assert words in page


def test_each_category_has_a_curve_and_a_published_value_its_own_temperature(results):
    figure = curves_figure(Layout(results.plan), "density", results.entries["density"])
    lines = figure.axes[0].lines

    def points(wanted):
        return [line.get_xydata().tolist() for line in lines if wanted(line)]

    assert points(lambda line: line.get_linestyle() == "-") == [
        [[300, 301.5], [320, 321.5]],
        [[300, 302], [320, 322]],
    ]
    assert points(lambda line: line.get_marker() == "*") == [[[303, 7]]] * 4
    hollow = points(lambda line: line.get_markerfacecolor() == "white")
    assert hollow == [[[300, 301.5]], [[300, 302]]]
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == [MARKUP, "spica", "not converged", "published"]


def test_categories_stand_side_by_side_without_a_value_of_another_temperature(tmp_path):
    axes = "against = 'model'\n[axes]\nmodel = ['sdk', 'spica']\ntemperature = [303, 330]"
    plan = planned(tmp_path, WATER.replace('model = "sdk"\n', "") + axes)
    made_up(plan, tmp_path / "out", observables)
    entries = sweep.gather(plan.file.path, tmp_path / "out").entries["density"]
    (axes,) = curves_figure(Layout(plan), "density", entries).axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["sdk", "spica"]
    stars = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "*"]
    assert stars == pytest.approx([-0.1, 0.9])


def test_replicas_that_chose_other_defaults_are_not_trusted(tmp_path):
    plan = planned(tmp_path, f"{WATER}temperature = 310\nreplicas = 2")
    folder = made_up(plan, tmp_path / "out", observables)
    for run in plan.runs:
        stored = json.loads((path := folder.of(run) / "settings.json").read_text())
        stored["settings"] |= {"seed": run.seed, "dwell": 100 * run.seed}
        path.write_text(json.dumps(stored))
    mean = sweep.gather(plan.file.path, folder.path).means.iloc[0]
    assert not mean.converged
    assert mean.note.startswith("The replicas differ in dwell:")


def test_a_run_is_finished_for_its_length_or_less_while_its_results_are_whole(tmp_path):
    plan = planned(tmp_path, WATER)
    folder = made_up(plan, tmp_path / "out", observables)

    def gathered(length):
        return sweep.gather(written(tmp_path, WATER.replace("steps = 100", length)), folder.path)

    assert list(gathered("steps = 99").runs.status) == ["finished"]
    assert list(gathered("time = '1ns'").runs.status) == ["begun"]
    assert gathered("steps = 101").means.empty
    (folder.of(plan.runs[0]) / "results.json").write_text('{"observables": {"density": {}}}')
    assert list(gathered("steps = 100").runs.status) == ["begun"]
