"""Pair potentials on vectors. Each returns (force / r, energy).

`r` is the squared distance and the inverse one. `table` holds, from `start`, vectors of the pairs'
coefficients: four for the force, and up to eight more that only the energy needs.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import erf

from cgff.compiling import inlined
from cgff.kernels.layout import WITH_ENERGY
from cgff.kernels.simd import (
    at,
    greater,
    inverse_root,
    load,
    logarithm,
    nearest,
    power_of_two,
    splat,
    to_integer,
)
from cgff.kernels.vector import LANES

_TERMS = 10  # Of the polynomials that approximate erf(alpha r) / r and its slope.
# 2^x on [-1/2, 1/2], highest power first; good to 2e-7.
_TWO_TO_THE = tuple(
    Chebyshev.interpolate(np.exp2, 5, domain=(-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


def inverse_power_table(coefficients: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Along the last axis, the nine numbers that `inverse_powers` reads."""
    return np.concatenate([coefficients * (12, 9, 6, 4), coefficients, shifts[..., None]], axis=-1)


@inlined
def _series(r3: Any, r2: Any, c: Any) -> Any:
    return ((c[0] * r3 + c[1]) * r3 + c[2]) * r2 + c[3]


@inlined
def inverse_powers(r1: Any, for_force: Any, for_energy: Any) -> tuple[Any, Any]:
    """U = sum of c / r^p for p = 12, 9, 6, 4, from 1 / r and an `inverse_power_table`."""
    r2 = r1 * r1
    r3 = r2 * r1
    return _series(r3, r2, for_force) * (r3 * r3), _series(r3, r2, for_energy) * (r2 * r2)


@inlined
def _four(table: np.ndarray, start: int) -> Any:
    a, b = load(table, start), load(table, start + LANES)
    return a, b, load(table, start + 2 * LANES), load(table, start + 3 * LANES)


@inlined
def lennard_jones(r: Any, table: np.ndarray, start: int, _: np.ndarray) -> tuple[Any, Any]:
    force, energy = inverse_powers(r[1], _four(table, start), _four(table, start + 4 * LANES))
    return force, energy - load(table, start + 8 * LANES)


@inlined
def twelve_six(r: Any, table: np.ndarray, start: int, _: np.ndarray) -> tuple[Any, Any]:
    """`lennard_jones` with no odd power, where `r` ends in the inverse squared distance."""
    r2 = r[1]
    r4 = r2 * r2
    r6 = r4 * r2
    force = (load(table, start) * r6 + load(table, start + 2 * LANES)) * (r4 * r4)
    energy = (load(table, start + 4 * LANES) * r6 + load(table, start + 6 * LANES)) * r6
    return force, energy - load(table, start + 8 * LANES)


def switched_table(coefficients: np.ndarray, switch: np.ndarray) -> np.ndarray:
    """Along the last axis, the nine numbers that `switched` reads."""
    energy = np.concatenate([coefficients[..., [0, 2]], switch], axis=-1)
    return np.concatenate([energy[..., :4] * (12, 6, -3, -4), energy], axis=-1)


@inlined
def switched(r: Any, table: np.ndarray, start: int, constants: np.ndarray) -> tuple[Any, Any]:
    """Lennard-Jones 12-6 with GROMACS' force switch, which begins at constants[0]."""
    squared, r1 = r
    r2, s = r1 * r1, squared * r1 - at(constants, 0)
    r6, s = r2 * r2 * r2, greater(s, 0)
    force = (load(table, start) * r6 + load(table, start + LANES)) * (r6 * r2)
    force += (load(table, start + 3 * LANES) * s + load(table, start + 2 * LANES)) * (s * s * r1)
    energy = (load(table, start + 4 * LANES) * r6 + load(table, start + 5 * LANES)) * r6
    energy += (load(table, start + 7 * LANES) * s + load(table, start + 6 * LANES)) * (s * s * s)
    return force, energy - load(table, start + 8 * LANES)


@inlined
def unswitched(r: Any, table: np.ndarray, start: int, _: np.ndarray) -> Any:
    """The force of `switched` before its switch, where `r` ends in the inverse squared distance."""
    r2 = r[1]
    r4 = r2 * r2
    return (load(table, start) * r2 * r4 + load(table, start + LANES)) * (r4 * r4), r2


