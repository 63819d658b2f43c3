"""The structures and constants that the host shares with source/layout.cl, which explains them."""

import numpy as np

GROUP = 128  # Work-items that take whole molecules through their bonded steps,
SORTING_GROUP = PAIR_GROUP = 256  # and those of the other kernels' groups.
PARTS, ROW_PARTS = 8, 32  # Work-items that share a bead's pairs, and a row of cells.
TILE = 8  # It divides the mesh along z.
LISTED = 80  # Near neighbours of a bead, at most.
MOST_BEADS, MOST_KINDS, LARGEST_MOLECULE = 2**24, 2**8, 64

ENDS_CYCLE, COUNTS_CYCLE, BINS, SPREADS, HAS_LISTS = 1, 2, 4, 8, 16  # Flags of an interval.
UNSTABLE, BOX_TOO_SMALL = 1, 2  # Failures.


def _fields(kind: str, names: str, *shape: int) -> list[tuple[str, str, tuple[int, ...]]]:
    return [(name, kind, shape) for name in names.split()]


BEAD = np.dtype(
    _fields("u4", "position", 4)
    + _fields("f4", "velocity force", 4)
    + _fields("i4", "image", 4)
    + _fields("u8", "excluded")
    + _fields("u4", "first place")
)
CALL = np.dtype(
    _fields("f4", "sides", 4)
    + _fields("f4", "per_mass", 3, 4)
    + _fields("i4", "cells mesh", 4)
    + _fields("f4", "ideal pressure tension timestep friction noise")
    + _fields("f4", "thermal_energy measured skin spread")
    + _fields("i4", "beads kinds")
)
INTERVAL = np.dtype(
    _fields("f4", "closing opening", 4)
    + _fields("u8", "first key")
    + _fields("f4", "before time kick weight kinetic")
    + _fields("i4", "steps flags number")
)
SLOT = np.dtype(
    [
        ("interval", INTERVAL),
        *_fields("f4", "strain rates cycle stress", 4),
        *_fields("i8", "bonded pairs", 4),
    ]
)
SHARED = np.dtype([("slots", SLOT, 3), *_fields("i4", "placed failure"), ("unused", "i4", 2)])
