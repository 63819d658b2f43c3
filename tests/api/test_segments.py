"""Runs in segments (workflows/segments.py): what is stored, and how it is pooled."""

import re
import sys
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import segments
from helfrich import helfrich, known_views
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from segmented import grid, page, pooling
from segmented.cases import CASES
from segmented.store import Store

import cgff
from cgff.analysis.mechanics.undulation import Undulation
from cgff.analysis.phases.shapes import Shape
from cgff.geometry.periodic import minimum_image

THERMAL = 1.380649e-23 * 300  # J


@pytest.fixture(scope="module")
def patch():
    return cgff.build.bilayer(cgff.ForceField("wang-deserno"), {"POPC": 72})


@pytest.fixture
def stored(tmp_path, patch):
    def store(name, length, *tables):
        made = Store(tmp_path / name)
        made.begin(patch, {"model": "wang-deserno"})
        for each in tables:
            made.add({"time_ps": length}, each, patch)
        return made

    return store


def test_segments_lie_end_to_end_on_one_clock(stored):
    halves = (pd.DataFrame({"time_ps": [0, 10, 20], "x": x}) for x in ([1, 2, 3], [3, 4, 5]))
    store = stored("run", 20.0, *({"x": half} for half in halves))
    assert store.series("x")[["time_ps", "x"]].to_numpy().T.tolist() == [
        [0, 10, 20, 30, 40],
        [1, 2, 3, 4, 5],
    ]
    assert store.length == 40


def test_a_segment_whose_recording_was_interrupted_counts_once(stored, patch, monkeypatch):
    store, table = stored("run", 10.0), {"x": pd.DataFrame({"time_ps": [0, 10], "x": [1, 2]})}
    with monkeypatch.context() as killed, pytest.raises(ZeroDivisionError):
        killed.setattr(cgff.io, "write_structure", lambda *_: 1 / 0)
        store.add({"time_ps": 10.0}, table, patch)
    store.add({"time_ps": 10.0}, table, patch)
    assert list(store.series("x")["x"]) == [1, 2]


def test_other_settings_or_another_structure_are_refused_and_nothing_is_lost(stored, patch):
    store = stored("run", 10.0)
    with pytest.raises(cgff.InputError, match="began with"):
        store.check({"model": "wang-deserno", "temperature": 300})
    cgff.io.write_structure(store.structure, patch.moved(patch.xyz + 0.1, patch.box))
    with pytest.raises(cgff.InputError, match="not where the last segment ended"):
        store.check({"model": "wang-deserno"})
    (store.folder / "segments.json").unlink()
    with pytest.raises(cgff.InputError, match="would be lost"):
        store.begin(patch, {})


def test_pooled_spectra_give_the_modulus_and_error_of_the_unbroken_run(stored):
    def analysed(frames):
        analysis = Undulation(300)
        for view in frames:
            analysis.add(view)
        return analysis.finish()

    def frames():
        return known_views(helfrich(288, 601, slowest=1.0))

    whole, run = analysed(frames()).observables["bending_modulus"], frames()
    parts = [analysed(islice(run, count)) for count in (100, 200, 300)]
    store = stored("run", 1.0, *(part.tables for part in parts))
    pooled = pooling.undulations(store, 300).observables["bending_modulus"]
    assert pooled.value / THERMAL == pytest.approx(20, rel=0.1)
    assert abs(pooled.value - whole.value) < whole.error / 2
    assert pooled.error / whole.error == pytest.approx(1, abs=0.25)


def test_an_empty_grid_point_takes_the_mean_of_its_neighbours():
    x, y = np.indices((6, 6)).reshape(2, -1) + 0.5
    points = np.c_[x, y - 6, 2 * x + y]
    points = np.r_[np.delete(points, 14, axis=0), [[0.2, 0.7, 2.5]]]
    expected = (2 * x + y).reshape(6, 6)
    expected[0, 0] = 2
    assert grid.surface(points, 6 * np.eye(2), 6) == pytest.approx(expected)


@pytest.mark.parametrize("bending", [8.0, 15.0, 40.0])
def test_the_papers_fit_recovers_the_modulus_of_its_own_form(bending):
    _, squares, counts = grid.shells(24)
    q = 2 * np.pi * np.sqrt(squares) / 19
    protrusion = 1 / (2 * (25 + 1.5 * q**2))
    stiffness = np.array([bending * q**4, bending * q**4 - 6 * q**2 + 14])
    assert grid.fit(q, counts, np.ravel(1 / stiffness + protrusion)) == pytest.approx(bending, 1e-3)


def test_the_grid_gives_the_spectrum_that_was_built_in():
    analysis = grid.GridSpectra(512)
    for view in known_views(helfrich(512, 402, slowest=0.2, protrusion=0.0)):
        analysis.add(view)
    mean = analysis.finish().tables[grid.TABLE].mean()
    for square in 1, 2:
        q = 2 * np.pi * square**0.5 / mean["edge (nm)"]
        exact = 1 / (20 * q**4) + 1 / (12 * q**2)
        assert mean[f"undulation {square}"] == pytest.approx(exact, rel=0.12)
        assert mean[f"peristalsis {square}"] < exact / 10


