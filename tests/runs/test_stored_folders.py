"""Folders that the release of format 1 wrote, one for each kind of engine, carry on."""

import json
import shutil
from pathlib import Path

import pytest
from sweeps import planned

import cgff
from cgff import sweep
from cgff.sweep.folder import Folder

WATER = {"model": "sdk", "lipids": {"W": 400}}
FOLDERS = {
    "kernels": ("liquid", WATER | {"time": 4}, [0, 1, 2, 3, 4]),
    "openmm": ("liquid", WATER | {"time": 0.4, "platform": "CPU"}, [0, 0.1, 0.2, 0.3, 0.4]),
    "field": ("liquid", WATER | {"model": "hpf", "steps": 25}, [0, 0.15, 0.3, 0.45, 0.6, 0.75]),
    "events": (
        "self-assembly",
        {"model": "lime", "lipids": {"DPPC": 12}, "box": (5, 5, 5), "time": 4},
        [0, 1, 2, 3, 4],
    ),
}


@pytest.mark.parametrize("engine", FOLDERS)
def test_it_carries_on_as_it_began(tmp_path, engine):
    study, options, times = FOLDERS[engine]
    out = Path(shutil.copytree(Path(__file__).parent / "format-1" / engine, tmp_path / "run"))
    before = {name: (out / name).read_bytes() for name in ("trajectory.xtc", "thermo.csv")}
    result = cgff.run(study, out, threads=1, **options)
    assert result.trajectory().time == pytest.approx(times)
    for name, content in before.items():
        now = (out / name).read_bytes()
        assert now.startswith(content) and len(now) > len(content)
    assert (result.settings["seed"], result.settings["respa"]) == (1, "off")
    assert len(json.loads((out / "settings.json").read_text())["starts"]) == 2
    warmth = result.tables["thermo"]["temperature_K"].iloc[-1]
    assert warmth == pytest.approx(result.settings["temperature"], rel=0.25)
    if engine == "field":
        assert "one frame, with linear interpolation" in (out / "report.html").read_text("utf-8")


def test_new_runs_of_an_older_sweep_have_the_field_of_its_old_ones(tmp_path, monkeypatch):
    text = 'study = "liquid"\nmodel = "hpf"\nlipids = "W:400"\nsteps = 10\nreplicas = 2\n'
    plan, out = planned(tmp_path, text), Folder(tmp_path / "out")

    def connect(*_):
        raise KeyboardInterrupt

    def form_after_the_sweep_begins(folder):
        with pytest.raises(KeyboardInterrupt):
            sweep.run(plan.file.path, out.path)
        options = WATER | {"model": "hpf", "steps": 20, "update_interval": 20}
        settings = cgff.run("liquid", folder, threads=1, **options).settings
        shutil.rmtree(folder)
        return settings["interpolation"], settings["sample_interval"]

    monkeypatch.setattr("cgff.sweep.connection.connect", connect)
    assert form_after_the_sweep_begins(out.of(plan.runs[0])) == ("nearest", 10)
    shutil.copytree(Path(__file__).parent / "format-1/field", out.path / "runs/older")
    assert form_after_the_sweep_begins(out.of(plan.runs[0])) == ("linear", 20)
