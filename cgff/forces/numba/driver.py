"""The kernels' view of one system: its arrays, its threads, and calls into the kernels."""

from functools import cached_property
from typing import Any

import numpy as np

from cgff import units
from cgff.errors import SimulationError
from cgff.forces.evaluation import TERMS, Evaluation
from cgff.forces.numba.field_driver import check_field_box, kept_sources, loaded
from cgff.forces.numba.kernel_model import ModelBuilder
from cgff.forces.numba.linking import linked
from cgff.forces.numba.ordering import spatial_order
from cgff.forces.numba.state import (
    KernelState,
    check_stability,
    default_threads,
    kernel_state,
    to_box,
    to_cell,
)
from cgff.forces.numba.update_groups import gathered_forces, laid_out
from cgff.kernels import biases, dynamics, layout
from cgff.kernels.dynamics import Bath
from cgff.kernels.evaluation import Routines
from cgff.kernels.layout import TICKS, aligned, by_thread
from cgff.kernels.moves import Thermostat
from cgff.kernels.neighbours import CACHED_BEADS
from cgff.kernels.pairs import Pairs
from cgff.kernels.piston import AT_REST, Piston
from cgff.kernels.tables import Tables
from cgff.kernels.threads import ThreadPool
from cgff.kernels.vector import ROW
from cgff.model.interactions import Interactions
from cgff.model.molecules.sites import Lines, spread
from cgff.model.potentials.biases import Umbrella
from cgff.model.respa import SINGLE, RespaSchedule

SKIN = 0.2  # nm
_FRESH_LISTS = 0.05  # ps. If far kicks are further apart, each gets a new list, with no skin.
_ENTRIES_PER_BEAD = 24  # A first guess; a list that needs more is given more.
_SORTED_STEPS = 16  # Fewer would not repay the sorting.
_NO_BATH = Bath(Thermostat(0.0, 0.0, 0.0, 0), AT_REST, 1, 1, 1, SKIN)


def measures_kinetic(system: Interactions, respa: RespaSchedule) -> bool:
    """Far kicks heat stiff bonds slightly, so the kinetic pressure is not exactly NkT / V.

    In a solvent-free bilayer the difference would act as a tension, so it is measured.
    """
    return respa.far > 1 and all(molecule.is_lipid for molecule in system.species)


