"""The portable path: native OpenMM forces, which run on every platform and can be serialised."""

from dataclasses import astuple

import numpy as np
import openmm

from cgff import units
from cgff.forces.custom import by_type, two_body, with_cutoff
from cgff.forces.density import FORCE_NAME, field_force
from cgff.forces.evaluation import TERMS
from cgff.forces.filtered import filtered_pairs, filtered_volume
from cgff.forces.pulls import pull_force
from cgff.forces.rigid import add_rigid, restraint_force
from cgff.forces.smoothed import smoothed_tethers, smoothed_wells
from cgff.model.interactions import POWERS, Interactions, Terms
from cgff.model.tabulation import CELLS, PairCubics, pair_cubics
from cgff.model.truncation import EWALD, coulomb_polynomial


def empty_system(interactions: Interactions) -> openmm.System:
    """The beads, their constraints and the box, with no force."""
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*interactions.box.tolist())
    for mass in interactions.masses.tolist():
        system.addParticle(mass)
    add_rigid(system, interactions)
    return system


def portable_system(interactions: Interactions) -> openmm.System:
    system = empty_system(interactions)
    charged, ewald = interactions.charges.any(), interactions.coulomb == EWALD
    for term, name, needed, make in (
        ("bond", "bonds", len(interactions.bonds.beads), _bonds),
        ("bond", "smoothed limits", len(interactions.tethers.beads), smoothed_tethers),
        ("bond", "Gaussian bonds", len(interactions.gaussian_bonds.beads), _gaussian_bonds),
        ("bond", "pull", interactions.pull, pull_force),
        ("bond", "restraints", len(interactions.restraints.beads), restraint_force),
        ("angle", "restricted angles", len(interactions.restricted_angles.beads), _restricted),
        ("angle", "Gaussian 1-3 terms", len(interactions.gaussian_angles.beads), _gaussian_angles),
        ("angle", "angles", len(interactions.angles.beads), _angles),
        ("angle", "cosine angles", len(interactions.cosine_angles.beads), _cosine_angles),
        ("angle", "1-3 repulsion", len(interactions.repulsions.beads), _repulsions),
        ("dihedral", "dihedrals", len(interactions.dihedrals.beads), _dihedrals),
        ("dihedral", "impropers", len(interactions.impropers.beads), _impropers),
        ("pair", "pairs", interactions.has_pairs, _pairs),
        ("pair", "pairs inside molecules", len(interactions.inner_pairs.beads), _inner_pairs),
        ("pair", "cohesion", interactions.has_cohesion, _cohesion),
        ("coulomb", "Coulomb", charged and ewald, _coulomb),
        ("coulomb", "Coulomb", charged and not ewald, _truncated_coulomb),
        ("coulomb", "reaction of excluded pairs", len(interactions.reactions.beads), _reactions),
        ("coulomb", "reaction of each charge", interactions.self_energy, _self_energy),
        ("field", FORCE_NAME, interactions.field, field_force),
        ("field", "filtered field", interactions.smooth, filtered_pairs),
        ("field", "volume of the filtered field", interactions.smooth, filtered_volume),
    ):
        if needed:
            force = make(interactions)
            force.setName(name)
            force.setForceGroup(TERMS.index(term))
            system.addForce(force)
    return system


def _bonds(interactions: Interactions) -> openmm.Force:
    force = openmm.HarmonicBondForce()
    for beads, (k, length) in interactions.bonds.rows():
        force.addBond(*beads, length, 2 * k)  # OpenMM's harmonic forms carry a factor 1/2.
    force.setUsesPeriodicBoundaryConditions(True)
    return force


def _angles(interactions: Interactions) -> openmm.Force:
    force = openmm.HarmonicAngleForce()
    for beads, (k, angle) in interactions.angles.rows():
        force.addAngle(*beads, angle, 2 * k)
    force.setUsesPeriodicBoundaryConditions(True)
    return force


def _cosine_angles(interactions: Interactions) -> openmm.Force:
    return _of_cosine("k*(cosine - rest)^2", interactions.cosine_angles)


def _restricted(interactions: Interactions) -> openmm.Force:
    return _of_cosine("k*(cosine - rest)^2/max(1 - cosine^2, 1e-7)", interactions.restricted_angles)


def _of_cosine(energy: str, terms: Terms) -> openmm.Force:
    """By distances, since the derivative of an angle is not defined at 180 degrees."""
    force = openmm.CustomCompoundBondForce(
        3,
        f"{energy}; cosine = (a^2 + b^2 - c^2)/(2*a*b); "
        "a = distance(p1, p2); b = distance(p2, p3); c = distance(p1, p3)",
    )
    force.addPerBondParameter("k")
    force.addPerBondParameter("rest")
    for beads, parameters in terms.rows():
        force.addBond(beads, parameters)
    force.setUsesPeriodicBoundaryConditions(True)
    return force


def _repulsions(interactions: Interactions) -> openmm.Force:
    return _repulsive_branches(interactions.repulsions)


def _inner_pairs(interactions: Interactions) -> openmm.Force:
    return _repulsive_branches(interactions.inner_pairs)


def _repulsive_branches(terms: Terms) -> openmm.Force:
    potential = " + ".join(f"c{power}/r^{power}" for power in POWERS)
    names = (*(f"c{power}" for power in POWERS), "minimum", "depth")
    return two_body(f"step(minimum - r)*({potential} + depth)", names, terms)


def _gaussian_bonds(interactions: Interactions) -> openmm.Force:
    return _gaussians(interactions.gaussian_bonds)


def _gaussian_angles(interactions: Interactions) -> openmm.Force:
    return _gaussians(interactions.gaussian_angles)


