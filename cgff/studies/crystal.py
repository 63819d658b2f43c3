"""A crystal in a box that is free to change all its edges and angles, from the user's unit cell.

Seo and Shinoda 2019, table 3, test their cholesterol so.
"""

from dataclasses import replace

import numpy as np

from cgff import build
from cgff.analysis import view
from cgff.analysis.density import density
from cgff.analysis.lattice import Lattice
from cgff.build.crystals import cell_counts
from cgff.errors import InputError
from cgff.io.inputs import load_system
from cgff.io.structures import read_cell
from cgff.model import ForceField
from cgff.results import Findings
from cgff.simulate.record import Record
from cgff.structure import Structure
from cgff.studies.settings import Settings
from cgff.studies.study import Run, Study


def check(settings: Settings) -> None:
    if settings.source is None:
        raise InputError("Give the unit cell with --from, as a PDB or GRO file of beads.")
    settings.refuse("box", because="the file gives the cell")
    settings.refuse("temperatures", because="a hot replica would melt")


def _vectors(settings: Settings, cell: Structure | None = None) -> np.ndarray:
    assert settings.source is not None
    if (vectors := read_cell(settings.source)) is not None:
        return vectors
    return (
        cell or load_system(settings.source, settings.model, settings.params, mdp=settings.mdp)[1]
    ).box


def prepare(settings: Settings, forcefield: ForceField, given: Structure | None) -> Settings:
    return replace(
        settings, cells=cell_counts(forcefield, _vectors(settings, given), settings.cells)
    )


def arrange(settings: Settings, forcefield: ForceField, given: Structure) -> Structure:
    return build.crystal(forcefield, given, settings.cells, vectors=_vectors(settings, given))


def conclude(run: Run, record: Record) -> Findings:
    structure, cells = record.structure, run.settings.cells
    assert cells is not None
    findings = view.run(structure, record.frames(), Lattice(_vectors(run.settings), cells))
    findings.notes.append(f"The box holds {' by '.join(map(str, cells))} cells.")
    return findings | density(record.times, record.lengths, structure.masses.sum())


STUDY = Study(
    "crystal",
    "crystal",
    conclude,
    "flexible",
    check,
    shows_start=True,
    frame_interval=1.0,
    needs_forces="lets the angles of the box move",
    prepare=prepare,
    arrange=arrange,
    at_rest=False,
)
