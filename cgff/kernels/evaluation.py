"""The forces between molecules. Neighbour lists are renewed before a pair can be missed."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from cgff.compiling import OPTIONS, inlined, merged
from cgff.kernels.clusters import sort_into_clusters
from cgff.kernels.field import Field
from cgff.kernels.filtered import Filtered, add_filtered_field
from cgff.kernels.layout import COULOMB, PAIR, Cell, inverted, six_from, tick_lengths
from cgff.kernels.mesh import Mesh, add_long_range_coulomb
from cgff.kernels.neighbours import find_neighbours
from cgff.kernels.pairs import Pairs, add_lennard_jones, add_short_range_coulomb, add_switched
from cgff.kernels.pulls import Pulls, add_pulls
from cgff.kernels.simd import splat, store
from cgff.kernels.tables import Tables, add_tabulated
from cgff.kernels.vector import LANES

# Clusters stay compact for longer than a list stays valid.
_LISTS_PER_SORT = 4
# A near list with no skin around the whole gets this many times the furthest move of late.
_NEAR_SKIN, _MEMORY, _FIRST_NEAR_SKIN = 2.25, 0.98, 0.15
# Places in a thread's record of the lists. Zeros mean that there are none yet.
LISTED_CELL, _AGE, _SKIN, _WHOLE_SKIN, _NEXT_SKIN = 0, 6, 7, 8, 9
RECORD = 16


class Model(NamedTuple):
    """All that the force kernels read and write. The last three have one row for each thread.

    The types of `pairs`, `mesh` and `field` decide which kernels are compiled. With no mesh,
    `coulomb` lists no beads. A mesh with no beads leaves a truncated Coulomb force.
    A filtered field takes the place of the mesh, and has no `pairs`.
    positions: a row for each bead, and a spare one. listed: slots, from when the lists were made.
    """

    pairs: Pairs | Tables
    coulomb: Pairs
    mesh: Mesh | Filtered | None
    field: Field | None
    pulls: Pulls
    positions: np.ndarray
    listed: np.ndarray
    records: np.ndarray
    points: np.ndarray
    forces: np.ndarray


def _add_pairs(thread: int, pairs: Pairs | Tables, task: Any) -> None:
    """Stands for the kernel that suits the type of `pairs`."""


@overload(_add_pairs, jit_options=OPTIONS, inline="always", strict=False)
def _choose_pairs(thread: Any, pairs: Any, task: Any) -> Any:
    def tabulated(thread: Any, pairs: Any, task: Any) -> None:
        add_tabulated(thread, pairs, task, PAIR)

    def lennard_jones(thread: Any, pairs: Any, task: Any) -> None:
        if len(pairs.constants):
            add_switched(thread, pairs, task, PAIR)
        else:
            add_lennard_jones(thread, pairs, task, PAIR)

    return tabulated if pairs.instance_class is Tables else lennard_jones


def _add_coulomb(
    thread: int, board: np.ndarray, mesh: Any, near: Pairs, task: Any, room: bool
) -> None:
    """Stands for both parts of the Ewald sum, for a filtered field, or for nothing."""


@overload(_add_coulomb, jit_options=OPTIONS, inline="always", strict=False)
def _choose_coulomb(thread: Any, board: Any, mesh: Any, near: Any, task: Any, room: Any) -> Any:
    def ewald(thread: Any, board: Any, mesh: Any, near: Any, task: Any, room: Any) -> None:
        if len(mesh.beads):
            add_long_range_coulomb(thread, board, mesh, task)
        if room:
            add_short_range_coulomb(thread, near, task, COULOMB)

    def filtered(thread: Any, board: Any, mesh: Any, near: Any, task: Any, room: Any) -> None:
        add_filtered_field(thread, board, mesh, task)

    if mesh is types.none:
        return lambda thread, board, mesh, near, task, room: None
    return filtered if mesh.instance_class is Filtered else ewald


@inlined
def _least_stretch(before: Cell, now: Cell) -> float:
    """No distance has shrunk by more than this factor."""
    xx, yy, zz, xy, xz, yz = inverted(before)
    shear = abs(xy * now[0] + yy * now[3]) + abs(yz * now[1] + zz * now[5])
    shear += abs(xz * now[0] + yz * now[3] + zz * now[4])
    return min(xx * now[0], yy * now[1], zz * now[2]) - shear


@inlined
def _is_stale(model: Model, record: np.ndarray, cell: Cell, moved: float, whole: bool) -> bool:
    if not record[_AGE]:
        return True
    # An unlisted pair was a skin further. Each of the two has moved, and the box may have shrunk.
    scale = _least_stretch(six_from(record, LISTED_CELL), cell)
    if whole:
        skin = record[_WHOLE_SKIN]
        cutoff = model.coulomb.cutoff if scale < 1 else model.pairs.cutoff  # The stricter one.
    else:
        cutoff, skin = model.pairs.near_cutoff, record[_SKIN]
        record[_NEXT_SKIN] = max(_MEMORY * record[_NEXT_SKIN], _NEAR_SKIN * moved)
    return scale * (cutoff + skin - 2 * moved) < cutoff or scale > 1.1


@merged
def evaluate(
    thread: int, board: np.ndarray, model: Model, task: Any, moved: float, whole_skin: float
) -> tuple[bool, bool]:
    """Fill the thread's forces with the near ones and a weight of the far, and add to its sums.

    `task` is as for the pair kernels, and `moved` the furthest move since the lists were made.
    With no `whole_skin`, the whole list serves once, and only its near part is used again.
    Returns whether they had room, and whether they are new.
    """
    positions, cell, points, forces, sums, weight, _ = task
    record, room = model.records[thread], True
    stale = _is_stale(model, record, cell, moved, weight > 0)
    if stale:
        if not record[_AGE]:
            record[_NEXT_SKIN] = _FIRST_NEAR_SKIN
        pairs, coulomb = model.pairs, model.coulomb
        skin = whole_skin or min(record[_NEXT_SKIN], pairs.cutoff - pairs.near_cutoff)
        lists = (
            (pairs.near, (pairs.near_cutoff + skin, pairs.cutoff + whole_skin)),
            (coulomb.near, (0.0, coulomb.cutoff + whole_skin)),
        )
        for near, reaches in lists:
            if near.size:
                if record[_AGE] % _LISTS_PER_SORT == 0 or moved > 0.3:
                    sort_into_clusters(thread, board, positions, cell, near.members, near.tree)
                room &= find_neighbours(thread, board, near, positions, cell, reaches, points)
        for n in range(6):
            record[LISTED_CELL + n] = cell[n]
        record[_SKIN], record[_WHOLE_SKIN] = skin, whole_skin
        record[_AGE] += 1

    for index in range(0, forces.size, LANES):
        store(forces, index, splat(0))
    if weight:
        _add_coulomb(thread, board, model.mesh, model.coulomb, task, room)
    add_pulls(thread, board, model.pulls, positions, tick_lengths(cell), forces, sums)
    if room:
        _add_pairs(thread, model.pairs, task)
    return room, stale
