"""The trajectories of MDTraj and MDAnalysis, as a Structure and its frames."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cgff.errors import InputError
from cgff.frame import Frame
from cgff.io.box import reduced_box
from cgff.io.structures import named_beads
from cgff.model import ForceField
from cgff.model.structure import Structure
from cgff.units import ANGSTROM

_Raw = Iterable[tuple[float, np.ndarray, np.ndarray | None]]


def frames_in_memory(
    trajectory: Any, forcefield: ForceField
) -> tuple[Structure, Iterator[Frame]] | None:
    """None for anything else."""
    library = type(trajectory).__module__.partition(".")[0]
    if library == "mdtraj":
        atoms = list(trajectory.topology.atoms)
        residues = [(atom.residue.name, atom.residue.index) for atom in atoms]
        names, boxes = [atom.name for atom in atoms], trajectory.unitcell_vectors
        boxes = [None] * len(trajectory) if boxes is None else boxes
        raw: _Raw = zip(trajectory.time, trajectory.xyz, boxes, strict=True)
    elif library == "MDAnalysis":
        group = trajectory.atoms
        residues, names = (
            list(zip(group.resnames, group.resindices, strict=True)),
            list(group.names),
        )
        raw = _of_universe(group)
    else:
        return None
    frames = _checked(raw)
    if (first := next(frames, None)) is None:
        raise InputError("There are no frames to analyse.")
    structure = named_beads(
        forcefield, residues, names, first.xyz, first.box, lambda row: f"Bead {row + 1}"
    )

    def ordered() -> Iterator[Frame]:
        rows = slice(None) if structure.file_rows is None else structure.file_rows
        for source in ([first], frames):
            yield from (frame._replace(xyz=frame.xyz[rows]) for frame in source)

    return structure, ordered()


def _of_universe(group: Any) -> _Raw:
    for step in group.universe.trajectory:
        box = step.triclinic_dimensions
        yield step.time, group.positions * ANGSTROM, None if box is None else box * ANGSTROM


def _checked(raw: _Raw) -> Iterator[Frame]:
    for number, (time, xyz, box) in enumerate(raw, start=1):
        if box is None:
            raise InputError(f"Frame {number} has no periodic box.")
        if not np.isfinite(xyz).all():
            raise InputError(f"Frame {number} has a coordinate that is not a number.")
        yield Frame(float(time), xyz.astype(float), reduced_box(box, f"Frame {number}"))
