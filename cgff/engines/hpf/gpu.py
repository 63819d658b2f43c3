"""A frozen density field on a GPU, in OpenCL kernels of our own.

No force of OpenMM can read a table that is made on the device.
"""

import warnings
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np

from cgff import units
from cgff.engines.engine import Engine, Work
from cgff.engines.ensemble import Ensemble
from cgff.engines.gpu.context import check_forces
from cgff.engines.gpu.opencl import NO_OPENCL, compiled, opencl_device
from cgff.engines.gpu.tables import group_starts
from cgff.engines.hpf.field import FieldEngine, FieldKernelEngine
from cgff.engines.platforms import Platform
from cgff.engines.state import State, Stress, derived_seed
from cgff.errors import SimulationError
from cgff.forces.numba.field_driver import is_field_alone
from cgff.kernels.layout import TICKS
from cgff.kernels.moves import LONGEST_STEP
from cgff.model.interactions import Interactions
from cgff.model.potentials import Bond, CosineAngle, InnerRepulsion
from cgff.model.potentials.field import NEAREST

_STRIDE = 2000
_GROUP = 64  # Beads that step together on the device. No molecule may have more.
_FORMS: dict[str, tuple[Any, ...]] = {
    "BOND": (Bond, "k", "length"),
    "ANGLE": (CosineAngle, "k", "rest_cosine"),
    "REPULSION": (InnerRepulsion, "c12", "c6", "reach"),
}


