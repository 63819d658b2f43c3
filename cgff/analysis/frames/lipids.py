"""Where the lipids of a Structure are among its beads."""

import numpy as np

from cgff.model.molecule import Molecule
from cgff.model.structure import Structure


class Lipids:
    """Index arrays with one entry a lipid, sterols included, in the order of the structure.

    species: for each species, the numbers of its lipids. They match the rows of
        `structure.species`, which gives their beads.
    kinds: the place of each lipid's species in `species`.
    heads, backbones: the index of that bead of each lipid.
    beads, owners: the index of every lipid bead, and the number of its lipid.
    tail_beads: the index of every bead in a tail.
    guest_beads: the same for proteins and unknown molecules.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.molecules = tuple(m for m in structure.molecules if m.is_lipid)
        numbers: dict[Molecule, list[int]] = {}
        for number, molecule in enumerate(self.molecules):
            numbers.setdefault(molecule, []).append(number)
        self.species = {molecule: np.array(rows) for molecule, rows in numbers.items()}
        self.is_sterol = np.array([m.kind == "sterol" for m in self.molecules], dtype=bool)

        self.kinds = np.zeros(len(self), dtype=int)
        self.heads = np.zeros(len(self), dtype=int)
        self.backbones = np.zeros(len(self), dtype=int)
        most_tails = max((len(molecule.tails) for molecule in self.species), default=1)
        self._ends = np.zeros((len(self), most_tails), dtype=int)
        self._end_weights = np.zeros((len(self), most_tails))
        owners = np.full(len(structure), -1)
        in_tail = np.zeros(len(structure), dtype=bool)
        for kind, (molecule, rows) in enumerate(self.species.items()):
            beads = structure.species[molecule]
            self.kinds[rows] = kind
            backbone = molecule.head if molecule.backbone is None else molecule.backbone
            ends = [tail[-1] for tail in molecule.tails.values()]
            self.heads[rows] = beads[:, molecule.head]
            self.backbones[rows] = beads[:, backbone]
            self._ends[rows, : len(ends)] = beads[:, ends]
            self._end_weights[rows, : len(ends)] = 1 / len(ends)
            owners[beads] = rows[:, None]
            in_tail[beads[:, molecule.tail_beads]] = True
        self.beads = np.flatnonzero(owners >= 0)
        self.owners = owners[self.beads]
        self.tail_beads = np.flatnonzero(in_tail)
        guests = (beads.ravel() for m, beads in structure.species.items() if m.is_guest)
        self.guest_beads = np.concatenate([np.zeros(0, int), *guests])

    def __len__(self) -> int:
        return len(self.molecules)

    def tail_ends(self, xyz: np.ndarray) -> np.ndarray:
        """The mean position of the last beads of each lipid's tails, from whole coordinates."""
        return np.einsum("lt,ltx->lx", self._end_weights, xyz[self._ends])

    def centres(self, xyz: np.ndarray) -> np.ndarray:
        """Each lipid's centre of mass, from whole coordinates."""
        masses = self.structure.masses[self.beads]
        moments = [np.bincount(self.owners, masses * column) for column in xyz[self.beads].T]
        return np.stack(moments, axis=1) / np.bincount(self.owners, masses)[:, None]

    def species_means(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The mean of `values` over the `chosen` lipids of each species; NaN where none is."""
        kinds = self.kinds[chosen]
        counts = np.bincount(kinds, minlength=len(self.species))
        return np.bincount(kinds, values[chosen], len(counts)) / np.where(counts, counts, np.nan)
