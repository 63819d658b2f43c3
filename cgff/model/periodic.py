"""Geometry in a periodic cell of two or three dimensions, one row a cell vector."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from cgff.model.structure import is_rectangular


def fractions(points: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Coordinates in units of the cell vectors, wrapped into [0, 1)."""
    scaled = points @ np.linalg.inv(cell)
    return np.minimum(scaled - np.floor(scaled), 1 - 1e-12)


def widths(cell: np.ndarray) -> np.ndarray:
    """The distance between each pair of opposite faces."""
    return 1 / np.linalg.norm(np.linalg.inv(cell), axis=0)


def with_images(points: np.ndarray, cell: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """The wrapped points, then their images within `reach` of the cell; and the source of each."""
    margin = reach / widths(cell)
    ranges = [sorted(range(-most, most + 1), key=abs) for most in np.ceil(margin).astype(int)]
    shifts, inside = np.array(list(product(*ranges))), fractions(points, cell)
    # For each axis and shift along it, the points that stay within reach.
    stays = [
        {
            shift: np.abs(inside[:, axis] + shift - 0.5) <= 0.5 + margin[axis]
            for shift in ranges[axis]
        }
        for axis in range(len(cell))
    ]
    sources = [
        np.flatnonzero(
            np.logical_and.reduce([stay[n] for stay, n in zip(stays, shift, strict=True)])
        )
        for shift in shifts.tolist()
    ]
    every = np.concatenate(sources)
    return (inside[every] + np.repeat(shifts, list(map(len, sources)), axis=0)) @ cell, every


def nearest(points: np.ndarray, queries: np.ndarray, box: np.ndarray, count: int) -> np.ndarray:
    """For each query, the indices of the `count` nearest points or else all, nearest first."""
    count = min(count, len(points))
    if is_rectangular(box):
        sources = np.arange(len(points))
        tree = KDTree(fractions(points, box) @ box, boxsize=np.diag(box))
    else:
        images, sources = with_images(points, box, widths(box).min() / 2)
        tree = KDTree(images)
    return sources[tree.query(fractions(queries, box) @ box, count)[1].reshape(-1, count)]
