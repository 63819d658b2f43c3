"""The files for a paper."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import mdtraj
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import cgff
from cgff.api.paper import write_paper
from cgff.build import bilayer
from cgff.cli import app
from cgff.report.paper import citations, movie
from cgff.report.paper.figures import plot_data
from cgff.report.paper.options import PaperOptions
from cgff.report.paper.viewers import viewer_files
from cgff.results import Curve, Map, Observable, Plot

RT = 8.314462618e-3 * 300  # kJ/mol


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "water"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cgff.report.page.render_page", lambda *_: "")
        options = {"temperature": 300, "pressure": 2, "friction": 0.5, "frame_interval": 0.4}
        cgff.run(
            "liquid", out, model="sdk", lipids={"W": 400}, time=2, seed=1, threads=1, **options
        )
    return out


@pytest.fixture
def folder(water, tmp_path, monkeypatch):
    monkeypatch.setattr("cgff.api.paper._SNAPSHOT", 100)
    monkeypatch.setattr(movie, "_SIZE", 100)
    return shutil.copytree(water, tmp_path / "water")


def written(folder, observables=None, plots=None, **options):
    asked = PaperOptions(**{"movie": False, "frames": 2} | options)
    return write_paper(folder, observables or {}, plots or {}, asked)


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def test_the_command_writes_it_all_and_changes_nothing_of_the_run(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = CliRunner().invoke(app, ["paper", str(folder), "--frames", "3"])
    assert done.exit_code == 0 and "movie.gif" in done.output
    assert {path: path.read_bytes() for path in before} == before
    out = folder / "paper"
    pdf = (out / "plots/density.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    log, data = (pd.read_csv(path) for path in (folder / "thermo.csv", out / "plots/density.csv"))
    assert data["Density (g/cm^3)"].to_numpy() == pytest.approx(log["density_g_cm3"], rel=1e-4)
    with Image.open(out / "movie.gif") as gif:
        assert gif.n_frames == 3
    frames = mdtraj.load(out / "view/frames.xtc", top=out / "view/beads.pdb")
    assert frames.time[[0, -1]] == pytest.approx([0, 2])

    text = (out / "methods.txt").read_text("utf-8")
    for words in (
        *("400 W (400 beads)", "model sdk [1]", "cut off at 1.5 nm", "held at 300 K", "0.5 ps⁻¹"),
        *("2 bar by a Langevin piston, with isotropic", "lasted 2 ps", "every 0.4 ps", "Geyer"),
        "[1] W. Shinoda, R. DeVane, M. L. Klein, Zwitterionic",
    ):
        assert words in text
    assert "Electrostatics" not in text  # This water has no charges.
    cited = ",".join(re.findall(r"\\cite\{(.*?)\}", (out / "methods.tex").read_text("utf-8")))
    entries = re.findall(r"^@\w+\{(.*),", (out / "references.bib").read_text("utf-8"), re.M)
    assert set(cited.split(",")) == set(entries) and len(entries) == len(set(entries))


def test_the_methods_follow_each_platform_that_the_run_used(folder):
    def restarted(stored):
        first = stored["starts"][0]
        stored["starts"] += [first | {"platform": name} for name in ("CUDA", "gromacs")]
        stored["starts"].append(first | {"platform": "CUDA", "gpu_kernels": True})

    edit(folder / "settings.json", restarted)
    _, *parts = re.split("integrated by", (written(folder) / "methods.txt").read_text("utf-8"))
    kernels, cuda, gromacs, gpu_kernels = parts
    assert "GPU kernels" in gpu_kernels and "Langevin piston" in gpu_kernels
    assert "Langevin piston" in kernels and "r-RESPA" in kernels
    assert "CUDA" in cuda and "Monte Carlo barostat" in cuda
    assert "time step of 10 fs" in gromacs and "stochastic cell rescaling" in gromacs


def test_a_folder_of_an_earlier_release(folder):
    edit(folder / "settings.json", lambda stored: stored["starts"][0].pop("length"))
    edit(folder / "findings.json", lambda stored: stored.pop("headline"))
    with pytest.warns(UserWarning, match="did not store the methods"):
        assert "lasted 2 ps" in (written(folder) / "methods.txt").read_text("utf-8")


def test_a_report_that_is_behind_its_run_is_refused(folder):
    edit(folder / "results.json", lambda results: results["performance"].update(steps=100))
    with pytest.raises(cgff.InputError, match="Let it end first"):
        written(folder)
    assert not (folder / "paper").exists()


def test_energies_in_kt_and_an_edited_file_is_kept(folder):
    (folder / "settings.json").unlink()  # As the folder of an analysis.
    observables = {
        "barrier": Observable(10 * RT, RT, "kJ/mol", True),
        "bending_modulus": Observable(20 * 1.380649e-23 * 300, None, "J"),
        "thickness": Observable(3.8, 0.1, "nm", True),
    }
    curve = Curve(np.arange(2.0), np.array([0, 3 * RT]), "=A", np.array([RT, RT]))
    plots = {"profile": Plot("Profile", "z (nm)", "Free energy (kJ/mol)", (curve,))}
    (folder / "paper").mkdir()
    (folder / "paper/results.csv").write_text("mine")
    with pytest.warns(UserWarning, match="kept as"):
        out = written(folder, observables, plots, kt=True, format="svg")
    assert (out / "results.kept-1.csv").read_text() == "mine"
    results = pd.read_csv(out / "results.csv")
    assert list(results["unit"]) == ["kT", "kT", "nm"]
    assert [*results["value"], results["error"][0]] == pytest.approx([10, 20, 3.8, 1])
    data = pd.read_csv(out / "plots/profile.csv")
    assert [*data["Free energy (kT)"], *data["error"]] == pytest.approx([0, 3, 1, 1])
    assert data["curve"][0] == "'=A"
    assert ">Free energy (kT)</text>" in (out / "plots/profile.svg").read_text("utf-8")

    edit(folder / "findings.json", lambda stored: stored.update(temperature=None))
    with pytest.raises(cgff.InputError, match="needs the temperature"):
        written(folder, observables, kt=True)


def test_a_maps_data_are_at_the_centres_of_its_cells():
    picture = Map("", "x", "y", np.array([[0.0, 1, 0], [1, 1, 0]]), (0, 6, 10, 12), "h")
    assert plot_data(picture).to_numpy()[[1, 3]].tolist() == [[3, 10.5, 1], [1, 11.5, 1]]
    assert list(plot_data(replace(picture, names=("a", "b")))["h"]) == list("ababba")


def test_a_users_text_stays_text_in_latex_and_bibtex():
    words = "50% of {a_b\n\n\\input{x} & $^ #~"
    own = [citations.source(key, words) for key in ("a,b}", "a.b}")]
    texts = citations.latex([[words, *own]]), citations.bibtex(own)
    assert texts[0].endswith("~\\cite{model-a-2cb-7d,model-a-2eb-7d}\n")
    for text in texts:
        assert "50\\% of \\textbraceleft{}a\\_b \\textbackslash{}input" in text
        assert text.count("{") == text.count("}") and not re.search(r"(?<!\\)[%&$#_^]", text)


def test_a_full_citation_becomes_a_reference():
    text = "As in S. Seo and W. Shinoda, J. Chem. Theory Comput. 15, 762 (2019), eq 8."
    assert citations.latex([citations.with_citations(text)]) == (
        "As in Seo and Shinoda~\\cite{seo2019}, eq 8.\n"
    )


# VMD's commands do nothing here, but for the two that take the beads' colours and bonds.
VMD = """
foreach name {mol animate color display rotate} {proc $name args {}}
proc atomselect args {return beads}
proc beads {what args} {if {$what eq "setbonds"} {puts [join [lindex $args 0] "\\n"]}}
source vmd.tcl
"""


@pytest.mark.outside
def test_the_script_for_vmd_sets_the_bonds_of_the_topology(spica, tmp_path):
    if not (tclsh := shutil.which("tclsh")):
        pytest.skip("tclsh is not installed")
    structure = bilayer(spica, {"DPPC": 36, "CHOL": 14})
    for name, content in viewer_files([structure], [0.0]).items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    done = subprocess.run([tclsh], input=VMD, cwd=tmp_path, capture_output=True, text=True)
    lines = done.stdout.splitlines()
    assert len(lines) == len(structure), done.stderr
    drawn = [(bead, int(other)) for bead, line in enumerate(lines) for other in line.split()]
    bonds = [(one.index, other.index) for one, other in structure.topology.bonds()]
    assert sorted(drawn) == sorted(bonds + [bond[::-1] for bond in bonds])
