"""Every bonded form, virtual site and restraint of a topology, against GROMACS in double precision.

Each is on a molecule of its own, so that a wrong force names its form.
"""

import re
import warnings

import numpy as np
import openmm
import pytest
from gromacs_oracle import gmx
from lammps_oracle import lammps_reference
from systems import needs, rms, simulation

import cgff
from cgff import units
from cgff.engines.ensemble import Ensemble
from cgff.engines.gpu.engine import DeviceKernelEngine
from cgff.engines.gpu.tables import unsupported
from cgff.engines.platforms import choose_platform
from cgff.engines.state import State
from cgff.forces.local_stress import LocalStress
from cgff.forces.numba.driver import Driver
from cgff.forces.openmm.system import openmm_system
from cgff.io import export_gromacs, read_gromacs
from cgff.io.gromacs.molecules import forms_of
from cgff.kernels.bonded import FORMS
from cgff.model.interactions import Interactions
from cgff.model.molecules.sites import with_sites
from cgff.model.potentials import Conditions, PositionRestraint, all_forms

BONDED = {
    "bonds": [
        *("1 0.4 900", "2 0.4 5000", "3 0.42 40 5", "4 0.4 600 -1.5", "6 0.5 500", "7 0.9 60"),
        *("10 0.8 0.9 1.0 300", "10 0.1 0.2 0.9 300", "10 0.1 0.2 0.3 300", "10 0.1 0.9 1 300"),
    ],
    "pairs": ["1 0.4 9", "1 0.4 -3", "1 -0.4 3", "2 0.7 0.3 -2 0.41 2", "2", "1"],
    "angles": [
        *("1 100 40", "2 150 60", "2 70 -20", "5 120 30 0.6 400", "6 120 3 -4 25 6 50"),
        *("9 0.3 800", "10 130 25"),
    ],
    "dihedrals": [
        *("1 40 6 2", "1 40 6 0", "1 40 6 -3", "2 170 12", "3 2 -3 4 5 -6 7", "4 180 5 2"),
        *("5 3 -4 5 6", "9 -100 -4 1", "10 70 12", "11 3 2 -3 4 5 -6"),
    ],
}
SITES = {
    "virtual_sites2": ["1 2 1 0.3", "1 2 2 -0.2"],
    "virtual_sites3": [
        "1 2 3 1 0.3 0.4",
        "1 2 3 2 0.3 0.2",
        "1 2 3 3 250 0.3",
        "1 2 3 4 0.3 0.4 2",
    ],
    "virtual_sites4": ["1 2 3 4 1 0.3 0.4 -0.2", "1 2 3 4 2 0.8 1.3 0.25"],
    "virtual_sitesn": ["1 1", "1 1 2 3 4", "2 1 2 3", "3 1 0.5 2 2 4 1"],
}
RESTRAINTS = [
    "1 100 200 300",
    *(f"2 {geometry} {radius} 50" for geometry in range(1, 9) for radius in (0.02, 2.5, -1.5)),
]
_SIZES = {"bonds": "1 2", "pairs": "1 4", "angles": "1 2 3", "dihedrals": "1 2 3 4"}
# A site feels a force through a bond to a bead that is no parent.
FORCES = [
    *(f"[ {name} ]\n{_SIZES[name]} {line}" for name, lines in BONDED.items() for line in lines),
    *(
        f"6 V 1 M S 1 0 0\n[ {name} ]\n6 {line}\n[ bonds ]\n5 6 6 0.2 150"
        for name, lines in SITES.items()
        for line in lines
    ),
]
# In the centre of mass, grompp skips a flat-bottomed bead if any harmonic one has its number.
HELD = [f"[ position_restraints ]\n{line[0]} {line}" for line in RESTRAINTS]
SHAPE = np.array(
    [[0, 0, 0], [0.45, 0, 0], [0.6, 0.4, 0], [0.7, 0.5, 0.4], [1, 0.8, 0.5], [0, 0, 0]]
)
BOX = np.diag([6.0, 6.5, 7.0])
MDP = (
    "continuation = yes\nnstfout = 1\nverlet-buffer-tolerance = -1\nrlist = 1.2\n"
    "rvdw = 1.1\nrcoulomb = 1.1\n"
)
REACTION_FIELD = "coulombtype = reaction-field\nepsilon-r = 15\nepsilon-rf = 0\n"


