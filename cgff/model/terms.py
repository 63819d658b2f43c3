"""The functional forms. Lengths are in nm, energies in kJ/mol and angles in radians."""

import math
from dataclasses import dataclass
from typing import Any

from cgff.model.curves import Gaussians, PairTable

LENNARD_JONES_FORMS = {"lj9-6": (9, 6), "lj12-4": (12, 4), "lj12-6": (12, 6)}
ROOM_ENERGY = 2.6  # kJ/mol; about kT, where one form only stands in for another.


@dataclass(frozen=True)
class LennardJones:
    """U = C epsilon ((sigma/r)^n - (sigma/r)^m), with C such that the well is epsilon deep.

    Shinoda et al. 2010, eq 4. `form` is a key of LENNARD_JONES_FORMS, which gives n and m.
    """

    form: str
    epsilon: float
    sigma: float

    @property
    def powers(self) -> tuple[int, int]:
        return LENNARD_JONES_FORMS[self.form]

    @property
    def minimum(self) -> float:
        """The distance at the bottom of the well."""
        n, m = self.powers
        return self.sigma * (n / m) ** (1 / (n - m))

    @property
    def coefficients(self) -> dict[int, float]:
        """The same potential as U = sum of c / r^p, as {p: c}."""
        n, m = self.powers
        depth = self.epsilon / (n - m)
        return {n: depth * m * self.minimum**n, m: -depth * n * self.minimum**m}

    def energy(self, distance: Any) -> Any:
        return sum(c / distance**power for power, c in self.coefficients.items())

    def force(self, distance: Any) -> Any:
        return sum(power * c / distance ** (power + 1) for power, c in self.coefficients.items())

    def scaled(self, depth: float, stretch: float) -> "LennardJones":
        """depth U(r / stretch)."""
        return LennardJones(self.form, self.epsilon * depth, self.sigma * stretch)


@dataclass(frozen=True)
class SquareWell:
    """U is infinite below `core`, -depth from there to `reach`, and zero beyond.

    Curtis and Hall 2013, figure 2. It has no force, and needs the event-driven engine.
    """

    core: float
    reach: float
    depth: float

    @property
    def sigma(self) -> float:
        """A core is the closest that two beads ever come, which is about 0.8 of their size."""
        return self.core / 0.8

    def scaled(self, depth: float, stretch: float) -> "SquareWell":
        return SquareWell(self.core * stretch, self.reach * stretch, self.depth * depth)


# Each has scaled(depth, stretch) and sigma, the size of the beads. A smooth one also has energy(r)
# and force(r).
SmoothPotential = LennardJones | PairTable
PairPotential = SmoothPotential | SquareWell


@dataclass(frozen=True)
class Bond:
    """U = k (r - length)^2, with no factor 1/2 (Shinoda et al. 2010, eq 1)."""

    beads: tuple[int, int]
    k: float
    length: float


@dataclass(frozen=True)
class Constraint:
    """A bond of fixed length. `k` is that of the Bond that stands in while a start relaxes."""

    beads: tuple[int, int]
    length: float
    k = 25_000.0


@dataclass(frozen=True)
class GaussianBond:
    """`k` and `length` are those of the Bond whose lengths have the same mean and spread."""

    beads: tuple[int, int]
    potential: Gaussians

    @property
    def k(self) -> float:
        return self.potential.thermal_energy / (2 * self.potential.variance)

    @property
    def length(self) -> float:
        return self.potential.mean


@dataclass(frozen=True)
class Tether:
    """A bond or pseudobond whose beads move freely between two distances (Curtis and Hall 2013).

    `k` and `length` are those of the Bond whose lengths have about the same mean and spread.
    """

    beads: tuple[int, int]
    lower: float
    upper: float

    @property
    def k(self) -> float:
        return ROOM_ENERGY / (2 * self.spread**2)

    @property
    def length(self) -> float:
        return (self.lower + self.upper) / 2

    @property
    def spread(self) -> float:
        return (self.upper - self.lower) / math.sqrt(12)


@dataclass(frozen=True)
class GaussianAngle:
    """A potential of the distance between the two end beads, which stands for their angle."""

    beads: tuple[int, int, int]
    potential: Gaussians


@dataclass(frozen=True)
class Angle:
    """U = k (theta - angle)^2 (Shinoda et al. 2010, eq 2).

    `repulsion` acts between the end beads, inside its minimum, and is shifted to zero there (eq 3).
    """

    beads: tuple[int, int, int]
    k: float
    angle: float
    repulsion: LennardJones | None = None


@dataclass(frozen=True)
class CosineAngle:
    """U = k (cos theta - cos angle)^2, with no factor 1/2. It is Martini's form."""

    beads: tuple[int, int, int]
    k: float
    angle: float

    @property
    def harmonic(self) -> Angle:
        """The harmonic angle that reaches kT at about the same bend."""
        change = math.sqrt(ROOM_ENERGY / self.k) if self.k else 2.0
        way = 1 if self.angle > math.pi / 2 else -1
        bent = math.acos(max(-1.0, min(1.0, math.cos(self.angle) + way * change)))
        return Angle(self.beads, ROOM_ENERGY / (self.angle - bent) ** 2 * bool(self.k), self.angle)


@dataclass(frozen=True)
class RestrictedAngle:
    """U = k (cos theta - cos angle)^2 / sin^2 theta (Bulacu et al. 2013). It never opens flat."""

    beads: tuple[int, int, int]
    k: float
    angle: float

    @property
    def harmonic(self) -> Angle:
        return Angle(self.beads, self.k, self.angle)


@dataclass(frozen=True)
class Dihedral:
    """U = k (1 + cos(periodicity phi - phase)) (Seo and Shinoda 2019, eq 3)."""

    beads: tuple[int, int, int, int]
    k: float
    periodicity: int
    phase: float


@dataclass(frozen=True)
class Improper:
    """U = k (phi - angle)^2, by the shorter way round."""

    beads: tuple[int, int, int, int]
    k: float
    angle: float


@dataclass(frozen=True)
class ListedPair:
    """A 12-6 potential between two beads of one molecule, with no cutoff, besides any other."""

    beads: tuple[int, int]
    potential: LennardJones


@dataclass(frozen=True)
class Restraint:
    """U = sum of k d^2 over x, y and z, where d is the way from the bead's place in the start."""

    beads: tuple[int]
    k: tuple[float, float, float]
