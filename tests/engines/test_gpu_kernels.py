"""cgff's GPU kernels, through whatever OpenCL there is."""

from dataclasses import replace

import numpy as np
import pytest
from systems import ideal_gas, interactions_of, membrane, needs, rms, simulation, warmed, water

import cgff
from cgff import units
from cgff.engines.choice import engine_on
from cgff.engines.ensemble import Ensemble
from cgff.engines.gpu import driver, layout
from cgff.engines.gpu import engine as gpu_engine
from cgff.engines.gpu.context import DeviceEngine
from cgff.engines.gpu.engine import DeviceKernelEngine
from cgff.engines.platforms import Placement, choose_platform
from cgff.errors import SimulationError, WrongForcesError
from cgff.model.potentials.biases import Drag
from cgff.model.respa import SINGLE, RespaSchedule

RESPA = RespaSchedule(3, 2, 6, 0.7)
# With this friction the beads get no noise, and the piston and the rescaling get the CPU's.
SLIGHT = 1e-12
NPT = Ensemble(310, 0.01, SLIGHT, "semi-isotropic", tension=5, respa=RESPA)


def on_device(system, ensemble):
    needs("OpenCL")
    interactions, platform = interactions_of(*system[:2]), choose_platform("OpenCL", threads=1)
    run = engine_on(platform, interactions)(interactions, ensemble, platform, system[2], 1)
    assert type(run) is DeviceKernelEngine
    return run


def in_a_vacuum():
    """Whole molecules lie in other periodic images, and the cells are wider than usual."""
    forcefield, structure, state = warmed("wang-deserno", "bilayer", (("POPC", 40),))
    box = state.box * [1, 1, 60]
    images = np.random.default_rng(0).integers(-3, 4, (40, 3))[structure.owners]
    state = replace(state, xyz=state.xyz + images @ box, box=box)
    return forcefield, structure.moved(state.xyz, box), state


def assert_same_steps(system, ensemble, cuts=(1, 6, 27, 14)):
    found, expected = on_device(system, ensemble), simulation(system, ensemble)
    assert rms(found.forces() - expected.forces()) < 2e-5 * rms(expected.forces())
    for steps in cuts:
        ours, theirs = found.step(steps), expected.step(steps)
        assert ours.samples == theirs.samples
        assert ours.pressure == pytest.approx(theirs.pressure, abs=0.1 * ours.samples)
        assert ours.tension == pytest.approx(theirs.tension, abs=0.05 * ours.samples)
    ours, theirs, start = found.state, expected.state, system[2]
    assert ours.step == theirs.step
    assert rms(ours.xyz - theirs.xyz) < 3e-5 < rms(theirs.xyz - start.xyz) / 1000
    assert rms(ours.box - theirs.box) < 2e-3 * rms(theirs.box - start.box) + 1e-12
    assert ours.box_rates == pytest.approx(theirs.box_rates, abs=1e-5)
    assert found.energies() == pytest.approx(expected.energies(), abs=0.5)


