"""Aggregates that end inside the box: a vesicle, a disc that may close, a micelle, or two vesicles
that are dragged together and let go, as in Shinoda et al. 2010, section 5.3."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Self

import numpy as np

from cgff.analysis.frames import view
from cgff.analysis.phases.adhesion import Adhesion, adhesion
from cgff.analysis.phases.aggregates import Aggregates
from cgff.analysis.phases.shapes import Shape, find_aggregates
from cgff.analysis.phases.vesicles import Closure, Vesicles
from cgff.analysis.structure.radial import RadialProfile
from cgff.engines.engine import Offer
from cgff.errors import InputError
from cgff.geometry.periodic import minimum_image, minimum_image_along, periodic_centre
from cgff.model import ForceField
from cgff.model.molecules.structure import Structure
from cgff.model.potentials.biases import Drag
from cgff.options import option
from cgff.results import Findings
from cgff.runs.plan import Plan
from cgff.runs.record import Record
from cgff.runs.run import Run
from cgff.runs.starts import build_start, needs_lipids, needs_rectangular
from cgff.runs.study import Study
from cgff.units import ANGSTROM, KCAL

PAIR = "vesicle-pair"
SHAPES = ("vesicle", "bicelle", "micelle", PAIR)
PAPER_DRAG = 0.005 * KCAL / ANGSTROM
SQUARED_OFF = (
    "The grid of a particle-field model squares aggregates off along its axes. "
    "Check shapes and radii with martini."
)

_MOST_SHAPES = 200  # Frames in which the aggregates' shapes are classified, which is slow.
_OPEN = (Shape.BICELLE, Shape.OPEN_VESICLE)


class Vesicle(Study):
    """A vesicle, a disc that may close, a micelle, or two vesicles that meet."""

    headline = ("radius", "vesicle_thickness", "closure", "separation")
    no_tempering = "the study follows one aggregate in time"
    start_shape, usual_coupling, shows_start, at_rest = "vesicle", "isotropic", True, False

    shape: str | None = option("Of the initial structure", choices=SHAPES, builds=True)
    layers: int | None = option("Concentric bilayers of a vesicle", builds=True)
    drag: float | None = option("On each bead of a pair", unit="kJ/mol/nm", least=0, most=100)

    def check(self) -> None:
        if self.shape not in (None, PAIR):
            self.refuse("drag", because=f"it pulls the two vesicles of --shape {PAIR}")

    def prepare(self, forcefield: ForceField, given: Structure | None) -> Self:
        if given is not None:
            return self
        shape = self.shape or ("vesicle" if self.drag is None else PAIR)
        drag = round(PAPER_DRAG, 9) if shape == PAIR and self.drag is None else self.drag
        return replace(self, shape=shape, drag=drag)

    def figures(self, run: Run) -> dict[str, Collection[str]]:
        if self.drag is not None:
            return dict.fromkeys(("separation", "flattening", "touching_lipids"), ())
        shape = find_aggregates(run.first)[0].shape
        closed = ("radius", "vesicle_thickness", "asphericity") if shape == Shape.VESICLE else ()
        return dict.fromkeys(("closure",) if shape in _OPEN else closed, ())

    def effort(self, run: Run) -> float:
        return 2.0 if self.drag else 1.0

    def plan(self, run: Run) -> Plan:
        if self.drag and (reason := run.engine.lacks.get(Offer.BIASES)):
            raise InputError(f"Give --drag 0: on this --platform {reason}.")
        if self.drag and not run.offers(Offer.FORCES):
            name = run.forcefield.name
            raise InputError(f"{name} cannot take a drag. Use --drag 0, or another model.")
        return Plan(partial(self._start, run), pull=self._drag if self.drag else None)

    def conduct(self, run: Run) -> Findings:
        record = run.simulate()
        findings = _single(record) if self.drag is None else _pair(run, record, self.drag)
        if not run.offers(Offer.ISOTROPY):
            findings.notes.insert(0, SQUARED_OFF)
            run.listener.say(SQUARED_OFF)
        return findings

    def _start(self, run: Run) -> Structure:
        """Two vesicles get the origin, to which they are dragged, halfway between them."""
        given = run.given or build_start(str(self.shape), run.forcefield, self, self.layers)
        needs_rectangular(self, given)
        needs_lipids(given)
        if self.drag is None:
            return given
        first, second = (
            periodic_centre(given.xyz[np.isin(given.owners, molecules)], given.box.diagonal())
            for molecules in _two_vesicles(given)
        )
        middle = first + minimum_image(second - first, given.box) / 2
        return given.moved(given.xyz - middle, given.box).wrapped()

    def _drag(self, structure: Structure) -> Drag:
        lipids = [beads.ravel() for m, beads in structure.species.items() if m.is_lipid]
        return Drag(np.concatenate(lipids), self.drag or 0.0)


def _two_vesicles(structure: Structure) -> list[np.ndarray]:
    found = [each.molecules for each in find_aggregates(structure) if each.shape == Shape.VESICLE]
    if len(found) != 2:
        raise InputError(f"--drag takes two vesicles, and the structure has {len(found)}.")
    return found


def _single(record: Record) -> Findings:
    start, stride = record.checkpoint.start, math.ceil(len(record.times) / _MOST_SHAPES)
    is_open = find_aggregates(start)[0].shape in _OPEN
    analyses: list[view.Analysis] = [Closure()] if is_open else []
    analyses += Vesicles(start), RadialProfile(start), Aggregates(stride)
    findings = view.run(start, record.frames(), *analyses, cores=record.cores)
    findings.snapshots.append(("Cut in half", far_half(record.structure)))
    del findings.observables["porous_bilayer_time"]
    closing = findings.observables.pop("assembly_time")
    if is_open:
        findings.observables = {"closure_time": closing} | findings.observables
    else:
        shapes = findings.tables["final_aggregates"]
        found = ", ".join(f"{row.shape} of {row.lipids}" for row in shapes[:5].itertuples())
        more = ", and more" if len(shapes) > 5 else ""
        findings.notes.append(f"The last frame holds: {found}{more}.")
    return findings


def far_half(structure: Structure) -> Structure:
    """The molecules behind the lipids' centre, as a picture from the side looks along y."""
    sizes, length = np.array([len(m) for m in structure.molecules]), structure.box[1, 1]
    depths = np.add.reduceat(structure.xyz[:, 1], np.cumsum(sizes) - sizes) / sizes
    lipids = depths[[molecule.is_lipid for molecule in structure.molecules]]
    kept = minimum_image_along(depths - periodic_centre(lipids, length), length) >= 0
    molecules = tuple(compress(structure.molecules, kept))
    return Structure(molecules, structure.xyz[np.repeat(kept, sizes)], structure.box)


def _pair(run: Run, record: Record, drag: float) -> Findings:
    start, findings = record.checkpoint.start, Findings()
    records, vesicles = {"": record}, _two_vesicles(start)
    if drag:
        coupling = record.ensemble.coupling
        records["released"] = run.side_stage("released", record.structure.whole, coupling)
        findings.snapshots.append(("After release", records["released"].structure))
    stages = {name: Adhesion(start, vesicles) for name in records}
    each = view.run(start, record.frames(), stages[""], Vesicles(start))
    if drag:
        view.run(start, records["released"].frames(), stages["released"])
    return findings | adhesion(stages) | each
