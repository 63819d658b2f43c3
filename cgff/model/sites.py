"""Virtual sites: beads with no mass, whose place follows from other beads."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from cgff.model.molecule import Molecule

Species = Mapping["Molecule", np.ndarray]


@dataclass(frozen=True)
class Site:
    """`beads` are the site, its origin, and any further parents, each with one of `weights`.

    From the origin, the site lies at the weighted sum of the arms to those parents. With a
    `distance`, that sum is scaled to this length. `across` times the cross product of the two
    arms is added. A parent may be an earlier site.
    """

    beads: tuple[int, ...]
    weights: tuple[float, ...] = ()
    across: float = 0.0
    distance: float = 0.0

    def _arms(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        arms = xyz[:, list(self.beads[2:])] - xyz[:, self.beads[1], None]
        summed = np.einsum("mpx,p->mx", arms, np.array(self.weights, float))
        length = np.linalg.norm(summed, axis=1, keepdims=True)
        return arms, summed, self.distance / length if self.distance else 1.0

    def place(self, xyz: np.ndarray) -> np.ndarray:
        """For whole molecules, as [molecule, bead, axis]."""
        arms, summed, scale = self._arms(xyz)
        lifted = self.across * np.cross(arms[:, 0], arms[:, 1]) if self.across else 0.0
        return xyz[:, self.beads[1]] + summed * scale + lifted

    def shares(self, xyz: np.ndarray, force: np.ndarray) -> np.ndarray:
        """Of a force on the site, those of the origin and the other parents."""
        (arms, summed, scale), along = self._arms(xyz), force
        if self.distance:
            along = force - summed * (np.vecdot(summed, force) / np.vecdot(summed, summed))[:, None]
        shares = np.array(self.weights, float)[:, None] * (along * scale)[:, None]
        if self.across:
            shares += self.across * np.cross(arms[:, ::-1], force[:, None]) * [[1], [-1]]
        return np.concatenate([(force - shares.sum(axis=1))[:, None], shares], axis=1)


class Lines(NamedTuple):
    """Each of `forces` acts on the bead at the end of its arm, and back on the one at its start."""

    starts: np.ndarray
    arms: np.ndarray
    forces: np.ndarray

    @property
    def virial(self) -> np.ndarray:
        """Its xx, yy, zz, xy, xz and yz."""
        return (self.arms.T @ self.forces)[[0, 1, 2, 1, 2, 2], [0, 1, 2, 0, 0, 1]]


def with_sites(species: Species, xyz: np.ndarray) -> np.ndarray:
    """Whole molecules, with each site in its place."""
    xyz = np.array(xyz, float)
    for site, beads in _sites(species):
        xyz[beads[:, site.beads[0]]] = site.place(xyz[beads[:, : max(site.beads) + 1]])
    return xyz


def spread(species: Species, xyz: np.ndarray, forces: np.ndarray) -> list[Lines]:
    """Move the force on each site to its parents. Returns the lines along which it went."""
    lines = []
    for site, beads in reversed(list(_sites(species))):
        own, parents = beads[:, site.beads[0]], beads[:, site.beads[1:]]
        shares = site.shares(xyz[beads[:, : max(site.beads) + 1]], forces[own])
        np.add.at(forces, parents, shares)
        forces[own] = 0
        arms = (xyz[parents] - xyz[own, None]).reshape(-1, 3)
        lines.append(Lines(np.repeat(own, parents.shape[1]), arms, shares.reshape(-1, 3)))
    return lines


def _sites(species: Species) -> Iterator[tuple[Site, np.ndarray]]:
    return ((site, beads) for molecule, beads in species.items() for site in molecule.sites)
