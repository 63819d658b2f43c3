"""A Langevin piston on the strain of the box (after Feller et al. 1995).

It samples exp(-(U + PV - tension x area) / kT). Beads keep their fractional positions and their
velocities as the box moves, so the kinetic pressure is the ideal NkT / V. Each force kicks the
piston by its virial whenever it kicks the beads. With multiple time steps that matters: at the
moment of a slow force's kick, a stiff bond is not at its mean length.

Rates are those of strain, in the order of a cell: three of stretch, and three of shear.
"""

import math
from typing import NamedTuple

import numpy as np

from cgff.compiling import inlined, kernel
from cgff.kernels.layout import Cell
from cgff.kernels.noise import normals

FIXED = -1


class Piston(NamedTuple):
    """Strains with the same number in `groups` move together. Units are kJ/mol, nm and ps."""

    groups: tuple[int, ...]
    pressure: float
    tension: float  # Of the whole box, in the xy plane.
    thermal_energy: float
    beads: int
    mass: float
    friction: float
    constraints: int = 0  # Their number. `beads` does not count virtual sites.

    def mobility(self, time: float = 1.0) -> np.ndarray:
        """How each strain rate answers to each component of a virial that acts for this time."""
        groups = np.array(self.groups)
        together = (groups[:, None] == groups) & (groups != FIXED)
        return together * time / (self.mass * together.sum(axis=1).clip(1))[:, None]


AT_REST = Piston((FIXED,) * 6, 0.0, 0.0, 0.0, 0, 1.0, 0.0)


@inlined
def _members(piston: Piston, group: int) -> int:
    count = 0
    for other in piston.groups:
        count += other == group
    return count


@kernel
def barostat_kick(
    piston: Piston, cell: Cell, rates: np.ndarray, impulse: Cell, time: float
) -> None:
    """By an `impulse` of the virial, and for `time` by the kinetic and external pressures."""
    area = cell[0] * cell[1]
    # One kT more than the beads': the Jacobian from lengths to their logarithms.
    common = (piston.beads + 1) * piston.thermal_energy - piston.pressure * area * cell[2]
    lateral = common + piston.tension * area
    steady = lateral, lateral, common, 0.0, 0.0, 0.0
    for n, group in enumerate(piston.groups):
        if group != FIXED:
            per_mass = 1 / (piston.mass * _members(piston, group))
            for other in range(6):
                if piston.groups[other] == group:
                    rates[n] += (impulse[other] + steady[other] * time) * per_mass


@kernel
def barostat_drift(
    piston: Piston, cell: Cell, rates: np.ndarray, time: float, quantiles: np.ndarray, key: int
) -> Cell:
    """The cell after `time`. Friction and noise change the strain rates halfway through it."""
    damping, strain = math.exp(-piston.friction * time), rates[6:]
    for n, group in enumerate(piston.groups):
        strain[n] = 0
        if group != FIXED:
            mass, before = piston.mass * _members(piston, group), rates[n]
            noise_scale = math.sqrt((1 - damping * damping) * piston.thermal_energy / mass)
            rates[n] = before * damping + noise_scale * normals(quantiles, key, group)[0]
            strain[n] = (before + rates[n]) * time / 2
    x, y, z = math.exp(strain[0]), math.exp(strain[1]), math.exp(strain[2])
    xx, yy, zz, xy, xz, yz = cell
    return (
        xx * x,
        yy * y,
        zz * z,
        (xy + yy * strain[3]) * x,
        (xz + yz * strain[3] + zz * strain[4]) * x,
        (yz + zz * strain[5]) * y,
    )
