"""One [ moleculetype ] as a Molecule. The forms are those of GROMACS' reference manual."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from numpy.polynomial.chebyshev import poly2cheb

from cgff.errors import unknown
from cgff.io.gromacs.atom_types import AtomTypes
from cgff.io.gromacs.bonded_types import SECTIONS, BondedTypes
from cgff.io.gromacs.lines import Line
from cgff.io.gromacs.pairs import PairRules
from cgff.io.gromacs.sites import SITE_SECTIONS, read_sites
from cgff.model.molecule import Bead, Molecule, pairs_within
from cgff.model.tables import Entry
from cgff.model.terms import (
    Angle,
    Bond,
    Constraint,
    CosineAngle,
    Dihedral,
    Improper,
    ListedPair,
    Restraint,
    RestrictedAngle,
)

Sections = Mapping[str, Sequence[Line]]

_KNOWN = ("moleculetype", "atoms", "exclusions", "position_restraints", *SECTIONS, *SITE_SECTIONS)
_NAME = re.compile(r"[A-Za-z0-9_+][A-Za-z0-9_+'*-]*")
_ANGLES = {1: Angle, 2: CosineAngle, 10: RestrictedAngle}
_VALUES = "rest value", "force constant", "n"


class MoleculeReader:
    def __init__(
        self, sections: Sections, types: AtomTypes, bonded: BondedTypes, rules: PairRules
    ) -> None:
        self._sections, self._types, self._bonded, self._rules = sections, types, bonded, rules
        self._header = sections["moleculetype"][0].entry("name", "nrexcl")
        for name in sections.keys() - _KNOWN:
            raise sections[name][0].entry().error(f"cgff does not take [ {name} ].")
        self._beads = self._atoms()
        self._links: list[tuple[int, int]] = []  # The bonds by which nrexcl counts.

    def molecule(self) -> Molecule:
        name, beads = _named(self._header, self._header.text("name")), self._beads
        sites = read_sites(self._sections, beads)
        bonds: tuple[Bond | Constraint, ...] = (*self._bonds(), *self._constraints())
        excluded = set(pairs_within(self._links, self._header.whole("nrexcl", 0)))
        for line in self._sections.get("exclusions", []):
            first, *others = line.atoms(len(line.words), len(beads), distinct=False)
            excluded |= {(min(first, each), max(first, each)) for each in others if each != first}
        # A site on top of its one parent, as in a Go model, can have no pair with it.
        excluded |= {(min(s.beads), max(s.beads)) for s in sites if not s.weights}
        residues = {bead.residue for bead in beads if bead.residue}
        aliases = tuple({own for own, _ in residues} - {name.upper()}) * (len(residues) == 1)
        if len(residues) == 1:
            beads = [replace(bead, residue=None) for bead in beads]
        return Molecule(
            name, "other", tuple(beads), bonds, tuple(self._angles()), tuple(self._dihedrals()),
            tuple(sorted(excluded)), aliases=aliases, sites=sites, pairs=tuple(self._pairs()),
            restraints=tuple(self._restraints()),
        )  # fmt: skip

    def _atoms(self) -> list[Bead]:
        beads, types = list[Bead](), self._types
        self._classes = list[str]()
        for line in self._sections.get("atoms", []):
            atom = line.entry(
                "number", "type", "resnr", "residue", "atom", "group", "charge", "mass"
            )
            if (kind := types.name(atom.text("type"), line)) not in types:
                raise atom.error(unknown("atom type", kind, types))
            if (particle := types[kind].text("particle")).upper() not in ("A", "V", "D"):
                raise atom.error(f"cgff takes particles of kind A or V, and {kind} is {particle}.")
            if atom.number("number") != len(beads) + 1:
                raise atom.error("the atoms must be numbered from 1, in order.")
            mass = (atom if "mass" in atom else types[kind]).number("mass", 0)
            charge = (atom if "charge" in atom else types[kind]).number("charge")
            if not (number := re.match(r"-?\d{1,9}", atom.text("resnr"))):
                raise atom.error(f"resnr must be a whole number, not {atom.text('resnr')!r}.")
            name, residue = (_named(atom, atom.text(key).upper()) for key in ("atom", "residue"))
            beads.append(
                Bead(name, _named(atom, kind), mass, charge, None, (residue, int(number[0])))
            )
            self._classes.append(types.bonded[kind])
        if not beads:
            raise self._header.error("the molecule has no [ atoms ].")
        return beads

    def _terms(self, section: str, functions: Collection[int]) -> Iterator[tuple[int, tuple, Line]]:
        """The function, the beads, and the values from the term's own line or from its types'."""
        table, count = SECTIONS[section]
        for line in self._sections.get(section, []):
            beads, entry = line.atoms(count, len(self._beads)), line.entry("function", start=count)
            if (function := entry.whole("function") if "function" in entry else 1) not in functions:
                taken = ", ".join(map(str, functions))
                raise entry.error(f"cgff takes {section} of function {taken}, and not {function}.")
            found = [line._replace(words=line.words[count + 1 :])]
            if not found[0].words and (section, function) != ("bonds", 5):
                own = [self._types.spelled[self._beads[bead].type] for bead in beads]
                names = own if section == "pairs" else [self._classes[bead] for bead in beads]
                if (
                    not (listed := self._bonded.find(section, function, names))
                    and section != "pairs"
                ):
                    raise entry.error(
                        f"it has no values, nor has [ {table} ] for {' '.join(names)}."
                    )
                found = listed or found
            yield from ((function, beads, values) for values in found)

    def _bonds(self) -> Iterator[Bond]:
        for function, beads, values in self._terms("bonds", (1, 5, 6)):
            self._links += [beads] * (function != 6)
            if function != 5:  # That one only excludes.
                entry = values.entry(*_VALUES)
                yield Bond(
                    beads, entry.number("force constant", 0) / 2, entry.number("rest value", 0)
                )

    def _constraints(self) -> Iterator[Constraint]:
        seen = set[frozenset[int]]()
        for function, beads, values in self._terms("constraints", (1, 2)):
            entry = values.entry("length")
            if not all(self._beads[bead].mass for bead in beads) or frozenset(beads) in seen:
                raise entry.error("a constraint must join two beads with a mass, and only once.")
            seen.add(frozenset(beads))
            self._links += [beads] * (function == 1)
            yield Constraint(beads, entry.positive("length"))

    def _angles(self) -> Iterator[Angle | CosineAngle | RestrictedAngle]:
        for function, beads, values in self._terms("angles", _ANGLES):
            entry = values.entry(*_VALUES)
            rest = math.radians(entry.number("rest value"))
            yield _ANGLES[function](beads, entry.number("force constant", 0) / 2, rest)

    def _dihedrals(self) -> Iterator[Dihedral | Improper]:
        for function, beads, values in self._terms("dihedrals", (1, 2, 3, 4, 9)):
            if function == 3:
                yield from _ryckaert_bellemans(beads, values)
                continue
            entry = values.entry(*_VALUES)
            rest, k = math.radians(entry.number("rest value")), entry.number("force constant")
            if function == 2:
                yield Improper(beads, entry.number("force constant", 0) / 2, rest)
            else:
                yield Dihedral(beads, k, entry.whole("n"), rest)

    def _pairs(self) -> Iterator[ListedPair]:
        generated, coulomb = self._rules.fudges
        for _, (i, j), values in self._terms("pairs", (1,)):
            first, second, entry = self._beads[i], self._beads[j], values.entry("V", "W")
            if coulomb * first.charge * second.charge:
                raise entry.error("cgff takes [ pairs ] only where one of the beads has no charge.")
            if values.words:
                pair = self._rules.potential(entry.number("V", 0), entry.number("W", 0), entry)
            elif generated is not None and (whole := self._rules.pair(first.type, second.type)):
                pair = whole.scaled(generated, 1.0)
            else:
                raise entry.error("it has no values, nor has [ pairtypes ], and gen-pairs is no.")
            yield ListedPair((i, j), pair)

    def _restraints(self) -> Iterator[Restraint]:
        for line in self._sections.get("position_restraints", []):
            (bead,), entry = (
                line.atoms(1, len(self._beads)),
                line.entry("function", *"xyz", start=1),
            )
            if entry.number("function") != 1:
                raise entry.error("cgff takes position_restraints of function 1.")
            x, y, z = (entry.number(axis, 0) / 2 for axis in "xyz")
            yield Restraint((bead,), (x, y, z))


def _named(entry: Entry, word: str) -> str:
    if not _NAME.fullmatch(word):
        raise entry.error(f"the name {word!r} may hold only letters, digits and _ + - ' *.")
    return word


def _ryckaert_bellemans(beads: tuple[int, int, int, int], values: Line) -> Iterator[Dihedral]:
    """Its powers of cos(phi - 180 degrees), as a sum of periodic terms and a constant."""
    entry = values.entry(*(names := [f"C{n}" for n in range(6)]))
    constant, *rest = poly2cheb([entry.number(c) * (-1) ** n for n, c in enumerate(names)]).tolist()
    yield Dihedral(beads, (constant - sum(rest)) / 2, 0, 0.0)
    yield from (Dihedral(beads, k, n, 0.0) for n, k in enumerate(rest, start=1) if k)
