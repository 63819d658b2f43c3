"""The GPU kernels' view of one system: its buffers, and the launches of a call."""

import re
from importlib.resources import files
from itertools import cycle, product
from typing import Any

import numpy as np
import pyopencl as cl

from cgff import units
from cgff.engines.gpu import layout
from cgff.engines.gpu.intervals import intervals, quantiles
from cgff.engines.gpu.opencl import compiled
from cgff.engines.gpu.tables import FORMS, beads_of, bonded_tables, pair_tables
from cgff.engines.state import Stress
from cgff.errors import SimulationError
from cgff.forces.numba.kernel_model import ModelBuilder
from cgff.kernels.dynamics import Bath
from cgff.kernels.layout import TICKS
from cgff.kernels.mesh import deconvolution, hartley_matrix
from cgff.kernels.moves import LONGEST_STEP, langevin_constants
from cgff.model.interactions import Interactions
from cgff.model.respa import RespaSchedule

_SOURCES = "layout", "piston", "bonded", "mesh", "cells", "pairs", "stepping"
_CELL = np.array([1 / 6, 1 / 2, 1 / 2])  # Its least sides, in cutoffs.
_CELLS_PER_BEAD = 8  # At most. A box of vacuum gets larger ones.


class DeviceDriver:
    """The beads stay on the device. `sides` and `rates` are the box's and the piston's."""

    def __init__(self, system: Interactions, respa: RespaSchedule, device: Any) -> None:
        self._system, self._builder = system, (builder := ModelBuilder(system, 1, respa))
        self.sides, self.rates = system.box.diagonal().copy(), np.zeros(3)
        self._beads, bonded = beads_of(system, builder.kinds), bonded_tables(system)
        pairs, self._groups = pair_tables(system, respa, builder), len(bonded.groups) - 1
        constants = pairs.constants | {"LONGEST_STEP": LONGEST_STEP}
        constants |= {name: value for name, value in vars(layout).items() if type(value) is int}
        constants |= {n.upper().replace(" ", "_"): i for i, n in enumerate(FORMS) if n[0].isalpha()}
        folder = files(__package__) / "source"
        source = "".join((folder / f"{name}.cl").read_text("utf-8") for name in _SOURCES)
        program = compiled(device, source, constants)
        self._queue = cl.CommandQueue(program.context)
        # A set for each slot, since to change an argument costs more than a launch.
        self._kernels = [{k.function_name: k for k in program.all_kernels()} for _ in range(3)]
        for slot, kernels in enumerate(self._kernels):
            for kernel in kernels.values():
                kernel.set_arg(0, np.int32(slot))
        self._arguments = {
            name: re.findall(r"(\w+)(?:,|$)", listed)
            for name, listed in re.findall(r"kernel void (\w+)\((.*?)\)", source, re.DOTALL)
        }
        self._buffers: dict[str, Any] = {}
        self._grids = np.zeros((2, 3), int)
        self._put(**bonded._asdict(), coefficients=pairs.coefficients, cubics=pairs.cubics)
        self._put(charges=builder.kind_charges.astype(np.float32), quantiles=quantiles())
        self._put(sorted=np.zeros((len(system) + 1, 4), np.uint32))
        self._put(neighbours=np.zeros((layout.LISTED + 1, len(system)), np.int32))

    def _put(self, **arrays: np.ndarray) -> None:
        """Fill the buffers that the kernels' arguments of these names point to."""
        for name, array in arrays.items():
            if name not in self._buffers or self._buffers[name].size < array.nbytes:
                buffer = cl.Buffer(self._queue.context, cl.mem_flags.READ_WRITE, array.nbytes)
                self._buffers[name] = buffer
                for kernels, (kernel, names) in product(self._kernels, self._arguments.items()):
                    if name in names:
                        kernels[kernel].set_arg(names.index(name), buffer)
            cl.enqueue_copy(self._queue, self._buffers[name], np.ascontiguousarray(array))

    def load(self, xyz: np.ndarray, velocities: np.ndarray) -> None:
        """In the box of `sides`."""
        if not np.isfinite(xyz).all():
            raise SimulationError("A coordinate is not a number.")
        ticks, beads = np.rint(xyz / self.sides * TICKS), self._beads
        beads["image"][:, :3], beads["position"][:, :3] = np.divmod(ticks, TICKS)
        beads["velocity"][:, :3] = velocities
        self._put(beads=beads)

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions, unwrapped, and the velocities."""
        cl.enqueue_copy(self._queue, beads := self._beads, self._buffers["beads"])
        fractions = beads["image"][:, :3] + beads["position"][:, :3] / TICKS
        return fractions * self.sides, beads["velocity"][:, :3].astype(float)

    def advance(self, bath: Bath, first: int, steps: int, measures_kinetic: bool) -> Stress:
        """As the CPU's `Driver.advance`. `bath.skin` is the furthest move between two far kicks."""
        self._fit_grids()
        schedule, shared = intervals(bath, first, steps), np.zeros(1, layout.SHARED)
        slots = shared["slots"][0]
        slots["interval"][0], slots["rates"][0, :3] = schedule[0], self.rates
        self._put(call=self._call(bath, measures_kinetic), shared=shared)
        self._put(intervals=np.append(schedule, schedule[-1:]))  # Each reads the next.
        self._launch(schedule)
        cl.enqueue_copy(self._queue, shared, self._buffers["shared"])
        if (failure := shared["failure"][0]) == layout.BOX_TOO_SMALL:
            raise SimulationError("A side of the box is less than twice the cutoff.")
        if failure:
            raise SimulationError(f"A bead moved over {LONGEST_STEP} nm by step {first + steps}.")
        piston = slots[len(schedule) % 3]
        self.sides = self.sides * np.exp(piston["strain"][:3].astype(float))
        self.rates = piston["rates"][:3].astype(float)
        sums = piston["stress"].astype(float) / (bath.thermostat.timestep * bath.substeps)
        cycles = np.count_nonzero(schedule["flags"] & layout.COUNTS_CYCLE)
        tension = sums[3] / units.MILLINEWTON_PER_METRE
        return Stress(sums[:3] / units.BAR, tension, int(cycles) * bath.far)

    def _fit_grids(self) -> None:
        """Make the cells and the mesh anew, if the box now needs other numbers of them."""
        cells = self.sides / (_CELL * self._system.cutoff)
        cells /= max(cells.prod() / (_CELLS_PER_BEAD * len(self._system)), 1) ** (1 / 3)
        builder, cells = self._builder, cells.astype(int).clip(1)
        mesh = builder.mesh_shape(np.diag(self.sides)) if builder.has_mesh else (0, 0, 0)
        if not np.array_equal(self._grids, (cells, mesh)):
            self._grids, points = np.array([cells, mesh]), max(int(np.prod(mesh)), 1)
            axes = [np.append(hartley_matrix(n, n), deconvolution(n)) for n in mesh if n]
            self._put(
                counts=np.zeros(cells, np.int32),
                starts=np.zeros(cells + np.array([1, 0, 0]), np.int32),
                density=np.zeros(points, np.int32),
                mesh=np.zeros(3 * points, np.float32),
                axes=np.concatenate([*axes, [0]], dtype=np.float32),
            )

    def _call(self, bath: Bath, measures_kinetic: bool) -> np.ndarray:
        call, thermostat, piston = np.zeros(1, layout.CALL), bath.thermostat, bath.piston
        call["sides"][:, :3], call["per_mass"][..., :3] = self.sides, piston.mobility()[:3, :3]
        call["cells"][:, :3], call["mesh"][:, :3] = self._grids
        damping, noise = langevin_constants.py_func(thermostat)
        for name, value in {
            "ideal": (piston.beads + 1) * piston.thermal_energy,
            "pressure": piston.pressure,
            "tension": piston.tension,
            "timestep": thermostat.timestep,
            "friction": damping - 1,
            "noise": noise,
            "thermal_energy": thermostat.thermal_energy,
            "measured": measures_kinetic,
            "skin": bath.skin,
            "spread": 0.25 / self._builder.alpha**2,
            "beads": len(self._system),
            "kinds": len(self._builder.types),
        }.items():
            call[name] = value
        return call

    def _launch(self, schedule: np.ndarray) -> None:
        """The mesh's tiles are the first work-groups of three kernels."""
        (cells, mesh), beads, queue = self._grids.tolist(), len(self._system), self._queue
        of_x, of_y = (planes * mesh[2] // layout.TILE for planes in mesh[:2])
        launches = {  # The work-items of a group, the tiles, and the other work-items.
            "place_rows": (layout.SORTING_GROUP, of_x, cells[1] * cells[2] * layout.ROW_PARTS),
            "sort_beads": (layout.SORTING_GROUP, of_y, beads),
            "pairs": (layout.PAIR_GROUP, of_x, beads * layout.PARTS),
            "take_steps": (layout.GROUP, 0, self._groups * layout.GROUP),
        }
        by_slot = [
            [
                (queue, kernels[name], ((tiles + -(-items // group)) * group,), (group,))
                for name, (group, tiles, items) in launches.items()
            ]
            for kernels in self._kernels
        ]
        enqueue, bins = cl.enqueue_nd_range_kernel, schedule["flags"] & layout.BINS
        due = [0, *bins[:-1].tolist()], schedule["kick"].tolist(), cycle(by_slot)
        for is_binned, kick, (rows, sort, pairs, steps) in zip(*due, strict=False):
            if is_binned:
                enqueue(*rows)
                enqueue(*sort)
            if kick:
                enqueue(*pairs)
            enqueue(*steps)
