"""The forces inside the molecules of a block. The formulas are in model/terms.py and curves.py.

`work` is the positions, the block's place in them, the ticks, the block's forces, the lanes that
are used, the thread's sums, and what is wanted of those. After the forces of a block's slots come
two more slots, in which its virial adds up until `take_virial`.
"""

import math
from typing import Any

import numpy as np

from cgff.compiling import inlined, kernel
from cgff.kernels.blocks import SLOT, Recipe, add_to_slot, load_slot, store_slot
from cgff.kernels.layout import (
    ANGLE,
    BOND,
    COULOMB,
    DIHEDRAL,
    PAIR,
    VIRIAL,
    WITH_ENERGY,
    WITH_SHEAR,
    WITH_VIRIAL,
    Triple,
    added,
    cross,
    dot,
    multiplied,
    scaled,
    separations,
    sheared,
)
from cgff.kernels.radial import gaussian_sum, inverse_powers
from cgff.kernels.simd import (
    absolute,
    align_stack,
    at,
    greater,
    inverse_root,
    lesser,
    load,
    splat,
    store,
    total,
    where,
)
from cgff.kernels.vector import LANES

# The forms of a Recipe, by their names in Interactions.
FORMS = (
    *("bonds", "cosine_angles", "inner_pairs", "angles", "repulsions", "dihedrals"),
    *("gaussian_bonds", "gaussian_angles", "reactions", "restricted_angles", "impropers"),
)
FIELD_FORMS = FORMS[:3]  # Those of `add_field_forms`.
TERM = 5  # The width of a row of `Recipe.terms`.

