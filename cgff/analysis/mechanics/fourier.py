"""Fourier amplitudes of a field that is known only where the lipids are.

Binning on a grid damps short waves, leaves cells empty and folds short waves on to long ones. A
plain sum over the lipids leaks the large long waves into all others. A least-squares fit of the
waves to the lipids has neither fault, and the noise that it does add is known.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

MAX_WAVES = 150  # The cost of a frame is the number of lipids times the square of this.


class Waves:
    """The wave vectors of a periodic plane up to `limit` (1/nm), one of each pair q and -q.

    cell: the two vectors of the plane, one a row. Waves of one length form a shell.
    """

    def __init__(self, cell: np.ndarray, limit: float) -> None:
        reach = (limit * np.linalg.norm(cell, axis=1) / (2 * np.pi)).astype(int)
        orders = np.mgrid[0 : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1).T
        self.orders = orders[(orders[:, 0] > 0) | (orders[:, 1] > 0)]
        lengths = np.linalg.norm(self.vectors(cell), axis=1)
        kept = np.argsort(lengths)[: min(MAX_WAVES, np.count_nonzero(lengths <= limit))]
        self.orders = self.orders[kept]
        self.shells = np.cumsum(np.diff(np.log(lengths[kept]), prepend=-np.inf) > 1e-3) - 1
        self.counts = np.bincount(self.shells)

    def __len__(self) -> int:
        return len(self.orders)

    def vectors(self, cell: np.ndarray) -> np.ndarray:
        return 2 * np.pi * self.orders @ np.linalg.inv(cell).T

    def shell_means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.shells, values) / self.counts


class Amplitudes(NamedTuple):
    """values: f_q in f(r) = sum of f_q exp(i q r), one row a wave and one column a field.

    noise: the variance of each that comes from the lipids' scatter about the fitted field.
    lattice_noise: for each field, what that would be if the lipids were evenly spaced.
    """

    values: np.ndarray
    noise: np.ndarray
    lattice_noise: np.ndarray


def fit_waves(
    vectors: np.ndarray, places: np.ndarray, fields: np.ndarray, groups: np.ndarray
) -> Amplitudes:
    """Fit waves to `fields`, one row a lipid at `places`. Each of `groups` has its own mean.

    Raises LinAlgError where the lipids are too few, or leave too wide a gap, to fix the waves.
    """
    phases = places @ vectors.T
    design = np.hstack([np.cos(phases), np.sin(phases), groups[:, None] == np.unique(groups)])
    spare = len(places) - design.shape[1]
    if spare < design.shape[1]:
        raise linalg.LinAlgError("too few lipids")
    inverse = linalg.cho_solve(linalg.cho_factor(design.T @ design), np.eye(design.shape[1]))
    solution = inverse @ (design.T @ fields)
    scatter = ((fields - design @ solution) ** 2).sum(axis=0) / spare
    cosines, sines = slice(len(vectors)), slice(len(vectors), 2 * len(vectors))
    gain = (np.diag(inverse)[cosines] + np.diag(inverse)[sines]) / 4
    values = (solution[cosines] - 1j * solution[sines]) / 2
    return Amplitudes(values, np.outer(gain, scatter), scatter / len(places))
