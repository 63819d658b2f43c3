"""A system's forces between molecules, as the arrays that the kernels take."""

from itertools import product

import numpy as np

from cgff import units
from cgff.forces.numba.biases import kernel_biases
from cgff.forces.numba.field_driver import kernel_field
from cgff.forces.openmm.respa import near_cells, near_cubics
from cgff.kernels import radial
from cgff.kernels.biases import Biases
from cgff.kernels.blocks import Blocks
from cgff.kernels.evaluation import RECORD, Model
from cgff.kernels.filtered import Filtered, make_filtered
from cgff.kernels.layout import aligned, aligned_copy, by_thread, padded
from cgff.kernels.mesh import Mesh, make_mesh, mesh_shape
from cgff.kernels.neighbours import Neighbours, empty_neighbours
from cgff.kernels.pairs import BATCH, BLOCKS, Pairs
from cgff.kernels.reduction import EVERY_LANE, Marks
from cgff.kernels.tables import Tables, make_tables
from cgff.kernels.vector import LANES, ROW
from cgff.model.interactions import Interactions
from cgff.model.potentials.tabulation import CELLS
from cgff.model.potentials.truncation import EWALD
from cgff.model.respa import RespaSchedule

_EWALD_SPLIT = 2.25  # alpha x cutoff
_MESH_SPACING = 0.72  # alpha x spacing, at most
_FINE_SPACING = 0.38  # For a model that gives a tolerance: the force error of GROMACS' default.
_SPARE_POINTS = 16 * LANES  # For reading ahead, and for the search's work space.


