"""Constraints, virtual sites and position restraints in an OpenMM System."""

from collections.abc import Iterator

import numpy as np
import openmm

from cgff.errors import InputError
from cgff.model.interactions import Interactions
from cgff.model.molecule import Molecule, bond_paths
from cgff.model.sites import Site

_PROBE = 0.25  # nm


def add_rigid(system: openmm.System, interactions: Interactions) -> None:
    for pair, (length,) in interactions.constraints.rows():
        system.addConstraint(*pair, length)
    hints = openmm.HarmonicAngleForce()
    for molecule, beads in interactions.species.items():
        for path, angle in _between_constraints(molecule) if interactions.is_rigid else ():
            for three in beads[:, path].tolist():
                hints.addAngle(*three, angle, 0.0)
        for site in molecule.sites:
            for own, *parents in beads[:, site.beads].tolist():
                system.setVirtualSite(own, _site(site, parents))
    if hints.getNumAngles():
        hints.setName("angles between constraints")
        hints.setUsesPeriodicBoundaryConditions(True)
        system.addForce(hints)


def _between_constraints(molecule: Molecule) -> Iterator[tuple[tuple[int, int, int], float]]:
    """OpenMM's solver reads these from harmonic terms, and without diverges on cholesterol."""
    held = {frozenset(constraint.beads) for constraint in molecule.constraints}
    known = {a.beads[::way]: a.angle for a in molecule.harmonic_angles for way in (1, -1)}
    for path in bond_paths(constraint.beads for constraint in molecule.constraints):
        if frozenset(path[::2]) in held:
            continue
        if path in known:
            yield path, known[path]
        elif not molecule.has_residues:
            a, b = molecule.shape[list(path[::2])] - molecule.shape[path[1]]
            yield path, float(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))


def _site(site: Site, parents: list[int]) -> openmm.VirtualSite:
    summed, weights = sum(site.weights), list(site.weights)
    if site.across:
        return openmm.OutOfPlaneSite(*parents, *weights, site.across)
    if site.distance:
        origin, along = [1.0] + [0.0] * len(weights), [-summed, *weights]
        side = [-1.0, 1.0] + [0.0] * (len(weights) - 1)
        if len(weights) > 1:
            return openmm.LocalCoordinatesSite(parents, origin, along, side, (site.distance, 0, 0))
        raise InputError(
            "OpenMM has no virtual site at a fixed distance along one bond. Use --platform tuned."
        )
    if len(parents) < 3:
        return openmm.TwoParticleAverageSite(parents[0], parents[-1], 1 - summed, summed)
    if len(parents) == 3:
        return openmm.ThreeParticleAverageSite(*parents, 1 - summed, *weights)
    rest = [0.0] * (len(parents) - 3)
    axes = [-1.0, 1.0, 0.0, *rest], [-1.0, 0.0, 1.0, *rest]
    return openmm.LocalCoordinatesSite(parents, [1 - summed, *weights], *axes, (0, 0, 0))


def restraint_force(interactions: Interactions) -> openmm.Force:
    """Each anchor keeps its fraction of the box, which such a force sees only through distances.

    Three quarters of a box vector lie a known way from their image, which gives its stretch.
    And two distances give one component of the way from an anchor.
    """
    box, lines = interactions.box, []
    for axis in "xyz":
        ahead, behind = (
            ", ".join(f"{a}{f' {sign} {_PROBE}' * (a == axis)}" for a in "xyz") for sign in "+-"
        )
        squares = (f"periodicdistance({point}, ax, ay, az)^2" for point in (ahead, behind))
        lines.append(f"d{axis} = ({' - '.join(squares)})/{4 * _PROBE}")
    for axis, column in zip("xyz", box.T.tolist(), strict=True):
        lines.append(f"a{axis} = " + " + ".join(f"f{n}*s{n}*({c!r})" for n, c in enumerate(column)))
    for n, vector in enumerate(box):
        point, length = ", ".join(map(repr, (0.75 * vector).tolist())), np.linalg.norm(vector)
        lines.append(f"s{n} = 0.75 + periodicdistance({point}, 0, 0, 0)/{float(length)!r}")
    force = openmm.CustomExternalForce("; ".join(["kx*dx^2 + ky*dy^2 + kz*dz^2", *lines]))
    for name in ("kx", "ky", "kz", "f0", "f1", "f2"):
        force.addPerParticleParameter(name)
    anchors = interactions.anchor_fractions.tolist()
    for ((bead,), springs), anchor in zip(interactions.restraints.rows(), anchors, strict=True):
        force.addParticle(bead, [*springs, *anchor])
    return force
