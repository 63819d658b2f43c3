"""OpenMM's steps and the density field on a GPU, through whatever OpenCL there is."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import openmm
import pytest
from systems import cgff_command, interactions_of, needs, rms, simulation, water

import cgff
from cgff import units
from cgff.engines.choice import engine_on
from cgff.engines.ensemble import Ensemble
from cgff.engines.gpu.context import DeviceEngine
from cgff.engines.hpf.gpu import DeviceFieldEngine
from cgff.engines.platforms import Placement, choose_platform
from cgff.engines.single_point import single_point
from cgff.engines.start import gentle_start
from cgff.errors import WrongForcesError
from cgff.geometry.periodic import minimum_image
from cgff.model.respa import RespaSchedule

HPF = cgff.ForceField("hpf")
BATH = Ensemble(325, 0.03, 5.0)


def on_device(system, ensemble):
    needs("OpenCL")
    interactions, platform = interactions_of(*system[:2]), choose_platform("OpenCL", threads=1)
    engine = engine_on(platform, interactions, openmm_steps=not interactions.has_frozen_field)
    return engine(interactions, ensemble, platform, system[2], 1)


@cache
def field_start():
    built = cgff.build.mixture(HPF, {"DPPC": 10, "DOPC": 8}, water=150, seed=1)
    platform = choose_platform("tuned", threads=1)
    return built, gentle_start(interactions_of(HPF, built), built.xyz, BATH, platform, 1)


@pytest.fixture
def transfers(monkeypatch):
    """Counts each call that moves a value for every bead between the host and a Context."""
    counts = Counter()

    def counting(name):
        method = getattr(openmm.Context, name)

        def call(self, *given, **named):
            wanted = [key for key, value in named.items() if value and "energy" not in key.lower()]
            counts[name] += bool(given or wanted)
            return method(self, *given, **named)

        return call

    for name in ("getState", "setPositions", "setVelocities", "setState"):
        monkeypatch.setattr(openmm.Context, name, counting(name))
    return counts


@pytest.mark.slow
def test_steps_move_no_coordinates_and_have_the_right_thermostat_and_pressure(transfers):
    respa = RespaSchedule.parse("10fs,20fs,40fs,0.7nm", 0.01)
    run = on_device(water(), Ensemble(310, coupling="anisotropic", pressure=50, respa=respa))
    assert [run.context.getParameter(f"MonteCarloPressure{axis}") for axis in "XYZ"] == [50] * 3
    assert type(run) is DeviceEngine
    assert run.context.getPlatform().getPropertyValue(run.context, "Precision") == "mixed"
    run.prepare(None)
    run.state = replace(run.state, velocities=run.state.velocities / 2)
    transfers.clear()
    stresses = [run.step(steps) for steps in (3, 5, 9)]
    assert transfers.total() == 0
    state = run.state
    assert (transfers.total(), state.step) == (1, 17)
    assert run.temperature(run.kinetic(state)) == pytest.approx(310, rel=0.15)
    virial = single_point(water()[0], water()[1].moved(state.xyz, state.box), "tuned").pressure
    motion = run.interactions.masses @ state.velocities**2 - 400 * units.BOLTZMANN * 310
    expected = virial + motion / state.box.diagonal().prod() / units.BAR
    assert stresses[-1].pressure == pytest.approx(expected, abs=3)

    # The check of the forces can fail.
    run.forces = lambda forces=run.forces: forces() * 1.01
    with pytest.raises(WrongForcesError, match="differ from the CPU's"):
        run.prepare(None)


@pytest.mark.slow
def test_a_box_that_is_triclinic_has_its_whole_pressure_tensor():
    forcefield, structure, state = water()
    lean = np.array([[1, 0, 0], [0.05, 1, 0], [-0.03, 0.04, 1]])
    state = replace(state, xyz=state.xyz @ lean, box=state.box @ lean, velocities=0 * state.xyz)
    structure = structure.moved(state.xyz, state.box)
    found = on_device((forcefield, structure, state), Ensemble(1)).stress()
    expected = single_point(forcefield, structure, "tuned")
    assert [*found.pressure, *found.shear] == pytest.approx(
        [*expected.pressure, *expected.shear], abs=4
    )


@pytest.mark.parametrize(("sampling", "across"), [(7, "linear"), (3, "nearest")])
def test_the_field_takes_the_cpus_steps_and_stays_on_the_device(sampling, across, monkeypatch):
    model = HPF.with_field(update_interval=7, sample_interval=sampling, interpolation=across)
    system = model, *field_start()
    still = replace(BATH, friction=0.0)
    run, expected = on_device(system, still), simulation(system, still)
    assert type(run) is DeviceFieldEngine
    run.prepare(None)
    run.step(4)
    run.state = run.state
    sizes, copy = [], run._cl.enqueue_copy

    def counted(queue, *ends):
        sizes.extend(end.size for end in ends if isinstance(end, np.ndarray))
        return copy(queue, *ends)

    monkeypatch.setattr(run._cl, "enqueue_copy", counted)
    run.step(21)
    assert sizes == [1]
    expected.step(25)
    assert rms(minimum_image(run.state.xyz - expected.state.xyz, run.state.box)) < 3e-5
    assert rms(minimum_image(run.state.xyz - field_start()[1].xyz, run.state.box)) > 0.05


def test_free_beads_on_the_device_are_warm_and_diffuse_as_andersen_says():
    free = HPF.with_field(chi=dict.fromkeys(HPF.definition.field.chi, 0.0), incompressibility=0.0)
    run, moves, speeds = on_device((free, *field_start()), BATH), [], []
    for _ in range(60):
        before = run.state.xyz
        run.step(60)
        moves.append((run.state.xyz - before)[-150:])
        speeds.append(run.state.velocities[-150:])
    variance = units.BOLTZMANN * 325 / 72
    assert rms(speeds) ** 2 == pytest.approx(variance, rel=0.03)
    assert rms(moves) ** 2 == pytest.approx(2 * variance / 5 * (1.8 - 0.2), rel=0.03)


def test_two_beads_on_one_spot_are_parted_before_the_device_sees_them():
    needs("OpenCL")
    forcefield, structure, _ = water()
    xyz, system = structure.xyz.copy(), interactions_of(forcefield, structure)
    xyz[1], xyz[3] = xyz[0], xyz[2] + 0.001
    xyz = gentle_start(system, xyz, Ensemble(310), choose_platform("OpenCL", threads=1), 1).xyz
    assert np.linalg.norm(xyz[[0, 2]] - xyz[[1, 3]], axis=1).min() > 0.35


def test_a_device_is_chosen_by_its_number():
    needs("OpenCL")
    chosen = choose_platform("OpenCL", placing=Placement("0:0", "single"))
    assert (chosen.properties["DeviceIndex"], chosen.properties["Precision"]) == ("0", "single")
    for device, words in (("0:99", "not available"), ("first", "must be a number")):
        with pytest.raises(cgff.InputError, match=words):
            choose_platform("OpenCL", placing=Placement(device))


@pytest.mark.slow
def test_check_reports_each_platform_and_fails_for_one_that_is_asked_for():
    words = "check", "--lipids=40", "--seconds=0.01", "--threads=1"
    done = cgff_command(*words, "--platform=tuned,LAMMPS,gromacs", "--executable=lmp")
    tuned, lammps, gromacs = done.stdout.splitlines()
    assert tuned.startswith("tuned: ok. Forces within") and "ns/day" in tuned
    assert lammps.startswith("lammps: ok. Energy within")
    assert (gromacs.startswith("gromacs: FAILED."), done.returncode) == (True, 1)