class DeviceFieldEngine(FieldEngine):
    """In single precision, as the CPU's kernels are, and with positions in fixed point."""

    _whole: np.ndarray

    def __new__(
        cls, interactions: Interactions, ensemble: Ensemble, platform: Platform, *rest: Any
    ) -> Any:
        if not (reason := cls.obstacle(interactions, ensemble, platform)):
            return super().__new__(cls)
        warnings.warn(
            f"This field is renewed on the host, since {reason}. "
            "--platform tuned is likely to be faster.",
            stacklevel=2,
        )
        return FieldEngine(interactions, ensemble, platform, *rest)

    @classmethod
    def obstacle(cls, system: Interactions, ensemble: Ensemble, platform: Platform) -> str | None:
        if max(map(len, system.species)) > _GROUP or not is_field_alone(system):
            return "the system has pair forces, other bonded forms or large molecules"
        return platform.needs_openmm or (NO_OPENCL if opencl_device(platform) is None else None)

    @classmethod
    def warmed(
        cls, system: Interactions, ensemble: Ensemble, platform: Platform, state: State, seed: int
    ) -> State:
        return FieldKernelEngine.warmed(system, ensemble, platform.on_host(), state, seed)

    def _set_up(self, state: State) -> None:
        import pyopencl as cl

        system, ensemble, self.respa = self.interactions, self.ensemble, self.ensemble.respa
        self._integrator(1)  # It refuses what a field cannot have.
        self._cl, self._sides, self._key = cl, system.box.diagonal(), derived_seed(self._seed) << 32
        sides = ", ".join(f"{side:.9e}f" for side in self._sides)
        defined = dict(zip(("NX", "NY", "NZ"), system.grid, strict=True)) | {
            **{name: number for number, name in enumerate(_FORMS)},
            "NEAREST": self._field.interpolation == NEAREST,
            "TYPES": len(system.type_names),
            "GROUP": _GROUP,
            "SIDES": f"((float3)({sides}))",
            "TIMESTEP": float(ensemble.timestep),
            "CHANCE": -np.expm1(-float(ensemble.friction) * ensemble.timestep),
            "THERMAL_ENERGY": units.BOLTZMANN * ensemble.temperature,
            "LONGEST_STEP": LONGEST_STEP,
        }
        source = files(__package__).joinpath("field.cl").read_text("utf-8")
        program = compiled(opencl_device(self.platform), source, defined)
        self._queue = cl.CommandQueue(program.context)
        self._kernel = {kernel.function_name: kernel for kernel in program.all_kernels()}
        self._shape = len(system.type_names), *system.grid
        chi, stiffness = self._field.coupling(system.type_names)
        couplings = (chi + stiffness) * np.prod(system.grid) / len(system)
        grid, beads = np.zeros(self._shape, np.float32), np.zeros((len(system), 4), np.float32)
        self._counts, self._summed, self._mean, self._potentials = map(self._buffer, [grid] * 4)
        self._x, self._spare, self._velocities = map(self._buffer, [beads] * 3)
        self._couplings = self._buffer(couplings.astype(np.float32))
        self._failed = self._buffer(np.zeros(1, np.int32))
        firsts = group_starts(system, _GROUP).astype(np.int32)
        self._terms = list(map(self._buffer, (firsts, *_terms_by_bead(system, firsts))))
        self._sizes = {"advance": (len(firsts) - 1) * _GROUP, "collect": grid[0].size}
        moving = self._x, self._velocities, self._spare, self._potentials, self._counts
        grids = self._counts, self._summed, self._mean, self._potentials, self._couplings
        for name, given in (("advance", (*moving, self._failed, *self._terms)), ("collect", grids)):
            for place, buffer in enumerate(given):
                self._kernel[name].set_arg(place, buffer)

    def _buffer(self, content: np.ndarray) -> Any:
        flags = self._cl.mem_flags.READ_WRITE | self._cl.mem_flags.COPY_HOST_PTR
        return self._cl.Buffer(self._queue.context, flags, hostbuf=np.ascontiguousarray(content))

    def _read(self, buffer: Any, kind: type) -> np.ndarray:
        self._cl.enqueue_copy(self._queue, found := np.empty(buffer.size // 4, kind), buffer)
        return found

    def _write(self, buffer: Any, content: np.ndarray, kind: type) -> None:
        self._cl.enqueue_copy(self._queue, buffer, np.ascontiguousarray(content, kind))

    def _call(self, name: str, *last: Any) -> None:
        """With its `last` arguments. The others stay as they were set."""
        kernel, group = self._kernel[name], (_GROUP,) if name == "advance" else None
        for place, value in enumerate(last, kernel.num_args - len(last)):
            kernel.set_arg(place, value)
        self._cl.enqueue_nd_range_kernel(self._queue, kernel, (self._sizes[name],), group)

    def _collect(self, frames: int) -> None:
        self._call("collect", np.float32(frames))

    def _positions(self, buffer: Any) -> np.ndarray:
        return self._read(buffer, np.uint32).reshape(-1, 4)[:, :3] * (self._sides / TICKS)

    def _place(self, buffer: Any, xyz: np.ndarray) -> None:
        ticks = np.rint(xyz / self._sides % 1 * TICKS) % TICKS
        self._write(buffer, np.c_[ticks, self.interactions.types], np.uint32)

    @property
    def state(self) -> State:
        xyz = self._positions(self._x)
        for beads in self.interactions.species.values():  # Whole, and near where they were.
            steps = np.diff(xyz[beads], axis=1, prepend=self._whole[beads[:, :1]])
            steps -= self._sides * np.rint(steps / self._sides)
            xyz[beads] = self._whole[beads[:, :1]] + steps.cumsum(axis=1)
        self._whole = xyz
        if self._field.is_averaged:
            both = [self._read(grid, np.float32) for grid in (self._mean, self._summed)]
            sources = np.array(both, float).reshape(2, *self._shape)
        else:
            sources = self._positions(self._spare)
        velocities = self._read(self._velocities, np.float32).reshape(-1, 4)[:, :3].astype(float)
        return State(xyz, velocities, self.interactions.box, self._step, sources=sources)

    @state.setter
    def state(self, state: State) -> None:
        self._step, self._whole = state.step, state.xyz
        self._place(self._x, state.xyz)
        inverse_masses = 1 / self.interactions.masses
        self._write(self._velocities, np.c_[state.velocities, inverse_masses], np.float32)
        fresh = state.step % self._field.update_interval == 0 and not self._field.is_averaged
        self._take(replace(state, sources=None) if fresh else state)

    def _freeze(self, sources: np.ndarray) -> None:
        if sources.ndim == 2:
            self._place(self._spare, sources)
            self._kernel["deposit"](self._queue, (len(sources),), None, self._spare, self._counts)
            self._collect(1)
        else:
            self._write(self._summed, sources[0], np.float32)
            self._collect(1)
            self._write(self._summed, sources[1], np.float32)

    @property
    def clock(self) -> tuple[int, int]:
        return self._step, self._step

    @property
    def stride(self) -> int:
        return _STRIDE

    def step(self, steps: int) -> Stress:
        field, end = self._field, self._step + steps
        interval, sampling = field.update_interval, field.sample_interval
        while (now := self._step) < end:
            due = min(interval - now % interval, sampling - now % interval % sampling)
            self._step, sampled = min(end, now + due), due <= end - now
            numbers = np.int32(self._step - now), np.int32(sampled)
            self._call("advance", np.uint64(self._key + now), *numbers)
            if sampled:
                self._collect(0 if self._step % interval else field.frames_by(self._step - 1) + 1)
        if self._read(self._failed, np.int32)[0]:
            raise SimulationError(f"A bead moved over {LONGEST_STEP} nm by step {self._step}.")
        return Stress()

    def forces(self) -> np.ndarray:
        state = self.state
        self._call("advance", np.uint64(0), np.int32(0), np.int32(0))
        found, self.state = self._read(self._spare, np.float32).reshape(-1, 4)[:, :3], state
        return found

    def prepare(self, work: Work) -> None:
        state = self.state
        expected = self._kernels.driver.evaluate(state.xyz, state.box, state.sources).forces
        check_forces(self.platform, self.forces(), expected)

    failures = Engine.failures


def _terms_by_bead(
    system: Interactions, firsts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each bead's terms start; their forms and beads; and their parameters."""
    owners, terms, values = [np.array([len(system)])], [np.zeros((1, 4))], [np.zeros((1, 4))]
    for form, (kind, *names) in enumerate(_FORMS.values()):
        found = system.terms(kind)
        beads, parameters = found.beads, np.column_stack([found[name] for name in names])
        places = beads - firsts[np.searchsorted(firsts, beads, side="right") - 1]
        rows = np.pad(np.insert(places, 0, form, axis=1), ((0, 0), (0, 3 - beads.shape[1])))
        owners += list(beads.T)
        terms += [rows] * beads.shape[1]
        values += [np.pad(parameters, ((0, 0), (0, 4 - parameters.shape[1])))] * beads.shape[1]
    order = (owner := np.concatenate(owners)).argsort(kind="stable")
    starts = np.searchsorted(owner[order], np.arange(len(system) + 1))
    return (
        starts.astype(np.int32),
        np.concatenate(terms)[order].astype(np.int32),
        np.concatenate(values)[order].astype(np.float32),
    )
