"""Thermal membranes with a known bending modulus. Energies are in kT, and lengths in nm."""

import numpy as np
from scipy.signal import lfilter
from synthetic import AREA, LIPID, ROD, frames, rods

from cgff.analysis.frames.leaflets import Leaflets
from cgff.analysis.frames.plane import Plane
from cgff.analysis.frames.view import views

BACKBONE = 1.55  # From the midsurface.
SHORTEST = 2.4  # The fields hold waves up to this q, past those that the analysis fits.


def helfrich(
    lipids,
    count,
    *,
    bending=20.0,
    tilt=12.0,
    tension=0.0,
    protrusion=0.15,
    wobble=0.1,
    swelling=0.03,
    slowest=2.0,
    breathing=0.0,
    species=(LIPID,),
    seed=0,
):
    """Structures of 2 n^2 lipids, each anywhere in its own cell of a grid that moves at random.

    The energy per area is bending (div n)^2 / 2 + tilt (n + grad h)^2 / 2 + tension (grad h)^2 / 2
    for the director n and the height h. On top, each lipid protrudes and wobbles on its own.
    swelling: the flat spectrum of a leaflet's thickness. breathing: the spread of the box's side.
    slowest: the relaxation time of the longest wave in frames. It falls as 1/q^3.
    """
    rng = np.random.default_rng(seed)
    side = np.sqrt(lipids / 2 * AREA)
    reach = int(SHORTEST * side / (2 * np.pi))
    steps = np.arange(-reach, reach + 1)
    orders = np.stack(np.meshgrid(steps, steps, indexing="ij"))
    length = np.hypot(*orders)
    present = (length > 0) & (length <= SHORTEST * side / (2 * np.pi))
    length[reach, reach] = 1

    kicks = rng.normal(size=(count, 4, *length.shape, 2)) @ [1, 1j] * present
    for value in np.unique(length):
        memory, shell = np.exp(-(value**3) / slowest), length == value
        kicks[1:, :, shell] *= np.sqrt(1 - memory**2)
        kicks[:, :, shell] = lfilter([1], [1, -memory], kicks[:, :, shell], axis=0)

    across = np.array([-orders[1], orders[0]])
    row = round(np.sqrt(lipids / 2))
    cells = np.indices((row, row)).reshape(2, -1).T
    leaflet = np.repeat([1, -1], lipids // 2)
    molecules = [species[i % len(species)] for i in range(lipids)]
    for first, second, third, fourth in kicks:
        width = side * (1 + breathing * rng.normal())
        q = 2 * np.pi * length / width
        director = first / np.sqrt(bending * q**2 + tension * tilt / (tension + tilt))
        slope = (tilt * director + second * np.sqrt(tilt + tension)) / (tilt + tension)
        in_plane = (director * orders + fourth / np.sqrt(tilt) * across) / length
        fields = np.array([1j * slope / q, third * np.sqrt(swelling), *in_plane])
        places = (cells + rng.random((2, *cells.shape)) + rng.random((2, 1, 2))).reshape(
            -1, 2
        ) / row
        along_x, along_y = np.exp(2j * np.pi * places.T[..., None] * steps)
        height, swell, *lean = ((along_x @ fields) * along_y).sum(axis=-1).real / width
        angle = np.hypot(*lean)
        directors = np.c_[np.transpose(lean * np.sinc(angle / np.pi)), np.cos(angle)]
        directors += rng.normal(0, wobble, (lipids, 3))
        directors *= (leaflet / np.linalg.norm(directors, axis=1))[:, None]
        height += 6 + leaflet * (BACKBONE + swell) + rng.normal(0, protrusion, lipids)
        heads = np.c_[places * width, height] + ROD / 4 * directors
        yield rods(heads, directors, [width, width, 14], molecules)


def known_views(structures):
    """Views that are told the leaflets and the plane, which would take most of the time to find."""
    first = next(structures)
    side = np.repeat([1, -1], len(first.molecules) // 2)
    for view in views(first, frames(structures)):
        view.xyz = view.frame.xyz
        view.leaflets = Leaflets(side, 2.0 * side, None, 0 * side)
        view._plane = Plane(2, np.eye(3), view.box[:2, :2], view.box[2, 2], 6.0)
        yield view
