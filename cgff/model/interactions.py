"""A system's every interaction as plain arrays, from which both force paths are made."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cgff import units
from cgff.errors import InputError
from cgff.model.acting import acting_pairs
from cgff.model.curves import Cohesion, PairTable
from cgff.model.definition import pair_key
from cgff.model.field import COULOMB, DensityField
from cgff.model.filtered import FilteredTerms
from cgff.model.molecule import Bead, Molecule
from cgff.model.pulls import Pull
from cgff.model.structure import bead_indices, check_bead_count, check_box, is_rectangular
from cgff.model.tabulation import PairCubics, pair_cubics
from cgff.model.terms import (
    Angle,
    Bond,
    Constraint,
    CosineAngle,
    Dihedral,
    GaussianAngle,
    GaussianBond,
    Improper,
    LennardJones,
    PairPotential,
    RestrictedAngle,
    SquareWell,
)
from cgff.model.truncation import (
    EWALD,
    REACTION_FIELD,
    coulomb_polynomial,
    switch_terms,
)

if TYPE_CHECKING:
    from cgff.model.forcefield import ForceField

# Every Lennard-Jones form is a sum of c / r^p over these powers.
POWERS = (12, 9, 6, 4)
MAX_CHARGED_VOLUME = 1e6  # nm^3
NO_PEAK = (-1e30, 0.0, 0.0)  # It pads a sum of fewer Gaussians than the longest.
_ENDLESS = 1e4  # nm, the range of a listed pair.

_Rows = Iterable[tuple[Sequence[int], Sequence[float]]]


class Terms(NamedTuple):
    """Terms of one form: a row of bead indices and a row of parameters for each."""

    beads: np.ndarray
    parameters: np.ndarray

    def rows(self) -> _Rows:
        return zip(self.beads.tolist(), self.parameters.tolist(), strict=True)


@dataclass(frozen=True, eq=False)
class Interactions:
    """types: for each bead, an index into `type_names` and the first two axes of `pairs`.

    charges: in e, divided by the square root of the permittivity.
    potentials, cohesion: for two types. pairs: the coefficient of each of POWERS in a
    Lennard-Jones potential, and zeros for a table.
    exclusions: pairs of beads with neither a pair nor a Coulomb interaction.
    Parameters of bonds: k, length. Of angles: k, angle. Of dihedrals: k, periodicity, phase.
    Of repulsions, the 1-3 terms: the coefficient of each of POWERS, the range, the well's depth.
    Of Gaussian bonds and angles, each between two beads: kT, then ln a, b, 1/c for each Gaussian.
    Of cosine angles: k, cos(angle). Of tethers: lower, upper.
    species: the beads of each kind of molecule, one row a molecule.
    switch: where the force switch of the Lennard-Jones pairs begins, unless tables hold it.
    field: with one, `potentials` and `charges` hold only what it leaves particle to particle.
    temperature: the model's own, in K.
    pull: a force from outside the model.
    smooth: a field with a filter, for which `field` is None.
    anchors: each bead's place in the start, in fractions of the box, for position restraints.
    is_rigid: whether its constraints hold. Otherwise they are among the `bonds`.
    """

    box: np.ndarray
    cutoff: float
    masses: np.ndarray
    charges: np.ndarray
    types: np.ndarray
    type_names: tuple[str, ...]
    pairs: np.ndarray
    exclusions: np.ndarray
    bonds: Terms
    angles: Terms
    repulsions: Terms
    dihedrals: Terms
    potentials: tuple[tuple[PairPotential, ...], ...]
    cohesion: tuple[tuple[Cohesion | None, ...], ...]
    gaussian_bonds: Terms
    gaussian_angles: Terms
    cosine_angles: Terms
    tethers: Terms
    species: Mapping[Molecule, np.ndarray]
    switch: float | None
    coulomb: str
    field: DensityField | None
    temperature: float
    pull: Pull | None = None
    smooth: DensityField | None = None
    anchors: np.ndarray | None = None
    is_rigid: bool = True

    def __len__(self) -> int:
        return len(self.masses)

    @property
    def has_tables(self) -> bool:
        return any(isinstance(pair, PairTable) for row in self.potentials for pair in row)

    @property
    def has_wells(self) -> bool:
        return isinstance(self.potentials[0][0], SquareWell)

    is_event_driven = has_wells

    @property
    def has_pairs(self) -> bool:
        """Whether anything acts particle to particle between molecules."""
        return not self.smooth and (self.field is None or bool(self.field.particle_pairs))

    @property
    def has_frozen_field(self) -> bool:
        return self.field is not None

    @cached_property
    def filtered(self) -> FilteredTerms | None:
        if not (self.smooth and self.smooth.filter):
            return None
        chi = self.smooth.coupling(self.type_names)[0]
        return self.smooth.filter.terms(chi, self.type_names, len(self))

    @cached_property
    def moving(self) -> int:
        """The beads that are no virtual sites."""
        return int(np.count_nonzero(self.masses))

    @property
    def freedom(self) -> int:
        """The degrees of freedom."""
        return 3 * self.moving - len(self.constraints.beads)

    @cached_property
    def constraints(self) -> Terms:
        """The parameter is the length."""
        species = self.species if self.is_rigid else {}
        return _terms(species, 2, 1, lambda m: ((c.beads, (c.length,)) for c in m.constraints))

    def flexible(self) -> "Interactions":
        """With stiff bonds in place of its constraints."""
        held = self.constraints
        values = np.insert(held.parameters, 0, Constraint.k, axis=1)
        bonds = Terms(*map(np.concatenate, zip(self.bonds, (held.beads, values), strict=True)))
        return replace(self, bonds=bonds, is_rigid=False)

    @cached_property
    def restricted_angles(self) -> Terms:
        """The parameters are k and cos(angle)."""
        return _terms(self.species, 3, 2, partial(_cosine_angles, RestrictedAngle))

    @cached_property
    def impropers(self) -> Terms:
        """The parameters are k and the angle."""

        def rows(molecule: Molecule) -> _Rows:
            found = (d for d in molecule.dihedrals if isinstance(d, Improper))
            return ((d.beads, (d.k, d.angle)) for d in found)

        return _terms(self.species, 4, 2, rows)

    @cached_property
    def restraints(self) -> Terms:
        """The parameters are k along x, y and z."""
        return _terms(self.species, 1, 3, lambda m: ((r.beads, r.k) for r in m.restraints))

    def anchored(self, xyz: np.ndarray, box: np.ndarray) -> "Interactions":
        """With its position restraints, if it has any, at these places."""
        held = len(self.restraints.beads)
        return replace(self, anchors=xyz @ np.linalg.inv(box)) if held else self

    @property
    def anchor_fractions(self) -> np.ndarray:
        """One row for each of the `restraints`."""
        if self.anchors is None and len(self.restraints.beads):
            raise InputError(
                "The topology has position restraints. Give create_system their places as "
                "`anchors`, or leave out the define that turns them on."
            )
        return (
            np.zeros((0, 3)) if self.anchors is None else self.anchors[self.restraints.beads[:, 0]]
        )

    @property
    def has_bare_charges(self) -> bool:
        """Whether two opposite charges have nothing to keep them apart, as a field allows."""
        plus, minus = (np.unique(self.types[sign * self.charges > 0]) for sign in (1, -1))
        pairs = (self.potentials[a][b] for a in plus for b in minus)
        return any(isinstance(pair, LennardJones) and not pair.epsilon for pair in pairs)

    @property
    def switched_pairs(self) -> np.ndarray:
        """For two types, the a, b and c of `truncation.switch_terms`."""
        assert self.switch is not None
        return self.pairs @ np.array([switch_terms(p, self.switch, self.cutoff) for p in POWERS])

    @property
    def inner_pairs(self) -> Terms:
        """A field's repulsion inside molecules, and listed pairs. Parameters as `repulsions`."""

        def rows(molecule: Molecule) -> _Rows:
            if field := self.field or self.smooth:
                yield from ((pair, _branch(field.inner)) for pair in molecule.inner_pairs)
            yield from ((p.beads, (*_by_power(p.potential), _ENDLESS, 0.0)) for p in molecule.pairs)

        return _terms(self.species, 2, len(POWERS) + 2, rows)

    @cached_property
    def reactions(self) -> Terms:
        """Excluded charges still feel each other's reaction field: U = a r^2 + b inside the cutoff.

        The parameters are a, b and the cutoff.
        """
        products = self.charges[self.exclusions].prod(axis=1) * (self.coulomb == REACTION_FIELD)
        b, _, a = coulomb_polynomial(REACTION_FIELD, self.cutoff).coef
        parameters = np.outer(
            units.COULOMB * products[products != 0], np.array([a, b, 0])
        ) + np.array([0, 0, self.cutoff])
        return Terms(self.exclusions[products != 0], parameters)

    @property
    def self_energy(self) -> float:
        """Of the charges in their own reaction field."""
        if self.coulomb != REACTION_FIELD:
            return 0.0
        own = units.COULOMB * coulomb_polynomial(REACTION_FIELD, self.cutoff)(0)
        return float(own * self.charges @ self.charges / 2)

    @property
    def grid(self) -> tuple[int, int, int]:
        assert self.field is not None
        return self.field.grid(np.diag(self.box), len(self.type_names))

    @property
    def has_cohesion(self) -> bool:
        return any(map(any, self.cohesion))

    @cached_property
    def cubics(self) -> PairCubics:
        """The pair potentials with their cohesion."""
        return pair_cubics(self.potentials, self.cohesion, self.cutoff)

    @property
    def pair_shifts(self) -> np.ndarray:
        """The pair energy at the cutoff, which is subtracted inside it.

        A Monte Carlo barostat would see the jump of an unshifted energy as a pressure, and the
        virial barostats with which the models were fitted do not.
        """
        return self.pairs @ self.cutoff ** -np.array(POWERS, dtype=float)

    @classmethod
    def of(
        cls, forcefield: "ForceField", molecules: Sequence[Molecule], box: np.ndarray
    ) -> "Interactions":
        species = bead_indices(molecules)
        size = sum(beads.size for beads in species.values())
        if not size:
            raise InputError("The system has no molecules.")
        check_bead_count(size)
        check_box(box, forcefield.cutoff)
        forcefield.check_mixture(species)
        model, field = forcefield.definition, forcefield.definition.field
        charged = any(bead.charge for molecule in species for bead in molecule.beads)
        charged &= field is None or COULOMB in field.particle_pairs
        volume = np.diag(box).prod()
        if charged and model.coulomb == EWALD and volume > MAX_CHARGED_VOLUME:
            raise InputError(
                f"The box has {volume:.3g} nm^3, and the limit for the mesh of a system with "
                f"charges is {MAX_CHARGED_VOLUME:.3g} nm^3."
            )
        if (field or model.is_event_driven) and not is_rectangular(box):
            raise InputError(f"{model.name} needs a rectangular box, and this one is triclinic.")
        names = tuple(dict.fromkeys(bead.type for m in species for bead in m.beads))
        if field:
            field.grid(np.diag(box), len(field.coupling(names)[0]))
        potentials, switch = acting_pairs(model, names)

        def per_bead(value: Callable[[Bead], float]) -> np.ndarray:
            values = np.empty(size)
            for molecule, beads in species.items():
                values[beads] = [value(bead) for bead in molecule.beads]
            return values

        def terms(width: int, count: int, rows: Callable[[Molecule], _Rows]) -> Terms:
            return _terms(species, width, count, rows)

        def excluded(molecule: Molecule) -> _Rows:
            """With a field, `inner_pairs` stand for all pairs inside a molecule."""
            if field and field.particle_pairs:
                return ((pair, ()) for pair in combinations(range(len(molecule)), 2))
            return ((pair, ()) for pair in molecule.exclusions)

        def gaussians(kind: str) -> Terms:
            found = {
                m: [t for t in getattr(m, kind) if isinstance(t, GaussianBond | GaussianAngle)]
                for m in species
            }
            most = max((len(t.potential.peaks) for m in species for t in found[m]), default=0)
            return terms(2, 1 + 3 * most, lambda m: _gaussians(found[m], most))

        cohesion = {} if field else model.cohesion
        return cls(
            box=np.array(box, dtype=float),
            cutoff=forcefield.cutoff,
            masses=per_bead(lambda bead: bead.mass),
            charges=per_bead(lambda bead: bead.charge * charged) / model.permittivity**0.5,
            types=per_bead(lambda bead: names.index(bead.type)).astype(int),
            type_names=names,
            pairs=np.array([[_by_power(pair) for pair in row] for row in potentials]),
            exclusions=terms(2, 0, excluded).beads,
            bonds=terms(
                2, 2, lambda m: ((b.beads, (b.k, b.length)) for b in m.bonds if isinstance(b, Bond))
            ),
            angles=terms(
                3,
                2,
                lambda m: ((a.beads, (a.k, a.angle)) for a in m.angles if isinstance(a, Angle)),
            ),
            repulsions=terms(2, len(POWERS) + 2, _repulsions),
            dihedrals=terms(4, 3, _dihedrals),
            potentials=potentials,
            cohesion=tuple(tuple(cohesion.get(pair_key(a, b)) for b in names) for a in names),
            gaussian_bonds=gaussians("bonds"),
            gaussian_angles=gaussians("angles"),
            cosine_angles=terms(3, 2, partial(_cosine_angles, CosineAngle)),
            tethers=terms(2, 2, lambda m: ((t.beads, (t.lower, t.upper)) for t in m.tethers)),
            species=species,
            switch=switch,
            coulomb=model.coulomb,
            field=field if model.has_frozen_field else None,
            temperature=model.temperature,
            smooth=None if model.has_frozen_field else field,
        )


