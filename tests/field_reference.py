"""The equations of De Nicola et al. 2011, one bead and one node at a time."""

from itertools import combinations, product

import numpy as np

LETTERS = {"Q0": 0, "QA": 1, "NA": 2, "C1": 3, "C3": 4, "P4": 5}  # N, P, G, C, D, W
TABLE_2 = np.array(
    [
        [0.00, -1.50, 6.30, 9.00, 7.20, -8.10],
        [-1.50, 0.00, 4.50, 13.50, 11.70, -3.60],
        [6.30, 4.50, 0.00, 6.30, 6.30, 4.50],
        [9.00, 13.50, 6.30, 0.00, 0.00, 33.75],
        [7.20, 11.70, 6.30, 0.00, 0.00, 23.25],
        [-8.10, -3.60, 4.50, 33.75, 23.25, 0.00],
    ]
)
EIGHT_RT = 8 * 0.008314462618 * 325


def corners(place, cells):
    """The eight lattice points around a place in units of cells, each with its weight."""
    low = np.floor(place).astype(int)
    for step in product((0, 1), repeat=3):
        weight = np.prod(np.where(step, place - low, 1 - (place - low)))
        yield tuple((low + step) % cells), weight


def letters(structure):
    return [LETTERS[bead.type] for molecule in structure.molecules for bead in molecule.beads]


def field(structure, cell=0.587, sources=None, chi=TABLE_2, stiffness=EIGHT_RT, nearest=True):
    """The W of eq 6, and the forces of eq 9 in the field that `sources` make."""
    lengths, kinds = structure.box.diagonal(), letters(structure)
    cells = np.rint(lengths / cell).astype(int)
    spacing, phi = lengths / cells, np.zeros((6, *cells))
    for kind, position in zip(kinds, structure.xyz if sources is None else sources, strict=True):
        for node, weight in corners(position / spacing, cells):
            phi[kind][node] += weight
    phi /= (mean := len(kinds) / cells.prod())
    mixing = np.einsum("kl,kxyz,lxyz->", chi, phi, phi)
    energy = mean * (mixing + stiffness * ((phi.sum(axis=0) - 1) ** 2).sum()) / 2
    forces = np.zeros((len(kinds), 3))
    for axis in range(3):
        # Entry i lies on the edge between the nodes i and i + 1.
        slopes = (np.roll(phi, -1, axis + 1) - phi) / spacing[axis]
        for bead, (kind, position) in enumerate(zip(kinds, structure.xyz, strict=True)):
            place = np.rint(position / spacing) if nearest else position / spacing
            place[axis] = position[axis] / spacing[axis] - 0.5
            for edge, weight in corners(place, cells):
                here = slopes[(slice(None), *edge)]
                forces[bead, axis] -= weight * (chi[kind] @ here + stiffness * here.sum())
    return energy, forces


def inside_molecules(structure, xyz):
    """Martini's bonds and angles, and the repulsion of other pairs, for whole molecules."""
    energy = {"bond": 0.0, "angle": 0.0, "pair": 0.0}
    for molecule, beads in structure.species.items():
        r = xyz[beads]
        bonded = [bond.beads for bond in molecule.bonds]
        for i, j in combinations(range(len(molecule)), 2):
            d = np.linalg.norm(r[:, i] - r[:, j], axis=1)
            if (i, j) in bonded:
                energy["bond"] += (1250 / 2 * (d - (0.37 if (i, j) == (2, 3) else 0.47)) ** 2).sum()
            else:
                s = (0.47 / np.minimum(d, 0.47 * 2 ** (1 / 6))) ** 6
                energy["pair"] += (4 * 3.5 * (s * s - s) + 3.5).sum()
        for i, j, k in (angle.beads for angle in molecule.angles):
            a, b = r[:, i] - r[:, j], r[:, k] - r[:, j]
            cosine = (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
            double = molecule.beads[j].type == "C3"
            rest = -0.5 if double or (i, j, k) == (1, 2, 3) else -1
            energy["angle"] += ((45 if double else 25) / 2 * (cosine - rest) ** 2).sum()
    return energy


def inner_forces(structure, beads):
    """By central differences, for some of the beads."""
    forces = np.zeros((len(beads), 3))
    for (row, bead), axis, sign in product(enumerate(beads), range(3), (1, -1)):
        xyz = structure.xyz.copy()
        xyz[bead, axis] += sign * 1e-6
        forces[row, axis] -= sign * sum(inside_molecules(structure, xyz).values()) / 2e-6
    return forces
