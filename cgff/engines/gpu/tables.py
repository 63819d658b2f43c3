"""A system as the GPU kernels read it, and the systems that they cannot take."""

from typing import NamedTuple

import numpy as np

from cgff.engines.gpu import layout
from cgff.forces.numba.bonded_rows import kernel_terms
from cgff.forces.numba.kernel_model import ModelBuilder
from cgff.forces.openmm.respa import near_cells
from cgff.geometry.boxes import is_rectangular
from cgff.kernels import radial
from cgff.model.interactions import Interactions
from cgff.model.potentials.tabulation import CELLS
from cgff.model.potentials.truncation import EWALD
from cgff.model.respa import RespaSchedule

# The forms of source/bonded.cl, by their names in kernels/bonded.py. Those of two beads come first.
FORMS = (
    *("harmonic bond", "Gaussians", "reaction", "inverse powers", "12-6 pair"),
    *("cosine angle", "harmonic angle", "periodic dihedral"),
)


def unsupported(system: Interactions) -> str | None:
    """What the system has that the kernels lack."""
    kinds = len(np.unique(system.types + 1j * system.charges))
    lacking = {
        "added forces": system.user_forces,
        "a bias": system.pull,
        "a density field": system.field or system.smooth,
        "constraints": len(system.constraints),
        "virtual sites": system.moving < len(system),
        "a triclinic box": not is_rectangular(system.box),
        f"a molecule of over {layout.LARGEST_MOLECULE} beads": (
            max(map(len, system.species)) > layout.LARGEST_MOLECULE
        ),
        f"over {layout.MOST_KINDS} bead types": kinds > layout.MOST_KINDS,
        f"over {layout.MOST_BEADS:,} beads": len(system) > layout.MOST_BEADS,
    } | {form.label: form.kernel not in FORMS for form in system.forms}
    return next((name for name, is_there in lacking.items() if is_there), None)


def beads_of(system: Interactions, kinds: np.ndarray) -> np.ndarray:
    """With all but their positions and velocities."""
    beads, numbers = np.zeros(len(system), layout.BEAD), np.arange(len(system))
    beads["position"][:, 3] = numbers * layout.MOST_KINDS + kinds
    beads["velocity"][:, 3] = 1 / system.masses
    for members in system.species.values():
        beads["first"][members] = members[:, :1]
    i, j = np.vstack([system.exclusions, system.exclusions[:, ::-1], np.c_[numbers, numbers]]).T
    np.bitwise_or.at(beads["excluded"], i, np.uint64(1) << (j - beads["first"][i]).astype("u8"))
    return beads


class Bonded(NamedTuple):
    """As source/stepping.cl and bonded.cl take them."""

    groups: np.ndarray
    terms: np.ndarray
    parameters: np.ndarray


def bonded_tables(system: Interactions) -> Bonded:
    firsts = group_starts(system, layout.GROUP, layout.GROUP)  # A work-item for each.
    parameters, rows = [0.0], [np.zeros((0, 4), int)]
    for molecule, members in system.species.items():
        groups = np.searchsorted(firsts, members[:, 0], side="right") - 1
        places = members - firsts[groups, None]
        for name, _, beads, numbers in kernel_terms(system.acting[molecule]):
            form, packed = FORMS.index(name), places[:, beads] @ 256 ** np.arange(len(beads))
            row = groups, form, packed, form + 256 * len(parameters)
            rows.append(np.column_stack(np.broadcast_arrays(*row)))
            parameters += numbers
    terms = np.concatenate(rows)
    terms = terms[np.lexsort((terms[:, 1], terms[:, 0]))]  # Neighbours in a warp share a form.
    starts = np.searchsorted(terms[:, 0], np.arange(len(firsts)))
    return Bonded(
        np.c_[firsts, starts].astype(np.int32),
        np.vstack([terms[:, 2:], [[0, 0]]]).astype(np.uint32),  # A buffer cannot be empty.
        np.array(parameters, np.float32),
    )


def group_starts(system: Interactions, most_beads: int, most_terms: float = np.inf) -> np.ndarray:
    """The first bead of each work-group of whole molecules, and then the number of beads.

    A molecule with over `most_terms` has a group to itself.
    """
    sizes = np.zeros((len(system), 2), int)
    for molecule, members in system.species.items():
        sizes[members[:, 0]] = len(molecule), len(system.acting[molecule])
    firsts, bead, beads, terms = [0], 0, 0, 0
    for size, count in sizes[sizes[:, 0] > 0].tolist():
        if beads and (beads + size > most_beads or terms + count > most_terms):
            firsts.append(bead)
            beads = terms = 0
        bead, beads, terms = bead + size, beads + size, terms + count
    return np.array([*firsts, bead])


class PairTables(NamedTuple):
    """As source/pairs.cl takes them. `constants` are the names that it needs defined."""

    coefficients: np.ndarray
    cubics: np.ndarray
    constants: dict[str, object]


def pair_tables(system: Interactions, respa: RespaSchedule, builder: ModelBuilder) -> PairTables:
    cutoff, near, cubics = system.cutoff, respa.near_cutoff, np.zeros((1, 4))
    per_square = CELLS / cutoff**2
    if builder.is_tabulated:
        (cubics, starts, reaches), cell = system.cubics, near_cells(system, respa)
        near, at_near = (cell / per_square) ** 0.5, -2 * per_square * cubics[starts + cell, 1]
        table = np.stack([starts, reaches**2, at_near, 0 * starts], axis=-1)
    elif system.switch is None:
        table = radial.inverse_power_table(system.pairs, system.pair_shifts)
    else:
        table = radial.switched_table(system.pairs, system.switched_pairs)
    is_charged = bool(system.charges.any())
    constants = {
        "CUTOFF": float(cutoff),
        "NEAR": float(near),
        "TABULATED": builder.is_tabulated,
        "CUBICS_PER_SQUARE": per_square,
        "SWITCHED": system.switch is not None,
        "SWITCH": float(system.switch or 0),
        "CHARGED": is_charged,
        "EWALD": is_charged and system.coulomb == EWALD,
        "SCREENING": radial.force_series(builder.coulomb_constants).tolist(),
    }
    by_kind = table[np.ix_(builder.types, builder.types)][..., :4]
    return PairTables(by_kind.astype(np.float32), cubics.astype(np.float32), constants)