class Driver:
    """Not for use by two threads at once. A box is its three vectors, or its three sides."""

    def __init__(
        self, interactions: Interactions, threads: int | None = None, respa: RespaSchedule = SINGLE
    ) -> None:
        self.interactions, self.respa, system = interactions, respa, interactions
        self.threads = threads = threads or default_threads(len(system))
        self._pool, self._builder = ThreadPool(threads), ModelBuilder(system, threads, respa)
        self._self_energy, self._capacity = system.self_energy, _ENTRIES_PER_BEAD
        self._measures_kinetic = measures_kinetic(system, respa)
        self.site_lines: list[Lines] = []  # Of the last evaluation.
        molecules, gathered = laid_out(system, self._builder.kinds, threads)
        self._molecules = molecules
        self._model = self._builder.model(system.box, molecules.blocks, self._capacity)
        self._motion = dynamics.Motion(
            molecules.blocks,
            molecules.beads,
            gathered,
            boxes=by_thread(threads, dynamics.BOX, float),
            reports=aligned((2, threads, dynamics.REPORT), float),
        )

    @cached_property
    def _linked(self) -> tuple[Any, Routines]:
        return linked(self._model, self._motion, _NO_BATH, self.threads)

    def evaluate(
        self, xyz: np.ndarray, box: np.ndarray, sources: np.ndarray | None = None
    ) -> Evaluation:
        """For any positions, wrapped or not. A field is that of `sources`, or else of `xyz`.

        Virtual sites are taken where they are, and molecules that have them must be whole.
        The pressure leaves out any constraints.
        """
        sums = self._single_point(xyz, box, layout.WITH_ALL, sources=sources)
        energies = dict(zip(TERMS, sums[: layout.VIRIAL].tolist(), strict=True))
        forces = self._bonded() + self._between_molecules()
        if self.interactions.field:
            return Evaluation(energies, forces, None)
        self.site_lines = spread(self.interactions.species, xyz, forces)
        virial = sums[layout.VIRIAL : layout.SUMS] + sum(each.virial for each in self.site_lines)
        pressure = virial / np.prod(to_cell(box)[:3]) / units.BAR
        shear = None if self.interactions.smooth else pressure[3:]
        return Evaluation(energies, forces, pressure[:3]).with_shear(shear)

    def split_forces(self, xyz: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, ...]:
        """The bonded, the near and the far forces, as an r-RESPA step computes them."""
        weight = self.respa.far // self.respa.near
        self._single_point(xyz, box, layout.FORCES, weight)
        both = self._between_molecules()
        if self.respa.near_cutoff:
            self._single_point(xyz, box, layout.FORCES, 0)
            near = self._between_molecules()
        else:
            near = np.zeros_like(both)
        parts = self._bonded(), near, (both - near) / weight
        for part in parts:
            spread(self.interactions.species, xyz, part)
        return parts

    def listed_pairs(self, xyz: np.ndarray, box: np.ndarray) -> tuple[Pairs | Tables, np.ndarray]:
        """The list of pairs for these positions, and the positions in the kernels' form."""
        self._single_point(xyz, box, layout.FORCES)
        return self._model.pairs, self._model.positions

    def advance(
        self, start: KernelState, thermostat: Thermostat, piston: Piston, first: int, steps: int
    ) -> tuple[KernelState, tuple[np.ndarray, float, int]]:
        """Take `steps` from step number `first`. Also returns the sums of the virial's pressure
        tensor (bar) and of the tension (mN/m) over the steps of whole cycles, and their number.

        The result depends on the arguments and the number of threads, and not on earlier calls.
        """
        system, held = self.interactions, self._model.biases
        if system.field or self._model.pairs.near.size <= CACHED_BEADS or steps < _SORTED_STEPS:
            return self._advance(start, thermostat, piston, first, steps)
        fixed = np.concatenate([held.umbrella_beads, held.dragged, held.restrained])
        order = spatial_order(system.species.values(), self._clustered(start), fixed)
        end, sums = self._advance(start.permuted(order), thermostat, piston, first, steps)
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return end.permuted(back), sums

    def _clustered(self, state: KernelState) -> np.ndarray:
        """The beads, cluster after cluster. Each thread's clusters lie together in that order."""
        near, rows, cell = self._model.pairs.near, self._model.positions, to_cell(state.box)
        near.members[: near.size] = np.arange(near.size)
        rows[: near.size, :3] = (state.xyz @ (np.linalg.inv(to_box(cell)) * TICKS)).astype(int)
        self._pool.run(self._linked[1].sort.compiled, rows, cell, near.members, near.tree)
        return near.members[: near.size]

    def _advance(
        self, start: KernelState, thermostat: Thermostat, piston: Piston, first: int, steps: int
    ) -> tuple[KernelState, tuple[np.ndarray, float, int]]:
        respa, timestep, field = self.respa, thermostat.timestep, self._model.field
        skin = 0.0 if respa.far * timestep > _FRESH_LISTS else SKIN
        inner = thermostat._replace(timestep=timestep / respa.substeps)
        bath = Bath(inner, piston, respa.substeps, respa.near, respa.far, skin)
        mesh = self._model.mesh if self._builder.has_mesh else None
        if mesh is not None and mesh.spectrum.shape[-3:] != self._builder.mesh_shape(start.box):
            self._model = self._model._replace(mesh=self._builder.mesh(start.box))
        flags = layout.WITH_VIRIAL
        if thermostat.friction and self._measures_kinetic:
            flags |= layout.WITH_KINETIC
        given = start.sources if field and first % field.interval else start.xyz
        while True:
            self._forget_lists()
            state = kernel_state(start.xyz, given if field else None, start.velocities)
            task = bath, first, steps, flags
            if self._call(state, start.box, start.rates, *task, sources=start.sources):
                break
        (xyz, sources, velocities), box = state, self._motion.boxes[0].copy()
        cell, rates, pressure = (
            box[place : place + 6] for place in (dynamics.CELL, dynamics.RATES, dynamics.PRESSURE)
        )
        tension = box[dynamics.TENSION] / timestep / units.MILLINEWTON_PER_METRE
        kept = self._field and kept_sources(self._field, sources)
        sums = pressure / timestep / units.BAR, tension, round(box[dynamics.TIME] / timestep)
        return KernelState(xyz, velocities, to_box(cell), rates, kept), sums

    def _bonded(self) -> np.ndarray:
        size = len(self.interactions)
        return self._molecules.forces + gathered_forces(self._motion.gathered, size)

    def _between_molecules(self) -> np.ndarray:
        forces = self._model.forces.sum(axis=0).reshape(-1, ROW)
        return forces[: len(self.interactions), :3].astype(float)

    def _single_point(
        self,
        xyz: np.ndarray,
        box: np.ndarray,
        flags: int,
        weight: int = 1,
        sources: np.ndarray | None = None,
    ) -> np.ndarray:
        state, box, mesh = kernel_state(xyz, sources, None), to_box(to_cell(box)), self._model.mesh
        if self.interactions.field:
            check_field_box(self.interactions, box)
        # A new mesh between the two halves of a Monte Carlo move would count its error as energy,
        # so one that is nearly fine enough is kept.
        if np.less(mesh.spectrum.shape[-3:], self._builder.mesh_shape(box / 1.1)).any():
            self._model = self._model._replace(mesh=self._builder.mesh(box))
        while not self._call(state, box, np.zeros(6), _NO_BATH, 0, 0, flags, weight, sources):
            pass
        sums = self._molecules.beads.sums.sum(axis=0)
        sums[layout.COULOMB] += self._self_energy
        return sums

    def _call(
        self,
        state: tuple[np.ndarray, ...],
        box: np.ndarray,
        rates: np.ndarray,
        bath: Bath,
        first: int,
        steps: int,
        flags: int,
        weight: int = 1,
        sources: np.ndarray | None = None,
    ) -> bool:
        """False if the neighbour lists were too small. They are then enlarged, for a retry."""
        self._molecules.reset()
        self._motion.gathered.on_copies[...] = 0
        self._motion.boxes[...] = 0
        self._motion.boxes[:, : dynamics.RATES + 6] = *to_cell(box), *rates
        if box[1, 0] or box[2, 0] or box[2, 1] or max(bath.piston.groups[3:]) >= 0:
            flags |= layout.WITH_SHEAR
        if isinstance(umbrella := self.interactions.pull, Umbrella):
            spring, length = self._model.biases, box[2, 2]
            heights = state[0][spring.umbrella_beads, 2]
            spring.anchors[:] = np.rint(heights * TICKS / length).astype(int)
            height = umbrella.height(state[0], length, self.interactions.masses)
            spring.constants[biases.HEIGHT] = height
        arguments = state, bath, first, steps, flags, float(weight)
        self._field = self._model.field and loaded(self._model.field, self.interactions, sources)
        model = self._model._replace(field=self._field)
        status = self._pool.run(*self._linked, model, self._motion, *arguments)
        check_stability(self._molecules.beads, bath.substeps)
        if status == dynamics.BOX_TOO_SMALL:
            raise SimulationError("A side of the box is less than twice the cutoff.")
        if status == dynamics.LIST_FULL:
            self._capacity *= 2
            self._model = self._builder.model(box, self._molecules.blocks, self._capacity)
        return status == dynamics.DONE

    def _forget_lists(self) -> None:
        self._model.records[...] = 0
        for near in (self._model.pairs.near, self._model.coulomb.near):
            near.members[: near.size].sort()
            near.shares[...] = 0