@pytest.mark.parametrize(
    ("system", "ensemble"),
    [
        pytest.param(membrane, NPT, id="spica"),
        pytest.param(membrane, replace(NPT, tension=0, coupling="isotropic"), id="isotropic"),
        pytest.param(membrane, Ensemble(310, friction=0, respa=RESPA), id="nve"),
        pytest.param(membrane, replace(NPT, tension=0, lateral_pressure=-30), id="lateral"),
        pytest.param(water, Ensemble(310, 0.01, SLIGHT, "anisotropic"), id="single steps"),
        pytest.param(
            lambda: warmed("sdk", "bilayer", (("DMPC", 200),)),
            replace(NPT, respa=RespaSchedule(1, 2, 8, 0.7)),
            id="many cells",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            in_a_vacuum,
            Ensemble(310, 0.0062, SLIGHT, "lateral", respa=RespaSchedule(1, 4, 12, 0.8)),
            id="tables",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lambda: warmed("martini", "bilayer", (("DPPC", 64),)),
            replace(NPT, timestep=0.03, respa=RespaSchedule(1, 1, 3, 0.75)),
            id="martini",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_beads_box_and_stress_follow_the_cpu_from_anywhere_in_a_cycle(system, ensemble):
    assert_same_steps(system(), ensemble)


def test_a_net_charge_has_the_pressure_of_its_neutralising_background():
    needs("OpenCL")
    system, state = interactions_of(*membrane()[:2]), membrane()[2]
    system = replace(system, charges=2 * np.abs(system.charges))
    ours, theirs = (
        engine_on(platform, system)(system, NPT, platform, state, 1).step(6)
        for platform in (choose_platform(name, threads=1) for name in ("OpenCL", "tuned"))
    )
    assert ours.pressure == pytest.approx(theirs.pressure, abs=0.1 * ours.samples)


@pytest.mark.slow
def test_a_bead_with_too_many_neighbours_for_its_list_loses_none(monkeypatch):
    monkeypatch.setattr(layout, "LISTED", 24)  # About the mean, so some fit and some do not.
    assert_same_steps(membrane(), NPT)


def test_free_beads_are_warm_and_diffuse_as_langevin_says():
    run = on_device(ideal_gas(200, [9, 9, 9]), Ensemble(325, 0.01, friction=5.0, respa=RESPA))
    moves, speeds = [], []
    run.step(100)
    for _ in range(30):
        before = run.state.xyz
        run.step(110)
        moves.append(run.state.xyz - before)
        speeds.append(run.state.velocities)
    variance, moves = units.BOLTZMANN * 325 / 40, np.array(moves)
    assert rms(speeds) ** 2 == pytest.approx(variance, rel=0.03)
    assert rms(moves) ** 2 == pytest.approx(2 * variance / 5 * (1.1 - 0.2), rel=0.04)
    # No two beads, and no two axes, share their noise.
    for ahead in (np.roll(moves, 1, axis=1), np.roll(moves, 1, axis=2)):
        assert abs(np.mean(moves * ahead)) < 0.03 * rms(moves) ** 2


def test_a_blow_up_and_a_collapsed_box_are_named():
    forcefield, structure, state = water()
    run = on_device((forcefield, structure, state), Ensemble(310, friction=0))
    run.state = replace(state, velocities=state.velocities * 500)
    with pytest.raises(SimulationError, match=r"moved over 0\.5 nm"):
        run.step(5)
    crushed = Ensemble(310, coupling="isotropic", pressure=1e4)
    with pytest.raises(SimulationError, match="less than twice the cutoff"):
        on_device(ideal_gas(50, [3.1, 3.1, 3.1]), crushed).step(200)


def test_the_check_of_the_forces_leaves_the_state_alone_and_can_fail():
    run = on_device(membrane(), NPT)
    run.step(7)
    before = run.state
    run.prepare(None)
    assert run.state.step == 7
    for name in ("xyz", "velocities", "box", "box_rates"):
        assert getattr(run.state, name) == pytest.approx(getattr(before, name), abs=1e-8)
    run.forces = lambda forces=run.forces: forces() * 1.01
    with pytest.raises(WrongForcesError, match="differ from the CPU's"):
        run.prepare(None)


def test_openmm_takes_what_the_kernels_cannot(monkeypatch):
    needs("OpenCL")
    platform, plain = choose_platform("OpenCL"), interactions_of(*water()[:2])
    double = choose_platform("OpenCL", placing=Placement(device_precision="double"))
    single = choose_platform("OpenCL", placing=Placement(device_precision="single"))
    martini, nvt = cgff.ForceField("martini3"), Ensemble(310, respa=SINGLE)
    sterols = cgff.build.bilayer(martini, {"POPC": 48, "CHOL": 16}, seed=1)
    tilted = replace(plain, box=plain.box @ [[1, 0, 0], [0.05, 1, 0], [0, 0, 1]])
    for system, ensemble, chosen, reason in (
        (plain, nvt, platform, None),
        (plain, nvt, single, None),
        (plain, nvt, double, "--device-precision is double"),
        (plain, replace(nvt, coupling="flexible"), platform, "the system has a flexible box"),
        (tilted, nvt, platform, "the system has a triclinic box"),
        (replace(plain, pull=Drag(np.arange(9), 1.0)), nvt, platform, "the system has a bias"),
        (replace(plain, user_forces=("",)), nvt, platform, "the system has added forces"),
        (interactions_of(martini, sterols), nvt, platform, "the system has constraints"),
    ):
        assert DeviceKernelEngine.obstacle(system, ensemble, chosen) == reason
    monkeypatch.setattr(gpu_engine, "opencl_device", lambda _: None)
    assert type(DeviceKernelEngine(plain, nvt, platform, water()[2], 1)) is DeviceEngine


def test_a_driver_that_fails_is_named_with_the_remedy(monkeypatch):
    needs("OpenCL")
    monkeypatch.setattr(driver, "_SOURCES", driver._SOURCES[1:])
    with pytest.raises(WrongForcesError, match=r"BUILD_PROGRAM_FAILURE.*--openmm-steps"):
        on_device(water(), Ensemble(310))