TINY = 1e-20
# atan(t) / t as a polynomial in t^2 on [0, 1], highest power first; good to 1e-8.
_ARCTANGENT = tuple(
    np.polynomial.Chebyshev.interpolate(lambda s: np.arctan(s**0.5) / s**0.5, 8, domain=(0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


@inlined
def arm_of(work: Any, end: int, origin: int) -> Triple:
    positions, start, tick = work[:3]
    return separations(
        load_slot(positions, start + end), load_slot(positions, start + origin), tick
    )


@inlined
def _pull(forces: np.ndarray, index: int, force: Triple) -> None:
    x, y, z = load_slot(forces, index)
    store_slot(forces, index, (x - force[0], y - force[1], z - force[2]))


@inlined
def strain(work: Any, arm: Triple, force: Triple) -> None:
    forces, wanted = work[3], work[6]
    if wanted & WITH_VIRIAL:
        add_to_slot(forces, forces.size - 2 * SLOT, multiplied(arm, force))
        if wanted & WITH_SHEAR:
            add_to_slot(forces, forces.size - SLOT, sheared(arm, force))


@inlined
def take_virial(forces: np.ndarray, used: Any, weight: float, sums: np.ndarray) -> None:
    for component in range(6):
        index = forces.size - 2 * SLOT + component * LANES
        sums[VIRIAL + component] += weight * total(where(used, load(forces, index), 0))
        store(forces, index, splat(0))


@inlined
def four(values: np.ndarray, start: int) -> Any:
    return at(values, start), at(values, start + 1), at(values, start + 2), at(values, start + 3)


@inlined
def _harmonic(squared: Any, values: np.ndarray, start: int, _: int) -> tuple[Any, Any]:
    """k, length."""
    k, inverse = at(values, start), inverse_root(squared)
    stretch = squared * inverse - at(values, start + 1)
    return stretch * inverse * (k * np.float32(-2)), k * stretch * stretch


@inlined
def _repulsion(squared: Any, values: np.ndarray, start: int, _: int) -> tuple[Any, Any]:
    """An `inverse_power_table`, and the squared range."""
    force, energy = inverse_powers(
        inverse_root(squared), four(values, start), four(values, start + 4)
    )
    inside = squared < at(values, start + 9)
    return where(inside, force, 0), where(inside, energy - at(values, start + 8), 0)


@inlined
def _inner_pair(squared: Any, values: np.ndarray, start: int, _: int) -> tuple[Any, Any]:
    """As `_repulsion`, for the powers 12 and 6 alone, which need no root."""
    inside, r2 = squared < at(values, start + 9), 1 / squared
    r6 = r2 * r2 * r2
    force = (r6 * at(values, start) + at(values, start + 2)) * (r6 * r2)
    energy = (r6 * at(values, start + 4) + at(values, start + 6)) * r6 - at(values, start + 8)
    return where(inside, force, 0), where(inside, energy, 0)


@inlined
def _reaction(squared: Any, values: np.ndarray, start: int, _: int) -> tuple[Any, Any]:
    """a, b, range."""
    a, reach = at(values, start), at(values, start + 2)
    inside = squared < reach * reach
    return where(inside, -2 * a, 0), where(inside, a * squared + at(values, start + 1), 0)


def _two_body(potential: Any) -> Any:
    @inlined
    def add(recipe: Recipe, row: int, work: Any) -> Any:
        start, i, j, _ = four(recipe.terms, row)
        arm = arm_of(work, i, j)
        strength, energy = potential(dot(arm, arm) + TINY, recipe.parameters, start, work[6])
        force = scaled(arm, strength)
        add_to_slot(work[3], i, force)
        _pull(work[3], j, force)
        strain(work, arm, force)
        return energy

    return add


@inlined
def _angle_between(sine: Any, cosine: Any) -> Any:
    """atan2 for a sine that is not negative. Unlike acos, it is precise near 180 degrees."""
    size = absolute(cosine)
    ratio = lesser(sine, size) / greater(sine, size)
    series = splat(_ARCTANGENT[0])
    for coefficient in _ARCTANGENT[1:]:
        series = series * (ratio * ratio) + coefficient
    acute = where(sine > size, math.pi / 2 - series * ratio, series * ratio)
    return where(cosine < 0, math.pi - acute, acute)


@inlined
def _harmonic_bend(a: Triple, b: Triple, k: Any, angle: Any) -> tuple[Triple, Triple, Any]:
    """For arms from the middle bead: the force on the end of each, and the energy."""
    normal = cross(a, b)
    squared = dot(normal, normal) + TINY
    inverse = inverse_root(squared)
    bend = _angle_between(squared * inverse, dot(a, b)) - angle
    torque = bend * inverse * (k + k)
    on_a = scaled(cross(normal, a), torque / (dot(a, a) + TINY))
    return on_a, scaled(cross(b, normal), torque / (dot(b, b) + TINY)), k * bend * bend


@inlined
def _cosine_bend(a: Triple, b: Triple, k: Any, rest: Any) -> tuple[Triple, Triple, Any]:
    """As `_harmonic_bend`, where `rest` is the cosine of the angle at rest."""
    per_a, per_b = inverse_root(dot(a, a) + TINY), inverse_root(dot(b, b) + TINY)
    cosine = dot(a, b) * (per_a * per_b)
    slope = (cosine - rest) * (k + k)
    across, along = 0 - slope * (per_a * per_b), slope * cosine
    on_a = added(scaled(b, across), scaled(a, along * (per_a * per_a)))
    on_b = added(scaled(a, across), scaled(b, along * (per_b * per_b)))
    return on_a, on_b, slope * (cosine - rest) * 0.5


@inlined
def _restricted_bend(a: Triple, b: Triple, k: Any, rest: Any) -> tuple[Triple, Triple, Any]:
    """As `_cosine_bend`, over the squared sine."""
    on_a, on_b, _ = _cosine_bend(a, b, np.float32(0.5), np.float32(2))  # -(cos - 2) grad cos
    cosine = dot(a, b) * inverse_root(dot(a, a) * dot(b, b) + TINY)
    per_sines, change = 1 / greater(1 - cosine * cosine, splat(1e-7)), cosine - rest
    slope = change * (1 - cosine * rest) * (per_sines * per_sines) * (k + k) / (cosine - 2)
    return scaled(on_a, slope), scaled(on_b, slope), change * change * per_sines * k


def _three_body(bend: Any) -> Any:
    @inlined
    def add(recipe: Recipe, row: int, work: Any) -> Any:
        start, i, j, k = four(recipe.terms, row)
        a, b, values = arm_of(work, i, j), arm_of(work, k, j), recipe.parameters
        on_a, on_b, energy = bend(a, b, at(values, start), at(values, start + 1))
        add_to_slot(work[3], i, on_a)
        _pull(work[3], j, added(on_a, on_b))
        add_to_slot(work[3], k, on_b)
        strain(work, a, on_a)
        strain(work, b, on_b)
        return energy

    return add


@inlined
def _periodic(x: Any, y: Any, values: Any) -> tuple[Any, Any]:
    """From the angle's cosine and sine, the torque and the energy.

    The values are k, the periodicity, and the phase's cosine and sine.
    """
    strength, periodicity, cosine, sine = values
    real, imaginary = splat(cosine), splat(-sine)
    for _ in range(int(periodicity)):
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return imaginary * (strength * periodicity), (real + 1) * strength


@inlined
def _improper(x: Any, y: Any, values: Any) -> tuple[Any, Any]:
    """As `_periodic`, for a harmonic term, which has no periodicity."""
    strength, _, cosine, sine = values
    ahead = y * cosine - x * sine
    twist = _angle_between(absolute(ahead), x * cosine + y * sine + TINY)
    return where(ahead < 0, twist, 0 - twist) * (strength + strength), twist * twist * strength


def _four_body(twist: Any) -> Any:
    @inlined
    def add(recipe: Recipe, row: int, work: Any) -> Any:
        """Blondel and Karplus 1996, eq 27."""
        i, j, k, m = four(recipe.terms, row + 1)
        f, g, h = arm_of(work, i, j), arm_of(work, j, k), arm_of(work, m, k)
        a, b, per_axis = cross(f, g), cross(h, g), inverse_root(dot(g, g) + TINY)
        per_a, per_b = inverse_root(dot(a, a) + TINY), inverse_root(dot(b, b) + TINY)
        x, y = dot(a, b) * (per_a * per_b), dot(cross(b, a), g) * (per_a * per_b) * per_axis
        torque, energy = twist(x, y, four(recipe.parameters, at(recipe.terms, row)))
        torque = torque / per_axis
        on_i, on_m = scaled(a, 0 - torque * per_a * per_a), scaled(b, torque * per_b * per_b)
        per_square = 0 - per_axis * per_axis
        along = added(scaled(on_i, dot(f, g) * per_square), scaled(on_m, dot(h, g) * per_square))
        add_to_slot(work[3], i, on_i)
        add_to_slot(work[3], j, added(along, scaled(on_i, -1)))
        _pull(work[3], k, added(along, on_m))
        add_to_slot(work[3], m, on_m)
        strain(work, f, on_i)
        strain(work, h, on_m)
        strain(work, g, along)
        return energy

    return add


def _form(name: str, add_term: Any, term: int) -> Any:
    form = FORMS.index(name)

    @inlined
    def add(recipe: Recipe, species: int, work: Any) -> None:
        place = species * recipe.starts.shape[1] + form
        for row in range(at(recipe.starts, place), at(recipe.starts, place + 1)):
            energy = add_term(recipe, row * TERM, work)
            if work[6] & WITH_ENERGY:
                work[5][term] += total(where(work[4], energy, 0))

    return add


_gaussians = _two_body(gaussian_sum)
_add_bonds = _form("bonds", _two_body(_harmonic), BOND)
_add_cosine_angles = _form("cosine_angles", _three_body(_cosine_bend), ANGLE)
_add_inner_pairs = _form("inner_pairs", _two_body(_inner_pair), PAIR)
_add_angles = _form("angles", _three_body(_harmonic_bend), ANGLE)
_add_repulsions = _form("repulsions", _two_body(_repulsion), ANGLE)
_add_dihedrals = _form("dihedrals", _four_body(_periodic), DIHEDRAL)
_add_gaussian_bonds = _form("gaussian_bonds", _gaussians, BOND)
_add_gaussian_angles = _form("gaussian_angles", _gaussians, ANGLE)
_add_reactions = _form("reactions", _two_body(_reaction), COULOMB)
_add_restricted_angles = _form("restricted_angles", _three_body(_restricted_bend), ANGLE)
_add_impropers = _form("impropers", _four_body(_improper), DIHEDRAL)


@inlined
def add_field_forms(recipe: Recipe, species: int, work: Any) -> None:
    _add_bonds(recipe, species, work)
    _add_cosine_angles(recipe, species, work)
    _add_inner_pairs(recipe, species, work)


@kernel
def add_bonded(recipe: Recipe, species: int, work: Any) -> None:
    align_stack(0)
    add_field_forms(recipe, species, work)
    _add_angles(recipe, species, work)
    _add_repulsions(recipe, species, work)
    _add_dihedrals(recipe, species, work)
    _add_gaussian_bonds(recipe, species, work)
    _add_gaussian_angles(recipe, species, work)
    _add_reactions(recipe, species, work)
    _add_restricted_angles(recipe, species, work)
    _add_impropers(recipe, species, work)
