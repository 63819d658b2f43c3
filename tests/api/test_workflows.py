"""The scripts in workflows/ pass every check that a run makes before it builds its start."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import cgff
from cgff.studies import catalogue, make_study

WORKFLOWS = Path(__file__).parents[2] / "workflows"


@pytest.mark.parametrize(
    "name", [*catalogue(), "wang-deserno-assembly", "lime-assembly", "closure"]
)
def test_each_workflow_has_settings_that_its_study_takes(name, monkeypatch, tmp_path):
    def check(study, out, length, means, *_):
        run = cgff.Run(study, out, length, means)
        run.forcefield.check_mixture(map(run.forcefield.molecule, run.study.lipids or ()))
        folders.append(run.out)
        return SimpleNamespace(complete=list)

    def of_a_file(study, out, *, time, progress, **options):
        make_study(study, **options)
        folders.append(Path(out))

    folders = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cgff.api.running.Execution", check)
    monkeypatch.setattr("cgff.api.running.open_run", str)
    if name == "crystal":
        monkeypatch.setattr(cgff, "run", of_a_file, raising=False)
    monkeypatch.setattr(sys, "argv", [name, "cell.pdb"])
    runpy.run_path(WORKFLOWS / f"{name.replace('-', '_')}.py", run_name="__main__")
    assert len(set(folders)) == len(folders) > 0
    assert all(str(folder).startswith(f"runs/{name}") for folder in folders)