def system(folder, parts, mdp=REACTION_FIELD, charge=0.0, types="", masses=(40, 50, 60, 70, 80)):
    """The beads have no Lennard-Jones potential. The positions are those of conf.gro."""
    lines = ["[ defaults ]\n1 2 no 1 0.5\n[ atomtypes ]\nB 72 0 A 0 0\nV 0 0 V 0 0", types]
    for number, part in enumerate(parts):
        charges = charge, 0, -charge / 2, -charge / 2, 0
        atoms = (f"{n} B 1 M B{n} 1 {q} {masses[n - 1]}" for n, q in enumerate(charges, start=1))
        lines += [f"[ moleculetype ]\nM{number} 1\n[ atoms ]", *atoms, part]
        lines.append("[ bonds ]\n[ exclusions ]\n1 3 4\n3 4")
    lines += ["[ system ]\nforms\n[ molecules ]", *(f"M{n} 1" for n in range(len(parts)))]
    (folder / "system.top").write_text("\n".join([*lines, ""]))
    (folder / "point.mdp").write_text(MDP + mdp)
    model, random = read(folder / "system.top", folder / "point.mdp"), np.random.default_rng(0)
    molecules = tuple(model.molecule(f"M{n}") for n in range(len(parts)))
    xyz = np.concatenate(
        [
            SHAPE[: len(m)] + random.normal(0, 0.04, (len(m), 3)) + random.random(3) @ BOX
            for m in molecules
        ]
    )
    structure = cgff.Structure(molecules, xyz, BOX)
    structure = structure.moved(with_sites(structure.species, xyz), BOX)
    write_gro(folder / "conf.gro", structure.xyz, BOX)
    return model, structure


def read(topology, mdp=None):
    with warnings.catch_warnings(action="ignore"):
        return read_gromacs(topology, mdp)


def write_gro(path, xyz, box):
    rows = (
        f"{1:5}{'M':5}{'B':>5}{n:5}" + "".join(f"{x:15.10f}" for x in row)
        for n, row in enumerate(xyz, start=1)
    )
    sides = " ".join(map(str, box.diagonal()))
    path.write_text("\n".join(["forms", str(len(xyz)), *rows, sides, ""]))


def gromacs(folder, topology="system.top", reference="conf.gro"):
    """The potential energy, the forces and the virial's xx, yy and zz."""
    files = "-p", topology, "-c", "conf.gro", "-r", reference, "-o", "point.tpr"
    gmx(folder, "grompp", "-f", "point.mdp", *files, "-maxwarn", 3)
    gmx(folder, "mdrun", "-deffnm", "point", "-nt", 1)
    terms = "Potential\nVir-XX\nVir-YY\nVir-ZZ"
    gmx(folder, "energy", "-f", "point.edr", "-dp", "-o", "point.xvg", answers=terms)
    _, energy, *virial = np.loadtxt(folder / "point.xvg", comments=("#", "@"))
    rows = re.findall(r"f\[ *\d+\]=\{(.*)\}", gmx(folder, "dump", "-f", "point.trr"))
    return energy, np.array([row.split(",") for row in rows], float), -2 * np.array(virial)


def on_kernels(interactions, xyz, box=BOX):
    found = Driver(interactions, threads=1).evaluate(xyz, box)
    return found.total, found.forces, found.pressure * units.BAR * box.diagonal().prod()


def on_openmm(interactions, xyz, box=BOX, platform="Reference"):
    made = openmm.XmlSerializer.clone(openmm_system(interactions))
    context = choose_platform(platform, threads=1).context(made, openmm.VerletIntegrator(0.001))
    context.setPeriodicBoxVectors(*box)
    context.setPositions(xyz)
    context.computeVirtualSites()
    state = context.getState(getEnergy=True, getForces=True)
    forces = state.getForces(asNumpy=True)._value * (interactions.masses > 0)[:, None]
    return state.getPotentialEnergy()._value, forces, None


