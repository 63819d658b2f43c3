"""One step of a block's beads: a kick, half a drift, the thermostat, and half a drift.

With Langevin's thermostat that is the scheme of OpenMM's LangevinMiddleIntegrator, and with no
friction the leapfrog of VerletIntegrator. Velocities are half a step behind.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cgff.compiling import inlined
from cgff.kernels.blocks import SLOT, Beads, Blocks, add_to_slot, load_slot, store_slot, used_lanes
from cgff.kernels.layout import Cell, Triple, added, dot, scaled, transformed
from cgff.kernels.noise import normal_vector, normals_of, scramble, uniform_of
from cgff.kernels.simd import at, nearest, put, to_bits, to_integer, where
from cgff.kernels.vector import LANES

LONGEST_STEP = 0.5  # nm. Thermal motion is forty times slower.


class Thermostat(NamedTuple):
    """In ps and kJ/mol. `friction` is Langevin's, or the rate of a bead's Andersen collisions.

    `key` seeds the noise, which depends only on that, the step and the bead.
    """

    timestep: float
    friction: float
    thermal_energy: float
    key: int


@inlined
def per_mass(blocks: Blocks, slot: int) -> Any:
    """Zero in the spare lanes, which keeps them at rest."""
    return where(used_lanes(blocks, slot), at(blocks.inverse_masses, slot), 0)


@inlined
def _drift(beads: Beads, slot: int, both: Triple, step: float, per_tick: Cell) -> int:
    """By the sum of the velocities before and after the thermostat. A bit for each sound lane."""
    modest = dot(both, both) < np.float32((2 * LONGEST_STEP / step) ** 2)
    x, y, z = transformed(both, per_tick)
    x, y, z = where(modest, x, 0), where(modest, y, 0), where(modest, z, 0)
    ticks = to_integer(nearest(x)), to_integer(nearest(y)), to_integer(nearest(z))
    add_to_slot(beads.positions, slot * SLOT, ticks)
    add_to_slot(beads.travel, slot * SLOT, (x, y, z))
    return to_bits(modest)


@inlined
def langevin_constants(bath: Thermostat) -> tuple[float, float]:
    """What a step keeps of a velocity, and the jolt that it gives a unit of mass."""
    kept = math.exp(-bath.friction * bath.timestep)
    return kept, math.sqrt((1 - kept * kept) * bath.thermal_energy)


@inlined
def langevin_step(
    thread: int, blocks: Blocks, beads: Beads, block: int, bath: Thermostat, step: int, scales: Any
) -> bool:
    """`scales` are the ticks of a unit velocity in half a step, and the `langevin_constants`.

    False if a bead would go absurdly far.
    """
    (per_tick, kept, jolt), key = scales, scramble(bath.key, step)
    first, forces, sound = at(blocks.starts, block), beads.own_forces[thread], (1 << LANES) - 1
    for slot in range(first, at(blocks.starts, block + 1)):
        kick = scaled(
            load_slot(forces, (slot - first) * SLOT), per_mass(blocks, slot) * bath.timestep
        )
        kicked = velocity = added(load_slot(beads.velocities, slot * SLOT), kick)
        if jolt:
            counter = 3 * at(blocks.beads, slot * LANES)
            noise = (
                normal_vector(beads.quantiles, key, counter),
                normal_vector(beads.quantiles, key, counter + 1),
                normal_vector(beads.quantiles, key, counter + 2),
            )
            spread = where(
                used_lanes(blocks, slot), jolt * np.sqrt(at(blocks.inverse_masses, slot)), 0
            )
            # In single precision, a slight friction would lose most of its digits in `kept`.
            velocity = added(kicked, added(scaled(kicked, kept - 1), scaled(noise, spread)))
        store_slot(beads.velocities, slot * SLOT, velocity)
        sound &= _drift(beads, slot, added(kicked, velocity), bath.timestep, per_tick)
    return sound == (1 << LANES) - 1


@inlined
def _collide(
    blocks: Blocks, beads: Beads, bath: Thermostat, first: int, last: int, key: int
) -> None:
    """Skip from one bead that collides to the next, over gaps of a geometric distribution."""
    per_gap, place, count = np.float32(-1 / (bath.friction * bath.timestep)), first * LANES - 1, 0
    while True:
        bits = scramble(key, count)
        place += 1 + int(min(np.log(uniform_of(bits)) * per_gap, np.float32(1e9)))
        if place >= last * LANES:
            return
        slot, lane, normals = place // LANES, place % LANES, normals_of(beads.quantiles, bits)
        energy = np.float32(bath.thermal_energy) * np.float32(lane < at(blocks.used, slot))
        spread = np.sqrt(energy * at(blocks.inverse_masses, slot))
        for axis in range(3):
            put(beads.velocities, slot * SLOT + axis * LANES + lane, normals[axis] * spread)
        count += 1


@inlined
def andersen_step(
    thread: int, blocks: Blocks, beads: Beads, block: int, bath: Thermostat, step: int, scales: Any
) -> bool:
    """As `langevin_step`."""
    first, last = at(blocks.starts, block), at(blocks.starts, block + 1)
    forces, kicked, sound = beads.own_forces[thread], beads.kicked[thread], (1 << LANES) - 1
    for slot in range(first, last):
        kick = scaled(
            load_slot(forces, (slot - first) * SLOT), per_mass(blocks, slot) * bath.timestep
        )
        add_to_slot(beads.velocities, slot * SLOT, kick)
        store_slot(kicked, (slot - first) * SLOT, load_slot(beads.velocities, slot * SLOT))
    if bath.friction:
        key = scramble(scramble(bath.key, step), at(blocks.beads, first * LANES))
        _collide(blocks, beads, bath, first, last, key)
    for slot in range(first, last):
        both = added(
            load_slot(kicked, (slot - first) * SLOT), load_slot(beads.velocities, slot * SLOT)
        )
        sound &= _drift(beads, slot, both, bath.timestep, scales[0])
    return sound == (1 << LANES) - 1


@inlined
def note_failure(thread: int, beads: Beads, step: int) -> None:
    if not 0 <= beads.failed[thread] < step:
        beads.failed[thread] = step