def mixture(level):
    noise = lfilter([0.01], [1, -0.5], np.random.default_rng(0).normal(size=(3, 801)))
    names = "contact_fraction", "demixing", "registration"
    table = pd.DataFrame(dict(zip(names, level + noise, strict=True)))
    halves = table[:401], table[400:]
    return [{"domains": half.assign(time_ps=10.0 * np.arange(401))} for half in halves]


@pytest.mark.parametrize(("other", "converged"), [(None, False), (0.9, False), (0.6, True)])
def test_domains_converge_only_where_both_starts_meet(stored, other, converged):
    store = stored("domains-dlipc-mixed", 4000.0, *mixture(0.6))
    if other:
        stored("domains-dlipc-separated", 4000.0, *mixture(other))
    found = pooling.pooled(store).observables
    assert found["contact_fraction"].value == pytest.approx((0.6 + (other or 0.6)) / 2, abs=0.003)
    assert {each.converged for each in found.values()} == {converged}


def test_a_bowl_seals_on_the_clock_of_the_whole_run(stored):
    def segment(open_frames):
        times = 100.0 * np.arange(11)
        shapes = [str(Shape.OPEN_VESICLE)] * open_frames + [str(Shape.VESICLE)] * (11 - open_frames)
        tables = {
            "shapes": pd.DataFrame(
                {"time_ps": times, "prevailing shape": shapes, "share of lipids": 1.0}
            ),
            "closure": pd.DataFrame({"time_ps": times, "closure": 0.95}),
        }
        return tables if open_frames else {"shapes": tables["shapes"]}

    store = stored("bowl-sdk", 1000.0, segment(11), segment(4), segment(0))
    assert pooling.pooled(store).observables["closure_time"].value == pytest.approx(1.4)


@pytest.mark.slow
def test_the_command_goes_on_from_the_last_structure(tmp_path, monkeypatch, capsys):
    case = CASES[name := "undulation-wang-deserno"]
    build = partial(cgff.build.bilayer, lipids={"POPC": 128})
    options = case.options | {"frame_interval": "0.62ps"}
    monkeypatch.setitem(CASES, name, replace(case, build=build, options=options))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", name, "--time", "12.4ps", "--stored", "kept"])
    segments.main()
    segments.main()
    assert f"{name}: 24.8 ps\n  Bending modulus" in capsys.readouterr().out
    runs = tmp_path / "runs/segments" / name
    (copy,) = (runs / "2/inputs").rglob("last.gro.gz")
    start = cgff.io.read_structure(copy, cgff.ForceField("wang-deserno"))
    end = cgff.open_run(runs / "1").structure()
    assert start.box == pytest.approx(end.box, abs=1e-4)
    assert np.abs(minimum_image(start.xyz - end.xyz, end.box)).max() < 1e-3


@pytest.mark.parametrize("folder", sorted(segments.STORED.glob("*/")), ids=lambda path: path.name)
def test_a_stored_run_can_go_on_with_the_lipids_that_it_began_with(folder):
    case, store = CASES[folder.name], Store(folder)
    store.check(case.options)
    last = cgff.io.read_structure(store.structure, cgff.ForceField(case.options["model"]))
    assert last.lipid_count == {"domains": 300, "undulation": 1152, "vesicle": 1107}[case.study]
    assert any(each.value for each in pooling.pooled(store).observables.values())


def test_the_stored_vesicle_keeps_its_water_from_that_outside():
    last = cgff.io.read_structure(
        Store(segments.STORED / "bowl-sdk").structure, cgff.ForceField("sdk")
    )
    sides, is_lipid = last.box.diagonal(), np.array([m.is_lipid for m in last.molecules])
    water = KDTree(last.xyz[~is_lipid[last.owners]] % sides, boxsize=sides + 1e-9)
    # Within 1 nm, the water of an open bowl is all one cluster.
    _, clusters = connected_components(water.sparse_distance_matrix(water, 1.0))
    outside, inside = np.sort(np.bincount(clusters))[::-1][:2]
    assert outside > inside > 2000


@pytest.mark.slow
def test_the_manual_has_the_results_and_pictures_of_the_stored_runs(tmp_path):
    text = page.PAGE.read_text("utf-8")
    (copy := tmp_path / "validation/long-runs.md").parent.mkdir()
    copy.write_text(text.replace(page.BEGIN, page.BEGIN + "| An outdated row |\n"), "utf-8")
    page.write_page(segments.STORED, copy)
    assert copy.read_text("utf-8") == text
    pictures = {path.name for path in tmp_path.rglob("*.png")}
    assert pictures == set(re.findall(r"([\w-]+\.png)\)", text))
