"""A Martini topology as a model.

ParmEd and OpenMM read such files as atoms with elements, and neither keeps the cosine angles.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from cgff.errors import InputError, unknown
from cgff.io.gromacs.atom_types import AtomTypes
from cgff.io.gromacs.bonded_types import SECTIONS, BondedTypes
from cgff.io.gromacs.choice import choose_settings, martini_version
from cgff.io.gromacs.lines import INTERMOLECULAR, Line, Preprocessor
from cgff.io.gromacs.mdp import preprocessor_for, read_mdp
from cgff.io.gromacs.molecules import MoleculeReader, Sections
from cgff.io.gromacs.pairs import PairRules
from cgff.io.gromacs.settings import RunSettings
from cgff.io.martini_names import martini_roles
from cgff.io.roles import with_roles
from cgff.model import ForceField
from cgff.model.molecule import Molecule
from cgff.model.terms import LennardJones

_GLOBAL = (
    *("defaults", "atomtypes", "nonbond_params", "system", "molecules"),
    *(name for name, _ in SECTIONS.values()),
)
_WATERS = ("W", "PW", "WAT", "SOL", "WN")
_ROLES_FROM = "martini"
_MARTINI_3 = {
    "souza2021": "P. C. T. Souza et al., Nat. Methods (2021), doi:10.1038/s41592-021-01098-3"
}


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
    shared, own = _sections(path, preprocessor_for(mdp))
    types = AtomTypes(shared["atomtypes"])
    rules = PairRules(shared["defaults"], shared["nonbond_params"], types)
    molecules, order = _molecules(own, shared["molecules"], types, BondedTypes(shared), rules)
    listed = Counter[str]()
    for name, count in order:
        listed[name] += count
    beads = [bead for molecule in molecules for bead in molecule.beads]
    pairs = rules.among({bead.type for bead in beads})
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
        listed=dict(listed),
        order=tuple(order),
        notes=tuple(notes),
        **asdict(settings),
    )
    if martini_version(types) == 3:
        definition = replace(definition, sources=_MARTINI_3, cite=tuple(_MARTINI_3), rest_areas=())
    return ForceField(definition)


def _sections(path: Path, preprocessor: Preprocessor) -> tuple[Sections, Sequence[Sections]]:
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
        elif line.section:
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
    own: Sequence[Sections],
    lines: Sequence[Line],
    types: AtomTypes,
    bonded: BondedTypes,
    rules: PairRules,
) -> tuple[list[Molecule], list[tuple[str, int]]]:
    """Those that cgff can run, and the name and count on each of `lines`."""
    by_name: dict[str, list[Sections]] = {}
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
            molecules[name] = MoleculeReader(first, types, bonded, rules).molecule()
        except InputError:
            if name in wanted:  # A library of molecules may hold others that cgff cannot run.
                raise
    order = []
    for line in lines:
        entry = line.entry("name", "count")
        if (name := entry.text("name").upper()) not in molecules:
            raise entry.error(unknown("molecule", name, molecules))
        order.append((molecules[name].name, entry.whole("count", 0)))
    return list(molecules.values()), order


def _words(sections: Sections) -> dict[str, list[list[str]]]:
    return {name: [line.words for line in lines] for name, lines in sections.items()}


def _with_roles(
    molecules: list[Molecule], pairs: Mapping[tuple[str, str], LennardJones], like: ForceField
) -> tuple[Molecule, ...]:
    """Those of the built-in molecule with the same name and beads, or those that the beads' names
    imply, or else a guess."""
    water = next((m for m in molecules if len(m) <= 3 and m.name.upper() in _WATERS), None)
    wetting = {}
    if water and (own := pairs.get((kind := water.beads[0].type, kind))) and own.epsilon:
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
        if molecule is water:
            return replace(molecule, kind="solvent")
        if named := martini_roles([bead.name for bead in molecule.beads]):
            return replace(molecule, **named)
        return molecule if molecule.has_residues else with_roles(molecule, wetting)

    return tuple(map(cast, molecules))
