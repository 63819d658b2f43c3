"""A fresh draw of the total kinetic energy (Bussi, Donadio and Parrinello 2007, with no memory).

It samples the canonical ensemble and adds no drag. Slight Langevin friction alone would let a model
run warm that heats at its own time step, as SPICA's cholesterol does at 10 fs.
"""

import math

from numba.extending import register_jitable


@register_jitable
def velocity_scale(kinetic: float, beads: float, thermal_energy: float, normal: float) -> float:
    """`normal` is a random number, which Wilson and Hilferty's cube turns into a gamma one.

    `beads` is a third of the degrees of freedom.
    """
    shape = 1.5 * beads
    drawn = shape * max(1 - 1 / (9 * shape) + normal / math.sqrt(9 * shape), 0.01) ** 3
    return math.sqrt(drawn * thermal_energy / kinetic) if kinetic > 0 else 1.0