def _gaussians(terms: Terms) -> openmm.Force:
    """The largest exponent is taken out of the sum, which would underflow far from the peaks."""
    peaks = range(terms.parameters.shape[1] // 3)
    largest = "e0"
    for n in peaks[1:]:
        largest = f"max({largest}, e{n})"
    total = " + ".join(f"exp(e{n} - top)" for n in peaks)
    exponents = "; ".join(f"e{n} = lna{n} - ((r - b{n})*w{n})^2" for n in peaks)
    # Any shift near the largest serves. OpenMM knows that a whole number has no derivative.
    return two_body(
        f"kT*(2*log(r) - top - log({total})); top = floor({largest}); {exponents}",
        ("kT", *(f"{name}{n}" for n in peaks for name in ("lna", "b", "w"))),
        terms,
    )


def _dihedrals(interactions: Interactions) -> openmm.Force:
    force = openmm.PeriodicTorsionForce()
    for beads, (k, periodicity, phase) in interactions.dihedrals.rows():
        if periodicity:
            force.addTorsion(*beads, abs(int(periodicity)), np.sign(periodicity) * phase, k)
        else:  # A constant, which OpenMM takes only as two terms that cancel each other's slope.
            for shift in (0.0, np.pi):
                force.addTorsion(*beads, 1, shift, k * (1 + np.cos(phase)) / 2)
    force.setUsesPeriodicBoundaryConditions(True)
    return force


def _impropers(interactions: Interactions) -> openmm.Force:
    turn = repr(2 * np.pi)
    force = openmm.CustomTorsionForce(f"k*(d - {turn}*floor(d/{turn} + 0.5))^2; d = theta - rest")
    force.addPerTorsionParameter("k")
    force.addPerTorsionParameter("rest")
    for beads, parameters in interactions.impropers.rows():
        force.addTorsion(*beads, parameters)
    force.setUsesPeriodicBoundaryConditions(True)
    return force


def _pairs(interactions: Interactions) -> openmm.Force:
    if interactions.has_wells:
        return smoothed_wells(interactions)
    if interactions.has_tables:
        cubics = pair_cubics(interactions.potentials, None, interactions.cutoff)
        return cubic_force(interactions, cubics)
    return by_type(interactions, *lennard_jones_terms(interactions, "r"))


def lennard_jones_terms(interactions: Interactions, r: str) -> tuple[str, dict[str, np.ndarray]]:
    """The energy at the distance with the name `r`, and the tables that it looks up."""
    tables = {"shift": interactions.pair_shifts}
    energy = "-shift(type1, type2)"
    for power, table in zip(POWERS, np.moveaxis(interactions.pairs, 2, 0), strict=True):
        if table.any():
            tables[f"c{power}"] = table
            energy += f" + c{power}(type1, type2)/{r}^{power}"
    if interactions.switch is not None:
        tables |= zip(
            ("a", "b", "shift"), np.moveaxis(interactions.switched_pairs, 2, 0), strict=True
        )
        s = f"max(0, {r} - {interactions.switch!r})"
        energy += f" + (a(type1, type2) + b(type1, type2)*{s})*{s}^3"
    return energy, tables


def cubic_force(interactions: Interactions, cubics: PairCubics) -> openmm.CustomNonbondedForce:
    """OpenMM's own splines take one curve each, so the cubics are looked up by row."""
    energy = (
        "a(row) + t*(b(row) + t*(c(row) + t*d(row))); row = start(type1, type2) + cell; "
        f"t = x - cell; cell = min(floor(x), {CELLS}); x = {CELLS / interactions.cutoff**2!r}*r^2"
    )
    force = by_type(interactions, energy, {"start": cubics.starts.astype(float)})
    for name, column in zip("abcd", cubics.rows.T, strict=True):
        force.addTabulatedFunction(name, openmm.Discrete1DFunction(column.tolist()))
    return force


def _cohesion(interactions: Interactions) -> openmm.Force:
    values = [[astuple(c) if c else (0.0, 0.0, 1.0) for c in row] for row in interactions.cohesion]
    turn = repr(2 * np.pi)
    energy = (
        f"epsilon(type1, type2)*(x - sin({turn}*x)/{turn} - 1); "
        "x = max(0, min(1, (r - start(type1, type2))/width(type1, type2)))"
    )
    tables = zip(("epsilon", "start", "width"), np.array(values, float).T, strict=True)
    return by_type(interactions, energy, dict(tables))


def _truncated_coulomb(interactions: Interactions) -> openmm.Force:
    added = coulomb_polynomial(interactions.coulomb, interactions.cutoff).coef.tolist()
    polynomial = "".join(f" + ({c!r})*r^{power}" for power, c in enumerate(added) if c)
    force = openmm.CustomNonbondedForce(f"{units.COULOMB!r}*q1*q2*(1/r{polynomial})")
    force.addPerParticleParameter("q")
    for charge in interactions.charges.tolist():
        force.addParticle([charge])
    return with_cutoff(force, interactions)


def _reactions(interactions: Interactions) -> openmm.Force:
    return two_body("step(reach - r)*(a*r^2 + b)", ("a", "b", "reach"), interactions.reactions)


def _self_energy(interactions: Interactions) -> openmm.Force:
    force = openmm.CustomExternalForce(repr(interactions.self_energy))
    force.addParticle(0)
    return force


def _coulomb(interactions: Interactions) -> openmm.Force:
    force = openmm.NonbondedForce()
    for charge in interactions.charges.tolist():
        force.addParticle(charge, 1.0, 0.0)
    for pair in interactions.exclusions.tolist():
        force.addException(*pair, 0.0, 1.0, 0.0)
    force.setExceptionsUsePeriodicBoundaryConditions(True)
    force.setNonbondedMethod(force.PME)
    force.setCutoffDistance(interactions.cutoff)
    force.setUseDispersionCorrection(False)
    return force