def check(found, expected, structure, parts, tolerance):
    (energy, forces, virial), (their_energy, their_forces, their_virial) = found, expected
    errors = np.abs(forces - their_forces).max(axis=1)
    limit = tolerance * (10 + np.abs(their_forces).max(axis=1))
    assert {parts[owner] for owner in structure.owners[~(errors < 10 * limit)]} == set()
    assert energy == pytest.approx(their_energy, rel=tolerance)
    if virial is not None:
        assert virial == pytest.approx(their_virial, abs=tolerance * np.abs(their_virial).sum())


def interactions_of(model, structure):
    molecules = [model.molecule(molecule.name) for molecule in structure.molecules]
    return Interactions.of(model, molecules, structure.box)


@pytest.fixture(scope="module")
def every_form(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    return folder, *system(folder, FORCES, charge=0.8, types="[ pairtypes ]\nB B 1 0.4 2")


@pytest.fixture(scope="module")
def in_gromacs(every_form):
    return gromacs(every_form[0])


def test_these_are_all_the_function_types():
    for section, lines in (*BONDED.items(), ("position_restraints", RESTRAINTS)):
        assert {int(line.split()[0]) for line in lines} >= set(forms_of(section))


def test_every_form_has_the_values_that_its_kernel_reads(every_form):
    _, _, structure = every_form
    conditions = Conditions(310, 15)
    for term in (t for m in structure.species for own in m.terms for t in own.acting(conditions)):
        assert all(hasattr(term, name) for name in FORMS[term.kernel])
    assert {form.kernel for form in all_forms()} == {None, *FORMS}
    assert all(p.unit for form in all_forms() for p in form.parameters().values())


@pytest.mark.outside
@pytest.mark.parametrize("evaluate", [on_openmm, on_kernels])
def test_energy_forces_and_virial_are_those_of_gromacs(every_form, in_gromacs, evaluate):
    _, model, structure = every_form
    found = evaluate(interactions_of(model, structure), structure.xyz)
    check(found, in_gromacs, structure, FORCES, 2e-5)


@pytest.mark.outside
def test_opencl_does_not_swap_molecules_that_differ_only_in_their_sites(tmp_path):
    needs("OpenCL")
    parts = [part for part in FORCES if "virtual_sites" in part] * 3
    model, structure = system(tmp_path, parts)
    interactions = interactions_of(model, structure)
    found, expected = (
        on_openmm(interactions, structure.xyz, platform=name) for name in ("OpenCL", "Reference")
    )
    check(found, expected, structure, parts, 1e-4)


@pytest.mark.slow
@pytest.mark.outside
def test_the_gpu_kernels_give_gromacs_forces_for_every_form_that_they_take(every_form, tmp_path):
    needs("OpenCL")
    _, model, structure = every_form
    whole, platform = interactions_of(model, structure), choose_platform("OpenCL", threads=1)
    parts = [
        part
        for part, molecule in zip(FORCES, structure.molecules, strict=True)
        if not unsupported(Interactions.of(model, [molecule], BOX))
    ]
    assert 10 < len(parts) < len(whole.species)
    model, structure = system(tmp_path, parts, charge=0.8, types="[ pairtypes ]\nB B 1 0.4 2")
    interactions, state = (
        interactions_of(model, structure),
        State(structure.xyz, 0 * structure.xyz, BOX),
    )
    run = DeviceKernelEngine(interactions, Ensemble(310), platform, state, 1)
    assert type(run) is DeviceKernelEngine
    expected = gromacs(tmp_path)
    check((run.energies()[0], run.forces(), None), expected, structure, parts, 2e-5)


@pytest.mark.outside
def test_the_export_has_the_same_energy_and_forces_and_reads_back(every_form, in_gromacs, tmp_path):
    folder, model, structure = every_form
    export_gromacs(tmp_path, model, structure)
    for name in ("conf.gro", "point.mdp"):
        (tmp_path / name).write_text((folder / name).read_text())
    check(gromacs(tmp_path, "topol.top"), in_gromacs, structure, FORCES, 1e-6)
    again = read(tmp_path / "topol.top", tmp_path / "point.mdp")
    found = on_openmm(interactions_of(again, structure), structure.xyz)
    check(found, in_gromacs, structure, FORCES, 2e-6)


def test_a_site_on_one_parent_is_the_centre_of_that_parent(tmp_path):
    """GROMACS 2022 loses the force on such a site, and so is no reference for it."""
    bead = "6 V 1 M S 1 0 0\n[ bonds ]\n5 6 6 0.2 150"
    found = []
    for lines in ("[ virtual_sites1 ]\n6 2 1", "[ virtual_sitesn ]\n6 1 2"):
        model, structure = system(tmp_path, [f"{bead}\n{lines}"])
        found.append(on_openmm(interactions_of(model, structure), structure.xyz)[1])
    assert found[0] == pytest.approx(found[1])
    assert np.abs(found[0][1]).max() > 10


@pytest.mark.outside
def test_a_linear_angle_from_its_types_is_turned_round_with_its_beads(tmp_path):
    parts = [f"6 C 1 M S 1 0 50\n[ angles ]\n{beads} 9" for beads in ("2 3 6", "6 3 2")]
    model, structure = system(tmp_path, parts, types="C 50 0 A 0 0\n[ angletypes ]\nB B C 9 0.2 90")
    found = on_openmm(interactions_of(model, structure), structure.xyz)
    check(found, gromacs(tmp_path), structure, parts, 2e-5)


def test_each_dihedral_that_lammps_is_given_has_its_energy_and_forces_there(tmp_path):
    chain = "[ bonds ]\n1 2 1 0.4 9\n2 3 1 0.4 9\n3 4 1 0.4 9\n1 3 1 0.6 9\n1 4 1 0.8 9"
    lines = (line for line in BONDED["dihedrals"] if int(line.split()[0]) < 10)
    parts = [f"{chain}\n[ dihedrals ]\n1 2 3 4 {line}" for line in lines]
    model, structure = system(tmp_path, parts, masses=[72] * 5)
    theirs = lammps_reference(model, structure, tmp_path / "lammps")
    found = on_openmm(interactions_of(model, structure), structure.xyz)
    energy = sum(theirs["energy_kj_mol"].values())
    check(found, (energy, theirs["forces"], None), structure, parts, 1e-6)


def test_the_pressure_profile_adds_up_to_the_virial(every_form):
    _, model, structure = every_form
    interactions = interactions_of(model, structure)
    xx, yy, zz = on_kernels(interactions, structure.xyz)[2]
    profile = LocalStress(interactions, 20)(structure.xyz, BOX.diagonal())
    assert profile.sum(axis=0) == pytest.approx([(xx + yy) / 2, zz], rel=1e-4)


def test_both_backends_take_the_same_steps(every_form):
    """That holds the kernels' own placing of sites, and spreading of their forces, to OpenMM's."""
    _, model, structure = every_form
    start = model, structure, State(structure.xyz, np.zeros_like(structure.xyz), BOX)
    runs = [simulation(start, Ensemble(310, 0.005, 0.0), name) for name in ("tuned", "Reference")]
    for run in runs:
        run.step(30)
    ours, theirs = (run.state.xyz for run in runs)
    assert rms(ours - structure.xyz) > 0.005
    assert np.abs(ours - theirs).max() < 2e-5


@pytest.mark.outside
@pytest.mark.parametrize("scaling", ["all", "com", "no"])
def test_restraints_off_their_reference_in_another_box(tmp_path, scaling):
    model, structure = system(tmp_path, HELD, f"{REACTION_FIELD}refcoord-scaling = {scaling}\n")
    # Some are nearly half a box away, or in another image.
    moves = np.random.default_rng(1).choice([0.3, -0.6, 0.8, 3.1, -5.5], structure.xyz.shape)
    reference, first_box = structure.xyz + moves, BOX * [1.4, 0.97, 0.65]
    write_gro(tmp_path / "reference.gro", reference, first_box)
    expected = gromacs(tmp_path, reference="reference.gro")
    held = Interactions.of(model, structure.molecules, first_box).anchored(reference, first_box)
    for evaluate in (on_openmm, on_kernels):
        check(evaluate(held, structure.xyz), expected, structure, HELD, 1e-5)
    if scaling == "all":
        export_gromacs(tmp_path / "out", model, structure)
        exported = gromacs(tmp_path, "out/topol.top", "reference.gro")
        check(exported, expected, structure, HELD, 1e-6)


@pytest.mark.outside
@pytest.mark.parametrize(
    ("mdp", "tolerance"),
    [
        ("coulombtype = PME\nepsilon-r = 2.5\npme-order = 8\nfourierspacing = 0.11", 2e-3),
        ("coulombtype = reaction-field\nepsilon-r = 2.5\nepsilon-rf = 78", 2e-5),
        ("coulombtype = cut-off\nepsilon-r = 15", 2e-5),
    ],
    ids=["PME", "reaction field", "cutoff"],
)
def test_each_form_of_coulomb_is_that_of_gromacs_and_is_exported(tmp_path, mdp, tolerance):
    """On its default mesh, GROMACS' own PME is 7e-3 off in this energy and 1e-3 in the forces."""
    parts = ["[ pairs ]\n1 4 1 0.4 3"] * 60
    model, structure = system(tmp_path, parts, f"{mdp}\n", charge=1.0)
    expected, interactions = gromacs(tmp_path), interactions_of(model, structure)
    export_gromacs(tmp_path / "out", model, structure)
    again = interactions_of(
        read(tmp_path / "out/topol.top", tmp_path / "out/grompp.mdp"), structure
    )
    for evaluate, each in ((on_openmm, interactions), (on_openmm, again), (on_kernels, again)):
        energy, forces, virial = evaluate(each, structure.xyz)
        assert energy == pytest.approx(expected[0], rel=tolerance)
        assert rms(forces - expected[1]) < tolerance * rms(expected[1])
    assert virial == pytest.approx(expected[2], abs=tolerance * np.abs(expected[2]).sum())
    xx, yy, zz = expected[2]
    profile = LocalStress(interactions, 20)(structure.xyz, BOX.diagonal()).sum(axis=0)
    assert profile == pytest.approx([(xx + yy) / 2, zz], abs=1e-3 * np.abs(expected[2]).sum())


@pytest.mark.parametrize("evaluate", [on_openmm, on_kernels])
def test_a_restraint_has_no_energy_at_its_reference_even_if_it_repels(tmp_path, evaluate):
    model, structure = system(tmp_path, HELD)
    held = interactions_of(model, structure).anchored(structure.xyz, BOX)
    assert all(issubclass(form, PositionRestraint) for form in held.forms)
    energy, forces, _ = evaluate(held, structure.xyz)
    assert energy == pytest.approx(0, abs=1e-6)
    assert np.abs(forces).max() < 1e-3


@pytest.mark.parametrize(
    ("part", "problem"),
    [
        ("[ bonds ]\n1 2 8 0 1", "line 16: cgff takes bonds of function 1, 2, 3, 4, 5, 6, 7, 10,"),
        ("[ angles ]\n1 2 3 3 1 1 1", "line 16: cgff takes angles of function 1, 2, 5, 6, 9, 10,"),
        ("[ angles ]\n1 2 3 6 120 1 2 3", "line 16: c3 is missing"),
        ("[ bonds ]\n1 2 10 0.5 0.4 0.6 100", "line 16: the three distances must be in rising"),
        ("[ position_restraints ]\n1 2 9 1 100", "line 16: the geometry must be from 1 to 8"),
        ("[ dihedrals ]\n1 2 3 4 1 0 5 1.5", "line 16: periodicity must be a whole number"),
    ],
)
def test_what_is_not_taken_is_refused_with_its_line(tmp_path, part, problem):
    with pytest.raises(cgff.InputError, match=problem):
        model, structure = system(tmp_path, [part])
        interactions_of(model, structure)
