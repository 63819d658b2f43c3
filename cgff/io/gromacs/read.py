"""A Martini topology as a model.

ParmEd and OpenMM read such files as atoms with elements, and neither keeps the cosine angles.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import combinations_with_replacement
from pathlib import Path

from cgff.errors import InputError, unknown
from cgff.io.gromacs.atom_types import AtomTypes
from cgff.io.gromacs.choice import choose_settings, martini_version
from cgff.io.gromacs.lines import INTERMOLECULAR, Line, Preprocessor
from cgff.io.gromacs.mdp import read_mdp
from cgff.io.gromacs.settings import RunSettings
from cgff.io.roles import with_roles
from cgff.model import ForceField
from cgff.model.definition import pair_key
from cgff.model.molecule import Bead, Molecule, pairs_within
from cgff.model.tables import Entry
from cgff.model.templates import check_connected, check_names
from cgff.model.terms import Angle, Bond, CosineAngle, Dihedral, LennardJones

_GLOBAL = ("defaults", "atomtypes", "nonbond_params", "system", "molecules")
_UNUSED = ("", "bondtypes", "angletypes", "dihedraltypes", "constrainttypes", "pairtypes")
_WATERS = ("W", "WAT", "SOL", "WN")
_ROLES_FROM = "martini"
_MARTINI_3 = {
    "souza2021": "P. C. T. Souza et al., Nat. Methods (2021), doi:10.1038/s41592-021-01098-3"
}

_Sections = Mapping[str, Sequence[Line]]


def read_gromacs(path: str | Path, mdp: str | Path | None = None) -> ForceField:
    """A topology holds no cutoff, permittivity or time step, so these are those of `mdp`.

    Without one they are Martini's standard ones, or those with which cgff exported it. A warning
    says so, and names any setting of `mdp` that is not followed.
    """
    forcefield = read_topology(Path(path), None if mdp is None else Path(mdp))
    forcefield.announce()
    return forcefield


def read_topology(path: Path, given: Path | RunSettings | None) -> ForceField:
    """`given` is an .mdp file, or the settings that a run began with."""
    like, mdp = ForceField(_ROLES_FROM), read_mdp(given) if isinstance(given, Path) else None
    shared, own = _sections(path, Preprocessor(macros=mdp.macros if mdp else {}))
    types = AtomTypes(shared["atomtypes"])
    molecules, listed = _molecules(own, shared["molecules"], types)
    beads = [bead for molecule in molecules for bead in molecule.beads]
    pairs = _pairs(shared, types, {bead.type for bead in beads})
    if isinstance(given, RunSettings):
        settings, notes = given, [f"The run keeps the settings that it began with: {given}."]
    else:
        title = " ".join(word for line in shared["system"] for word in line.words)
        charged = any(bead.charge for bead in beads)
        settings, notes = choose_settings(path, title, types, charged, mdp)
    definition = replace(
        like.definition,
        name=path.name,
        description=f"The topology {path.name}: {settings}",
        molecules=_with_roles(molecules, pairs, like),
        pairs=pairs,
        published=(),
        listed=listed,
        notes=tuple(notes),
        **asdict(settings),
    )
    if martini_version(types) == 3:
        definition = replace(definition, sources=_MARTINI_3, cite=tuple(_MARTINI_3))
    return ForceField(definition)


def _sections(path: Path, preprocessor: Preprocessor) -> tuple[_Sections, Sequence[_Sections]]:
    """Those of the whole topology, and those of each molecule."""
    shared: dict[str, list[Line]] = {name: [] for name in _GLOBAL}
    own: list[dict[str, list[Line]]] = []
    ended = False
    for line in preprocessor.lines(path):
        if line.section == "moleculetype":
            own.append({})
        if line.section in ("moleculetype", "system", "molecules"):
            ended = line.section != "moleculetype"
        if line.section in _GLOBAL:
            shared[line.section].append(line)
        elif line.section not in _UNUSED:
            if not own or line.section == INTERMOLECULAR:
                raise line.entry().error(f"cgff does not take [ {line.section} ].")
            if ended:
                raise line.entry().error(f"[ {line.section} ] must come before [ system ].")
            own[-1].setdefault(line.section, []).append(line)
    for name in ("defaults", "atomtypes", "molecules"):
        if not shared[name]:
            raise InputError(f"{path} has no [ {name} ]. It is cut short, or no whole topology.")
    return shared, own


def _molecules(
    own: Sequence[_Sections], lines: Sequence[Line], types: AtomTypes
) -> tuple[list[Molecule], dict[str, int]]:
    """Those that cgff can run, and the count of each one that `lines` list."""
    by_name: dict[str, list[_Sections]] = {}
    for sections in own:
        by_name.setdefault(sections["moleculetype"][0].words[0].upper(), []).append(sections)
    wanted, molecules = {line.words[0].upper() for line in lines}, {}
    for name, (first, *others) in by_name.items():
        try:
            for other in others:
                if _words(other) != _words(first):
                    raise (
                        other["moleculetype"][0]
                        .entry()
                        .error(
                            f"{name} is defined otherwise at {first['moleculetype'][0].place}. "
                            "Molecules' names must differ in more than case."
                        )
                    )
            molecules[name] = _molecule(first, types)
        except InputError:
            if name in wanted:  # A library of molecules may hold others that cgff cannot run.
                raise
    listed = Counter[str]()
    for line in lines:
        entry = line.entry("name", "count")
        if (name := entry.text("name").upper()) not in molecules:
            raise entry.error(unknown("molecule", name, molecules))
        listed[molecules[name].name] += _whole(entry, "count", 0)
    return list(molecules.values()), dict(listed)


def _words(sections: _Sections) -> dict[str, list[list[str]]]:
    return {name: [line.words for line in lines] for name, lines in sections.items()}


def _whole(entry: Entry, key: str, least: float = -math.inf) -> int:
    if not (number := entry.number(key, least)).is_integer():
        raise entry.error(f"{key} must be a whole number, not {number:g}.")
    return int(number)


def _pairs(
    shared: _Sections, types: AtomTypes, used: set[str]
) -> dict[tuple[str, str], LennardJones]:
    defaults = shared["defaults"][0].entry("nbfunc", "comb-rule")
    if defaults.number("nbfunc") != 1 or (rule := defaults.number("comb-rule")) not in (1, 2, 3):
        raise defaults.error("cgff takes nbfunc 1, Lennard-Jones, with comb-rule 1, 2 or 3.")

    for line in shared["defaults"]:
        entry = line.entry("nbfunc", "comb-rule", "gen-pairs", "fudgeLJ", "fudgeQQ", "power")
        if (entry.number("nbfunc"), entry.number("comb-rule")) != (1, rule):
            raise entry.error(f"these defaults differ from those at {defaults.place}.")
        if "power" in entry and entry.number("power") != 12:
            raise entry.error("cgff takes a repulsion of power 12.")

    def pair(v: float, w: float, entry: Entry) -> LennardJones:
        if rule != 1:
            return LennardJones("lj12-6", w, v)
        if not (v and w):
            raise entry.error("a pair needs both c6 and c12 above zero. Add it to nonbond_params.")
        return LennardJones("lj12-6", v * v / (4 * w), (w / v) ** (1 / 6))

    given = {}
    for line in shared["nonbond_params"]:
        entry = line.entry("first", "second", "func", "V", "W")
        if entry.number("func") != 1:
            raise entry.error("cgff takes nonbond_params of function 1, Lennard-Jones.")
        names = (types.name(entry.text(which), entry) for which in ("first", "second"))
        given[pair_key(*names)] = entry
    pairs = {}
    for key in combinations_with_replacement(sorted(used), 2):
        sources = [given[key]] * 2 if key in given else [types[name] for name in key]
        v, w = ([entry.number(name, 0) for entry in sources] for name in "VW")
        mean = sum(v) / 2 if rule == 2 else math.sqrt(v[0] * v[1])
        if key in given or any((*v, *w)):  # Martini's own types are zeros, which is no value.
            pairs[key] = pair(mean, math.sqrt(w[0] * w[1]), sources[0])
    return pairs


def _molecule(sections: _Sections, types: AtomTypes) -> Molecule:
    header = sections["moleculetype"][0].entry("name", "nrexcl")
    known = ("moleculetype", "atoms", "bonds", "angles", "dihedrals", "exclusions")
    for name in sections.keys() - known:
        raise sections[name][0].entry().error(f"cgff does not take [ {name} ].")
    beads, residues = list[Bead](), set()
    for line in sections.get("atoms", []):
        atom = line.entry("number", "type", "resnr", "residue", "atom", "group", "charge", "mass")
        if (kind := types.name(atom.text("type"), atom)) not in types:
            raise atom.error(unknown("atom type", kind, types))
        if (particle := types[kind].text("particle")).upper() != "A":
            raise atom.error(f"cgff takes particles of kind A, and {kind} is of kind {particle}.")
        if atom.number("number") != len(beads) + 1:
            raise atom.error("the atoms must be numbered from 1, in order.")
        mass = (atom if "mass" in atom else types[kind]).positive("mass")
        charge = (atom if "charge" in atom else types[kind]).number("charge")
        beads.append(Bead(atom.text("atom").upper(), kind, mass, charge))
        residues.add((atom.text("resnr"), atom.text("residue").upper()))
    if len(residues) != 1 or max(Counter(bead.name for bead in beads).values()) > 1:
        raise header.error("a molecule must be one residue, whose atoms have different names.")

    def members(line: Line, count: int) -> tuple[int, ...]:
        words = line.words[:count]
        if not all(word.isdecimal() and 1 <= int(word[:9]) <= len(beads) for word in words):
            raise line.entry().error(f"atoms must be numbers from 1 to {len(beads)}.")
        return tuple(int(word) - 1 for word in words)

    def terms(name: str, count: int, functions: tuple[int, ...]) -> list[tuple[Entry, tuple]]:
        found = []
        for line in sections.get(name, []):
            entry = line.entry("function", "rest value", "force constant", "n", start=count)
            if entry.number("function") not in functions:
                raise entry.error(
                    f"cgff takes {name} of function {' or '.join(map(str, functions))}."
                )
            found.append((entry, members(line, count)))
        return found

    bonds = tuple(
        Bond(pair, entry.number("force constant", 0) / 2, entry.positive("rest value"))
        for entry, pair in terms("bonds", 2, (1,))
    )
    angles = tuple(
        (Angle if entry.number("function") == 1 else CosineAngle)(
            three, entry.number("force constant", 0) / 2, math.radians(entry.number("rest value"))
        )
        for entry, three in terms("angles", 3, (1, 2))
    )
    dihedrals = tuple(
        Dihedral(
            four,
            e.number("force constant"),
            _whole(e, "n"),
            math.radians(e.number("rest value")),
        )
        for e, four in terms("dihedrals", 4, (1, 9))
    )
    links = [bond.beads for bond in bonds]
    check_names(header, header.text("name"), beads)
    check_connected(header, tuple(beads), links)
    excluded = set(pairs_within(links, _whole(header, "nrexcl", 0)))
    for line in sections.get("exclusions", []):
        first, *others = members(line, len(line.words))
        excluded |= {(min(first, other), max(first, other)) for other in others if other != first}
    aliases = tuple({name for _, name in residues} - {header.text("name").upper()})
    return Molecule(
        header.text("name"), "other", tuple(beads), bonds, angles, dihedrals,
        tuple(sorted(excluded)), aliases=aliases,
    )  # fmt: skip


def _with_roles(
    molecules: list[Molecule], pairs: Mapping[tuple[str, str], LennardJones], like: ForceField
) -> tuple[Molecule, ...]:
    """Those of the built-in molecule with the same name and beads, or else a guess."""
    water = next((m for m in molecules if len(m) == 1 and m.name.upper() in _WATERS), None)
    wetting = {}
    if water and (own := pairs.get((kind := water.beads[0].type, kind))):
        wetting = {
            key[key[0] == kind]: pair.epsilon / own.epsilon
            for key, pair in pairs.items()
            if kind in key
        }

    def cast(molecule: Molecule) -> Molecule:
        twin = like.molecule(molecule.name) if molecule.name in like else None
        if twin and [b.name for b in twin.beads] == [b.name for b in molecule.beads]:
            beads = zip(molecule.beads, twin.beads, strict=True)
            roles = {role: getattr(twin, role) for role in ("kind", "head", "backbone", "tails")}
            counted = tuple(replace(bead, electrons=other.electrons) for bead, other in beads)
            return replace(molecule, beads=counted, **roles)
        return (
            replace(molecule, kind="solvent")
            if molecule is water
            else with_roles(molecule, wetting)
        )

    return tuple(map(cast, molecules))
