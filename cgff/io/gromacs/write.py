"""A Martini system as the three files that GROMACS runs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations_with_replacement, groupby

from cgff.errors import InputError
from cgff.io.gro import format_gro
from cgff.io.gromacs.mdp import embedded_lines
from cgff.model import ForceField
from cgff.model.molecule import Molecule
from cgff.model.recognise import bead_labels, residue_label
from cgff.model.sites import Site
from cgff.model.structure import Structure
from cgff.model.terms import Angle, Bond, CosineAngle, Improper, LennardJones, RestrictedAngle
from cgff.model.truncation import REACTION_FIELD

MDP_FILE, TITLE = "grompp.mdp", "Written by cgff"
_NAME_WIDTH = 5
_ANGLES: dict[type, int] = {Angle: 1, CosineAngle: 2, RestrictedAngle: 10}
_Row = tuple[object, ...]


def gromacs_files(
    forcefield: ForceField,
    structure: Structure,
    temperature: float,
    steps: int,
    changes: Mapping[str, object] | None = None,
) -> dict[str, str]:
    """The text of each file, by its name. `changes` replace run parameters."""
    model = forcefield.definition
    types = sorted({bead.type for molecule in structure.species for bead in molecule.beads})
    pairs = {key: forcefield.pair(*key) for key in combinations_with_replacement(types, 2)}
    plain = {k: p for k, p in pairs.items() if isinstance(p, LennardJones) and p.powers == (12, 6)}
    if model.field or model.cohesion or len(plain) < len(pairs):
        raise InputError(
            f"GROMACS cannot run {model.name}: it takes only Lennard-Jones 12-6 pairs."
        )
    if model.coulomb != REACTION_FIELD and any(
        b.charge for m in structure.species for b in m.beads
    ):
        raise InputError(
            f'The export to GROMACS needs coulomb = "{REACTION_FIELD}", and {model.name} has '
            f'"{model.coulomb}".'
        )
    lines = [
        *_section("defaults", [(1, 2)]),
        *_section("atomtypes", [(name, 1, 0, "A", 0, 0) for name in types]),
        *_section("nonbond_params", [(*k, 1, p.sigma, p.epsilon) for k, p in plain.items()]),
        *(line for molecule in structure.species for line in _molecule(molecule)),
        *_section("system", [(TITLE,)]),
        *_section(
            "molecules", [(m.name, len(list(run))) for m, run in groupby(structure.molecules)]
        ),
    ]
    axes = 2 if structure.lipid_count else 1
    settings = {
        "integrator": "md",
        "dt": model.timestep,
        "nsteps": steps,
        "nstxout-compressed": 1000,
        "nstlist": 20,
        "rvdw": model.cutoff,
        "vdw-modifier": "potential-shift" if model.switch is None else "force-switch",
        "rvdw-switch": model.switch or 0,
        "coulombtype": "reaction-field",
        "rcoulomb": model.cutoff,
        "epsilon-r": model.permittivity,
        "epsilon-rf": 0,
        "tcoupl": "v-rescale",
        "tc-grps": "System",
        "tau-t": 1,
        "ref-t": temperature,
        "pcoupl": "C-rescale",
        "pcoupltype": "semiisotropic" if axes == 2 else "isotropic",
        "tau-p": 4,
        "ref-p": " ".join(["1"] * axes),
        "compressibility": " ".join(["3e-4"] * axes),
        "gen-vel": "yes",
        "gen-temp": temperature,
    }
    if any(molecule.constraints for molecule in structure.species):
        settings |= {"lincs-order": 8, "lincs-iter": 2}  # Less would cool cholesterol.
    if any(molecule.restraints for molecule in structure.species):
        settings["refcoord-scaling"] = "all"
    settings |= changes or {}
    return {
        "topol.top": "\n".join([*embedded_lines(settings), "", *lines]),
        "conf.gro": format_gro(structure.whole()),
        MDP_FILE: "".join(f"{key} = {value}\n" for key, value in settings.items()),
    }


def _section(name: str, rows: Iterable[Iterable[object]]) -> list[str]:
    lines = [" ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in row) for row in rows]
    return [f"[ {name} ]", *lines, ""] if lines else []


def _molecule(molecule: Molecule) -> Iterator[str]:
    bonds = [bond for bond in molecule.bonds if isinstance(bond, Bond)]
    angles = [
        angle
        for angle in molecule.angles
        if isinstance(angle, CosineAngle | RestrictedAngle)
        or (isinstance(angle, Angle) and not angle.repulsion)
    ]
    if len((*bonds, *molecule.constraints, *angles)) < len(molecule.bonds) + len(molecule.angles):
        raise InputError(f"GROMACS has no form for some bonds or angles of {molecule.name}.")
    own, names = (residue_label(molecule, _NAME_WIDTH), 1), bead_labels(molecule, _NAME_WIDTH)
    sections: dict[str, list[_Row]] = {
        "moleculetype": [(molecule.name, 0)],
        "atoms": [
            (n, bead.type, *(bead.residue or own)[::-1], names[n - 1], n, bead.charge, bead.mass)
            for n, bead in enumerate(molecule.beads, start=1)
        ],
        "bonds": [_term(b.beads, 1, b.length, 2 * b.k) for b in bonds],
        "constraints": [_term(c.beads, 1, c.length) for c in molecule.constraints],
        "pairs": [
            _term(p.beads, 1, p.potential.sigma, p.potential.epsilon) for p in molecule.pairs
        ],
        "angles": [
            _term(a.beads, _ANGLES[type(a)], math.degrees(a.angle), 2 * a.k) for a in angles
        ],
        "dihedrals": [
            _term(d.beads, 2, math.degrees(d.angle), 2 * d.k)
            if isinstance(d, Improper)
            else _term(d.beads, 1, math.degrees(d.phase), d.k, d.periodicity)
            for d in molecule.dihedrals
        ],
        "exclusions": [_term(pair) for pair in molecule.exclusions],
        "position_restraints": [
            _term(r.beads, 1, *(2 * k for k in r.k)) for r in molecule.restraints
        ],
    }
    for name, row in map(_site, molecule.sites):
        sections.setdefault(f"virtual_sites{name}", []).append(row)
    for name, rows in sections.items():
        yield from _section(name, rows)


def _term(beads: Iterable[int], *values: float) -> _Row:
    return *(bead + 1 for bead in beads), *values


def _site(site: Site) -> tuple[int | str, _Row]:
    parents = len(site.beads) - 1
    if site.distance:
        return parents, _term(site.beads, 2, *site.weights[1:], site.distance)
    if parents <= 3:
        across = [site.across] * bool(site.across)
        return parents, _term(site.beads, 4 if across else 1, *site.weights, *across)
    weighted = zip(_term(site.beads[1:]), (1 - sum(site.weights), *site.weights), strict=True)
    return "n", (site.beads[0] + 1, 3, *(value for pair in weighted for value in pair))
