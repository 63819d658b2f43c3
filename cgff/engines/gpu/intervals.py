"""A call's schedule, with the random numbers that the CPU kernels would draw for the piston."""

from functools import cache

import numpy as np

from cgff.engines.gpu import layout
from cgff.kernels.dynamics import REDRAW_EVERY, Bath
from cgff.kernels.noise import shuffled_quantiles, splitmix
from cgff.kernels.piston import Piston
from cgff.kernels.rescaling import velocity_scale
from cgff.kernels.vector import LANES

quantiles = cache(shuffled_quantiles)


def intervals(bath: Bath, first: int, steps: int) -> np.ndarray:
    """Those between the near kicks, after one of no steps that bins the beads, and before one that
    ends the piston's last drift."""
    (thermostat, piston, substeps, near, far, _), end = bath, first + steps
    starts = np.r_[first, first, np.arange(first // near * near + near, end, near), end]
    counts, timestep = np.diff(starts, append=end), thermostat.timestep * substeps
    rows = np.zeros(len(starts), layout.INTERVAL)
    rows["number"] = np.arange(len(rows))
    rows["first"], rows["steps"], rows["key"] = starts * substeps, counts * substeps, thermostat.key
    rows["time"], rows["before"][1:] = counts * timestep, counts[:-1] * timestep
    is_real, in_phase = counts > 0, starts % far == 0
    rows["kick"] = is_real * (starts % near == 0) * (near * timestep)
    rows["weight"] = (is_far := is_real & in_phase) * (far // near)
    rows["flags"] = in_phase * (layout.ENDS_CYCLE + layout.COUNTS_CYCLE * (starts - far >= first))
    rows["flags"][:-1] |= is_far[1:] * (layout.BINS | layout.SPREADS)
    rows["flags"][0] |= layout.BINS
    rows["flags"] |= (~is_far & (np.cumsum(is_far) > 0)) * layout.HAS_LISTS

    keys = splitmix.py_func(thermostat.key, -1 - starts)
    rows["closing"] = _drift(piston, rows["before"] / 2, keys)
    rows["opening"] = _drift(piston, rows["time"] / 2, splitmix.py_func(keys, np.array([-2])))
    if thermostat.friction:
        redrawn = is_real & (starts % (-(-REDRAW_EVERY // far) * far) == 0)
        rows["kinetic"][redrawn] = [
            velocity_scale(1.0, piston.beads, piston.thermal_energy, normal) ** 2
            for normal in _normals(keys[redrawn], np.array([-1]))[:, 0].tolist()
        ]
    return rows


def _normals(keys: np.ndarray, counters: np.ndarray) -> np.ndarray:
    bits = splitmix.py_func(keys[:, None], counters)
    return quantiles()[bits % np.uint64(len(quantiles()) - LANES)]


def _drift(piston: Piston, times: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The noise of the three strain rates, and their damping."""
    damping = np.exp(-piston.friction * times.astype(float))[:, None]
    variance = (1 - damping**2) * piston.thermal_energy * piston.mobility().diagonal()[:3]
    return np.hstack([np.sqrt(variance) * _normals(keys, np.array(piston.groups[:3])), damping])
