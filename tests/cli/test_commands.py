"""The commands, as a user gives them."""

import json
import shlex
import sys
import warnings

import numpy as np
import pytest
from lammps_oracle import run_lammps
from systems import cgff_command, membrane, needs

from cgff import cli
from cgff.analysis.catalogue import analyze
from cgff.frame import Frame
from cgff.io import export_lammps, write_structure


@pytest.fixture
def cgff(monkeypatch, capsys, tmp_path):
    """Runs a command line in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["cgff", *shlex.split(line)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def results(folder):
    return json.loads((folder / "results.json").read_text())


def test_the_main_job(cgff, tmp_path):
    status, out, err = cgff(
        "run bilayer --model spica --lipids dppc:36,Chl1:14 --temperature 323 --time 20ps "
        "--threads 1 --out demo"
    )
    assert status == 0
    assert "Platform: tuned" in err or "OpenMM backend" in err
    assert "100%" in err
    assert "Area per lipid: 0." in out
    for name in (
        "trajectory.xtc",
        "final.pdb",
        "thermo.csv",
        "checkpoint.npz",
        "settings.json",
        "report.html",
    ):
        assert (tmp_path / "demo" / name).stat().st_size
    found = results(tmp_path / "demo")
    assert (found["format"], found["study"], found["model"]) == (1, "bilayer", "spica")
    assert found["observables"]["area_per_lipid"]["value"] == pytest.approx(0.5, abs=0.05)
    assert found["observables"]["thickness"]["value"] == pytest.approx(4.1, abs=0.4)
    assert not found["observables"]["area_per_lipid"]["converged"]
    assert found["observables"]["area_per_lipid"]["time_needed_ns"] >= 2
    assert found["observables"]["area_compressibility"]["value"] is None
    assert found["performance"]["steps"] == 2000

    again = "analyze demo/trajectory.xtc --top demo/final.pdb --model spica --temperature 323 --out"
    assert cgff(f"{again} again")[0] == cgff(f"{again} again")[0] == 0
    for name in ("area_per_lipid", "thickness", "order_parameter.DPPC"):
        value = results(tmp_path / "again")["observables"][name]["value"]
        assert value == found["observables"][name]["value"]
    status, _, err = cgff(f"{again} demo")
    assert (status, results(tmp_path / "demo")) == (2, found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "said"),
    [("", "cgff's GPU kernels take the steps"), ("--openmm-steps", "OpenMM takes the steps")],
)
def test_a_run_on_opencl(cgff, tmp_path, brief_start, option, said):
    needs("OpenCL")
    write_structure(tmp_path / "start.pdb", membrane()[1])
    words = "run bilayer --model spica --from start.pdb --steps 20 --platform opencl --out ."
    status, *printed = cgff(f"{words} {option}")
    assert status == 0 and said in "".join(printed)
    (start,) = json.loads((tmp_path / "settings.json").read_text("utf-8"))["starts"]
    assert start.get("gpu_kernels", False) == (not option)
    assert results(tmp_path)["performance"]["platform"] == "OpenCL"
    start = analyze(
        built := membrane()[1], [Frame(0.0, built.xyz, built.box)], analyses="thickness"
    )
    found = results(tmp_path)["observables"]["thickness"]["value"]
    assert found == pytest.approx(start.observables["thickness"].value, abs=0.15)


@pytest.mark.slow
def test_the_tutorial_runs_from_each_of_its_files(cgff, shared_data, tmp_path):
    tutorial = shared_data / "spica" / "tutorial"
    assert cgff(f"map {tutorial}/dopc.aa.pdb --model spica --out mapped.pdb")[0] == 0
    for number, start in enumerate(
        [
            f"--model spica --from {tutorial}/dopc.cg.pdb",
            f"--params {tutorial}/PARM.FILE --from {tutorial}/DATA.FILE",
            "--model spica --from mapped.pdb",
        ]
    ):
        assert cgff(f"run bilayer {start} --steps 10 --threads 1 --out {number}")[0] == 0
        assert results(tmp_path / str(number))["observables"]["thickness"][
            "value"
        ] == pytest.approx(4.0, abs=0.3)


def test_build_export_and_energy_agree(cgff):
    assert (
        cgff(
            "build bilayer --model spica --lipids POPC:20 --lower DOPC:16,CHOL:6 "
            "--salt 0.2 --out start.pdb"
        )[0]
        == 0
    )
    assert cgff("export start.pdb --model spica --to lammps --out there")[0] == 0
    assert cgff("export start.pdb --model spica --to openmm --out xml")[1].count(".xml") == 2
    ours = json.loads(cgff("energy start.pdb --model spica --json --threads 1")[1])
    theirs = json.loads(
        cgff("energy there/DATA.FILE --params there/PARM.FILE --platform cpu --json")[1]
    )
    assert list(ours) == ["energy_kj_mol", "virial_pressure_bar"]
    assert list(ours["energy_kj_mol"]) == ["bond", "angle", "dihedral", "pair", "coulomb", "total"]
    assert ours["energy_kj_mol"] == pytest.approx(theirs["energy_kj_mol"], abs=0.5)


@pytest.mark.slow
def test_a_lammps_run_of_an_export_is_analysed_from_its_own_files(cgff, tmp_path):
    forcefield, structure, _ = membrane()
    export_lammps(tmp_path, forcefield, structure, steps=200)
    script = (tmp_path / "in.npt").read_text()
    script += "\nwrite_data shuffled.data nocoeff\nwrite_dump all atom last.dump\n"
    (tmp_path / "in.npt").write_text(script)
    run_lammps(tmp_path, "-in", "in.npt")
    for top in ("DATA.FILE", "shuffled.data"):
        assert cgff(f"analyze last.dump --top {top} --params PARM.FILE --out by-{top}")[0] == 0
    ordered, shuffled = (results(tmp_path / f"by-{top}") for top in ("DATA.FILE", "shuffled.data"))
    for name in ("thickness", "order_parameter.PSM", "area_per_lipid.CHOL"):
        value = ordered["observables"][name]["value"]
        assert shuffled["observables"][name]["value"] == pytest.approx(value) != 0


def test_forces_come_in_the_order_of_the_file(cgff, tmp_path):
    write_structure(tmp_path / "plain.gro", membrane()[1])
    lines = (tmp_path / "plain.gro").read_text().split("\n")
    lines[2:5] = lines[3], lines[4], lines[2]
    (tmp_path / "turned.gro").write_text("\n".join(lines))
    for name in ("plain", "turned"):
        assert cgff(f"energy {name}.gro --model spica --threads 1 --forces {name}.txt")[0] == 0
    plain, turned = np.loadtxt("plain.txt"), np.loadtxt("turned.txt")
    assert turned == pytest.approx(plain[[1, 2, 0, *range(3, len(plain))]], abs=1e-3)
    assert cgff("energy plain.gro --model spica --forces plain.gro")[0] == 2


def test_models_lists_molecules_gaps_and_sources(cgff):
    assert all(word in cgff("models")[1] for word in ("sdk:", "spica:", "DLiPC", "Shinoda"))
    assert all(
        word in cgff("models SPICA")[1] for word in ("CHL1", "POPE with POPI, SSM", "cite this")
    )


RUN = "run bilayer --model spica --time 1ps --out out"
DPPC = f"{RUN} --lipids DPPC:64"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --lipids DPCC:64", "Did you mean DPPC?"),
        (f"{RUN} --lipids POPE:32,SSM:32", "POPE with SSM (CMO-NH"),
        (f"{RUN} --lipids DLiPC:64 --salt 0.15", "CMD-SOD"),
        (f"{RUN} --lipids DPPC:8", "two cutoffs"),
        (f"{DPPC} --box 2.9,9,9", "two cutoffs"),
        (f"{DPPC} --box 5,5", "three lengths"),
        (f"{DPPC} --box 5,5,nan", "not a list of numbers"),
        (f"{DPPC} --box 5,5,1e9", "limit"),
        (f"{RUN} --lipids DPPC:1000000000000", "limit is 5,000,000"),
        (f"{DPPC} --water 99999999999", "limit is 5,000,000"),
        (f"{RUN} --lipids DPPC", "whole number"),
        (f"{RUN} --lipids DPPC:-3", "whole number"),
        (f"{RUN} --lipids W:1000", "needs lipids"),
        (RUN, "either --lipids"),
        (f"{RUN} --from absent.pdb", "Cannot read absent.pdb"),
        (f"{DPPC} --platform HIP", "HIP platform is not available"),
        (f"{DPPC} --platform tunde", "Did you mean tuned?"),
        (f"{DPPC} --threads 0", "--threads"),
        (f"{DPPC} --temperature -5", "temperature must be"),
        (f"{DPPC} --temperature nan", "'nan' is not a number"),
        (f"{DPPC} --seed -1", "--seed"),
        (f"{DPPC} --steps 5", "either --time"),
        (f"{DPPC} --time 5", "with its unit"),
        (f"{DPPC} --time 1e30ns", "steps"),
        (f"{DPPC} --collisions 5", "no collisions"),
        (f"{DPPC} --ensemble nvt --tension 5", "Leave --tension out"),
        (f"{DPPC} --coupling isotropic --tension 5", "semi-isotropic"),
        (f"{DPPC} --temperatures 323", "2 to 64"),
        (f"{DPPC} --temperatures 310,-4", "temperature must be"),
        (DPPC.replace("bilayer", "flip-flop") + " --temperatures 330", "Leave --temperatures"),
        (f"{DPPC} --strains 0.1", "tension study"),
        (f"{DPPC} --model spika", "Did you mean spica?"),
        (f"{DPPC} --params .", "either --model or --params"),
        (DPPC.replace("bilayer", "bilyer"), "Did you mean bilayer?"),
        (DPPC.replace("bilayer", "tension") + " --skip ribon", "Did you mean ribbon?"),
        (f"{DPPC} --solute W", "free-energy study"),
        (f"{DPPC} --skip isotherm", "monolayer or tension study"),
        ("run crystal --model sdk --from x.pdb --cells 1.5,2,2 --out out", "whole numbers"),
        ("build vesicel --model sdk --lipids DPPC:64 --out out.pdb", "Unknown shape"),
        ("build liquid --model sdk --lipids W:400 --area 1 --out out.pdb", "only to a bilayer"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(cgff, tmp_path, line, message):
    status, out, err = cgff(line)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


def test_a_truncated_file_is_refused_with_no_traceback(tmp_path):
    write_structure(tmp_path / "cut.pdb", membrane()[1])
    (tmp_path / "cut.pdb").write_bytes((tmp_path / "cut.pdb").read_bytes()[:5000])
    done = cgff_command("energy", tmp_path / "cut.pdb", "--model", "spica", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"Error: {tmp_path / 'cut.pdb'}")
    assert "Traceback" not in done.stderr