@inlined
def exponential(exponent: Any) -> Any:
    """exp of an exponent below 80. It stops at 2^-60, well clear of denormals."""
    power = greater(exponent * (1 / np.log(2)), -60)
    whole = nearest(power)
    series = splat(_TWO_TO_THE[0])
    for coefficient in _TWO_TO_THE[1:]:
        series = series * (power - whole) + coefficient
    return series * power_of_two(to_integer(whole))


@inlined
def _peak(r: Any, table: np.ndarray, start: int) -> tuple[Any, Any]:
    """ln a - (r - b)^2 / c^2, and minus half its slope."""
    sharpness = at(table, start + 2)
    offset = (r - at(table, start + 1)) * sharpness
    return at(table, start) - offset * offset, offset * sharpness


@inlined
def gaussian_sum(squared: Any, table: np.ndarray, start: int, flags: int) -> tuple[Any, Any]:
    """U = -kT ln(sum of a exp(-(r - b)^2 / c^2) / r^2).

    The table has scalars: the number of peaks, kT, and then ln a, b and 1/c for each.
    """
    inverse, largest = inverse_root(squared), splat(-np.inf)
    r, count = squared * inverse, int(at(table, start))
    for peak in range(count):
        largest = greater(_peak(r, table, start + 2 + 3 * peak)[0], largest)
    weight = slope = energy = splat(0)
    for peak in range(count):
        exponent, gradient = _peak(r, table, start + 2 + 3 * peak)
        share = exponential(exponent - largest)
        weight, slope = weight + share, slope + share * gradient
    thermal_energy = at(table, start + 1)
    if flags & WITH_ENERGY:
        energy = thermal_energy * (logarithm(squared / weight) - largest)
    return (slope / weight + inverse) * inverse * (thermal_energy * np.float32(-2)), energy


def ewald_constants(cutoff: float, alpha: float) -> np.ndarray:
    """erf(alpha r) / r is smooth in r^2, so a polynomial in u = 2 (r/cutoff)^2 - 1 fits it."""

    def screening(u: np.ndarray) -> np.ndarray:
        distance = cutoff * np.sqrt((u + 1) / 2)
        return erf(alpha * distance) / distance

    fit = Chebyshev.interpolate(screening, _TERMS)
    return _constants(cutoff, fit, fit.deriv() * 4 / cutoff**2)


def truncation_constants(cutoff: float, added: np.polynomial.Polynomial) -> np.ndarray:
    """For U = c (1 / r + added(r)). Odd powers fit only where beads can be, and to about 1e-5."""
    r = np.linspace(cutoff / 5, cutoff, 400)
    u, degree = 2 * (r / cutoff) ** 2 - 1, _TERMS - 1
    energy, slope = (
        Chebyshev.fit(u, -values, degree, domain=(-1, 1))
        for values in (added(r), added.deriv()(r) / r)
    )
    return _constants(cutoff, energy, slope)


def _constants(cutoff: float, screening: Chebyshev, slope: Chebyshev) -> np.ndarray:
    """`slope` is that of the screening, over r."""
    powers = (np.polynomial.chebyshev.cheb2poly(p.coef[:_TERMS]) for p in (slope, screening))
    force, energy = (np.pad(p, (0, _TERMS - len(p)))[::-1] for p in powers)
    return np.array([2 / cutoff**2, *force, *energy], np.float32)


def force_series(constants: np.ndarray) -> np.ndarray:
    """Those of Coulomb's `constants` that the force needs, highest power first."""
    return constants[1 : 1 + _TERMS]


@inlined
def screened(r: Any, table: np.ndarray, start: int, constants: np.ndarray) -> tuple[Any, Any]:
    """U = c (1 / r - a polynomial in r^2): the short-range part of Ewald's sum, or a truncation."""
    u = r[0] * at(constants, 0) - 1
    slope = screening = splat(0)
    for term in range(_TERMS):
        slope = slope * u + at(constants, 1 + term)
        screening = screening * u + at(constants, 1 + _TERMS + term)
    r1, charges = r[1], load(table, start)
    return charges * (r1 * r1 * r1 + slope), charges * (r1 - screening)