def _terms(
    species: Mapping[Molecule, np.ndarray],
    width: int,
    count: int,
    rows: Callable[[Molecule], _Rows],
) -> Terms:
    """Of `width` beads and `count` parameters."""
    members, parameters = [np.empty((0, width), int)], [np.empty((0, count))]
    for molecule, beads in species.items():
        if found := list(rows(molecule)):
            local, values = zip(*found, strict=True)
            members.append(beads[:, np.array(local)].reshape(-1, width))
            parameters.append(np.tile(values, (len(beads), 1)))
    return Terms(np.concatenate(members), np.concatenate(parameters))


def _dihedrals(molecule: Molecule) -> _Rows:
    for term in molecule.dihedrals:
        if isinstance(term, Dihedral):
            yield term.beads, (term.k, term.periodicity, term.phase)


def _cosine_angles(form: type[CosineAngle | RestrictedAngle], molecule: Molecule) -> _Rows:
    for angle in molecule.angles:
        if isinstance(angle, form):
            yield angle.beads, (angle.k, np.cos(angle.angle))


def _branch(pair: LennardJones) -> tuple[float, ...]:
    return (*_by_power(pair), pair.minimum, pair.epsilon)


def _by_power(pair: PairPotential) -> list[float]:
    coefficients = pair.coefficients if isinstance(pair, LennardJones) else {}
    return [coefficients.get(power, 0.0) for power in POWERS]


def _gaussians(terms: Iterable[GaussianBond | GaussianAngle], most: int) -> _Rows:
    for term in terms:
        peaks = [(logarithm, b, 1 / c) for logarithm, b, c in term.potential.peaks.tolist()]
        peaks += [NO_PEAK] * (most - len(peaks))
        yield (term.beads[0], term.beads[-1]), (term.potential.thermal_energy, *np.ravel(peaks))


def _repulsions(molecule: Molecule) -> _Rows:
    for angle in molecule.angles:
        if isinstance(angle, Angle) and (pair := angle.repulsion):
            yield angle.beads[::2], _branch(pair)
