"""The choice of a platform and a device, on made-up machines, and the limits of Reference."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import openmm
import pyopencl
import pytest
from scipy.spatial import KDTree

import cgff
from cgff.engines import drivers, platforms
from cgff.engines.gpu.opencl import find_device
from cgff.engines.platforms import Placement, choose_platform
from cgff.engines.reference import finds_all_pairs

NO_PLUGIN = "OpenMM has no plugin for it"
TOO_NEW = "Error loading CUDA module: CUDA_ERROR_UNSUPPORTED_PTX_VERSION (222)"


def machine(monkeypatch, problem, driver, has_opencl):
    files = {"CUDA": (__file__,) if driver else (), "HIP": ()}
    monkeypatch.setattr(platforms, "DRIVER_FILES", files)
    monkeypatch.setattr(platforms, "_problem", lambda p: None if p.name == "OpenCL" else problem)
    monkeypatch.setattr(platforms, "opencl_gpu", lambda: 0 if has_opencl else None)
    monkeypatch.setattr(drivers, "cuda_version", lambda: driver)


@pytest.mark.parametrize(
    ("problem", "driver", "remedy"),
    [
        (NO_PLUGIN, (12, 4), "pip install 'openmm[cuda12]'"),
        (NO_PLUGIN, (13, 0), "pip install 'openmm[cuda13]'"),
        (NO_PLUGIN, (11, 8), "CUDA 11.8. Update it"),
        (TOO_NEW, (12, 2), "'openmm[cuda12]' 'nvidia-cuda-nvrtc-cu12==12.2.*'"),
    ],
)
@pytest.mark.parametrize("has_opencl", [True, False])
def test_why_cuda_fails_is_said_with_the_remedy(monkeypatch, problem, driver, remedy, has_opencl):
    machine(monkeypatch, problem, driver, has_opencl)
    chosen = choose_platform("auto")
    assert chosen.name == ("OpenCL" if has_opencl else "tuned")
    with pytest.raises(cgff.InputError) as refusal:
        choose_platform("CUDA")
    for said in (chosen.message, str(refusal.value)):
        assert problem in said and remedy in said


def test_a_machine_with_no_nvidia_driver_hears_nothing_of_cuda(monkeypatch):
    machine(monkeypatch, NO_PLUGIN, None, has_opencl=True)
    assert "CUDA" not in choose_platform("auto").message
    machine(monkeypatch, NO_PLUGIN, None, has_opencl=False)
    assert "no GPU found" in choose_platform("auto").message
    with pytest.raises(cgff.InputError, match="--device 1 cannot be used: no GPU"):
        choose_platform("auto", placing=Placement("1"))


@pytest.mark.parametrize(
    ("name", "index", "variables", "expected"),
    [
        ("HIP", 1, {}, "gfx90a 1"),
        ("HIP", 0, {"HIP_VISIBLE_DEVICES": "2,0"}, "gfx90a 2"),
        ("HIP", 0, {"HIP_VISIBLE_DEVICES": "5", "GPU_DEVICE_ORDINAL": "3,5,6"}, "gfx90a 1"),
        ("HIP", 0, {"HIP_VISIBLE_DEVICES": "4", "GPU_DEVICE_ORDINAL": "3,5,6"}, None),
        ("CUDA", 1, {"CUDA_VISIBLE_DEVICES": "6,7"}, "A100 1"),
        ("CUDA", 2, {}, None),
    ],
)
def test_a_field_runs_on_the_gpu_that_openmm_names(monkeypatch, name, index, variables, expected):
    def driver(vendor, vendor_id, model, count):
        gpus = [SimpleNamespace(name=f"{model} {n}", vendor_id=vendor_id) for n in range(count)]
        return SimpleNamespace(vendor=vendor, get_devices=lambda *_: gpus)

    installed = [
        driver("Mesa/X.org", 0x1002, "radeonsi", 3),
        driver("NVIDIA Corporation", 0x10DE, "A100", 2),
        driver("Advanced Micro Devices, Inc.", 0x1002, "gfx90a", 3),
    ]
    monkeypatch.setattr(pyopencl, "get_platforms", lambda: installed)
    for variable in ("HIP_VISIBLE_DEVICES", "CUDA_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL"):
        monkeypatch.setenv(variable, variables.get(variable, ""))
    values = {"DeviceIndex": str(index), "DeviceName": "AMD Instinct MI210"}
    inner = SimpleNamespace(getPropertyValue=lambda _, key: values[key])
    context = SimpleNamespace(getPlatform=lambda: inner)
    found = find_device(SimpleNamespace(name=name, context=lambda *_: context))
    assert (found and found.name) == expected


def missed_by_reference(box, xyz):
    """With a cutoff of 1, against a count over all images."""
    system, force = openmm.System(), openmm.CustomNonbondedForce("1")
    force.setNonbondedMethod(force.CutoffPeriodic)
    for _ in xyz:
        system.addParticle(1)
        force.addParticle()
    system.addForce(force)
    system.setDefaultPeriodicBoxVectors(*box.tolist())
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(1), platform)
    context.setPositions(xyz)

    images = np.array(list(product((-1, 0, 1), repeat=3))) @ box
    ends = KDTree(xyz).count_neighbors(KDTree((xyz + images[:, None]).reshape(-1, 3)), 1)
    return (ends - len(xyz)) / 2 - context.getState(getEnergy=True).getPotentialEnergy()._value


def test_reference_is_refused_wherever_it_misses_a_pair():
    random, accepted, wrong = np.random.default_rng(1), 0, 0
    for _ in range(100):
        box = np.diag(random.choice([2.1, 2.9, 3.0, 3.2, 4.0, 4.7], 3))
        tilts = random.choice([0, 0, -0.5, -0.2, 0.1, 0.35, 0.5], 3)
        box[np.tril_indices(3, -1)] = tilts * box.diagonal()[[0, 0, 1]]
        missed = missed_by_reference(box, random.random((150, 3)) @ box)
        assert not (missed and finds_all_pairs(box, 1.0)), box
        accepted, wrong = accepted + finds_all_pairs(box, 1.0), wrong + bool(missed)
    assert accepted > 20 and wrong > 10