class ModelBuilder:
    """To the kernels, beads of one type with different charges are of different `kinds`.

    `types` and `kind_charges` are those of each kind. `alpha` is Ewald's.
    """

    def __init__(self, system: Interactions, threads: int, respa: RespaSchedule) -> None:
        self._system, self._threads, self._respa = system, threads, respa
        self._charges = system.charges * units.COULOMB**0.5
        self._meshed = self._charges * (system.coulomb == EWALD)
        self.has_mesh = bool(system.smooth or self._meshed.any())
        self.alpha = (system.ewald_alpha_cutoff or _EWALD_SPLIT) / system.cutoff
        self._spacing = (_FINE_SPACING if system.ewald_alpha_cutoff else _MESH_SPACING) / self.alpha
        self.is_tabulated = system.has_tables or system.has_cohesion
        self._rows = padded(len(system) + 1, ROW)
        kinds, self.kinds = np.unique(system.types + 1j * self._charges, return_inverse=True)
        self.types, self.kind_charges = kinds.real.astype(int), kinds.imag

    @property
    def coulomb_constants(self) -> np.ndarray:
        system = self._system
        if system.coulomb == EWALD:
            return radial.ewald_constants(system.cutoff, self.alpha)
        return radial.truncation_constants(system.cutoff, system.coulomb_polynomial)

    def mesh_shape(self, box: np.ndarray) -> tuple[int, int, int]:
        if smooth := self._system.smooth:
            return mesh_shape(box.diagonal(), smooth.cell)
        lengths = np.linalg.norm(box, axis=1) if self._meshed.any() else np.ones(3)
        return mesh_shape(lengths, self._spacing)

    def mesh(self, box: np.ndarray) -> Mesh | Filtered:
        if terms := self._system.filtered:
            return make_filtered(self._system.types, terms, self.mesh_shape(box), self._threads)
        exclusions, shape = self._system.exclusions, self.mesh_shape(box)
        return make_mesh(self._meshed, exclusions, shape, self.alpha, self._threads)

    def model(self, box: np.ndarray, blocks: Blocks, capacity: int) -> Model:
        """With `capacity` entries in the lists for each bead."""
        system, threads, charges = self._system, self._threads, self.kind_charges
        constants = self.coulomb_constants
        charged = self._neighbours(np.flatnonzero(self._charges), capacity)
        idle = (system.field or system.smooth) and not (self.is_tabulated or system.pairs.any())
        mesh, biases = self.mesh(box), kernel_biases(system, threads)
        return Model(
            pairs=self._short_range(
                self._neighbours(np.arange(0 if idle else len(system)), capacity)
            ),
            coulomb=self._pairs(charged, np.outer(charges, charges)[..., None], constants, 0.0),
            mesh=mesh,
            field=kernel_field(system, threads) if system.field else None,
            biases=biases,
            marks=self._marks(blocks, mesh, biases),
            positions=aligned((self._rows, ROW), np.int32),
            listed=aligned((len(blocks.used), 3, LANES), np.int32),
            records=by_thread(threads, RECORD, float),
            points=aligned((threads, 2 * padded(self._rows + _SPARE_POINTS) * ROW)),
            forces=aligned((threads, self._rows * ROW)),
        )

    def _neighbours(self, beads: np.ndarray, capacity: int) -> Neighbours:
        entries = padded(capacity * (len(beads) // self._threads + LANES))
        kinds, exclusions = len(self.types), self._system.exclusions
        return empty_neighbours(beads, self._rows, kinds, exclusions, self._threads, entries)

    def _marks(self, blocks: Blocks, mesh: Mesh | Filtered, biases: Biases) -> Marks:
        """The mesh and the biases give each thread its `thread_range` of these lists."""
        threads, places = self._threads, np.zeros(self._rows, np.int32)
        places[blocks.beads.ravel()] = np.arange(blocks.beads.size)
        lists = [biases.umbrella_beads, biases.dragged, biases.restrained]
        if isinstance(mesh, Filtered):
            lists += np.split(mesh.common.beads, mesh.starts[1:-1])
        else:
            lists += mesh.beads, mesh.excluded
        standing = aligned((threads, padded(len(blocks.beads), 32)), np.uint16)
        for beads, thread in product(lists, range(threads)):
            own = beads[len(beads) * thread // threads : len(beads) * (thread + 1) // threads]
            slots, lanes = np.divmod(places[own], LANES)
            np.bitwise_or.at(standing[thread], slots, (1 << lanes).astype(np.uint16))
        now = aligned_copy(np.full_like(standing, EVERY_LANE), np.uint16)
        return Marks(now, standing, places, is_sparse=threads > 2)  # Two gain nothing by marks.

    def _pairs(
        self, near: Neighbours, table: np.ndarray, constants: np.ndarray, near_cutoff: float
    ) -> Pairs:
        kinds, threads = len(self.types), self._threads
        blocks = np.zeros((kinds, kinds, BLOCKS * ROW))
        blocks[..., : table.shape[2]] = table
        return Pairs(
            near,
            float(self._system.cutoff),
            float(near_cutoff),
            aligned_copy(np.stack(np.split(blocks, BLOCKS, axis=2))),
            constants,
            by_thread(threads, LANES, np.int32),
            by_thread(threads, kinds * BLOCKS * ROW * LANES),
            by_thread(threads, (BATCH + 2) * LANES),
        )

    def _short_range(self, near: Neighbours) -> Pairs | Tables:
        system, respa, by_kind = self._system, self._respa, np.ix_(self.types, self.types)
        if self.is_tabulated:
            (whole, starts, reaches), cells = system.cubics, near_cells(system, respa)
            inner = near_cubics(system.cubics, cells)
            rows = np.stack([inner, whole, inner + (whole - inner) * (respa.far // respa.near)])
            edge = system.cutoff * (cells / CELLS) ** 0.5
            return make_tables(
                near, system.cutoff, CELLS, rows, starts[by_kind], reaches[by_kind], edge
            )
        if system.switch is None:
            table, constants = radial.inverse_power_table(system.pairs, system.pair_shifts), []
        else:
            table = radial.switched_table(system.pairs, system.switched_pairs)
            constants = [system.switch]
        return self._pairs(near, table[by_kind], np.array(constants, np.float32), respa.near_cutoff)
