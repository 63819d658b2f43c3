"""What analyses share: one view of each frame, and the protocol by which they take it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from cgff.analysis.frames.ahead import prepared
from cgff.analysis.frames.buried import find_leaflets
from cgff.analysis.frames.ice import Ice
from cgff.analysis.frames.leaflets import Leaflets, unit_vectors
from cgff.analysis.frames.lipids import Lipids
from cgff.analysis.frames.plane import Plane, find_plane
from cgff.analysis.frames.rotation import ROTATED, RotationDetector
from cgff.analysis.statistics.means import missing
from cgff.analysis.statistics.series import Series
from cgff.analysis.statistics.verdict import judged
from cgff.errors import InputError
from cgff.frame import Frame
from cgff.model.molecules.structure import Structure
from cgff.results import Findings
from cgff.workers import serial_blas

Measure = Callable[["View"], Any]  # A module-level function that depends on one frame only.


class View:
    """One frame. Each property is computed on first use, and has one row a lipid unless it says.

    time: ps, or NaN where the trajectory's clock is unknown.
    rotated: whether the frames so far have shown a fit that rotates them against their box.
    """

    def __init__(self, lipids: Lipids, frame: Frame, previous: np.ndarray | None = None) -> None:
        self.lipids = lipids
        self.structure = lipids.structure
        self.frame = frame
        self.time = float(frame.time)
        self.box = np.asarray(frame.box, dtype=float)
        self.latest_sides = previous
        self.rotated = False
        self._measured: dict[Measure, Any] = {}

    def measured(self, measure: Measure) -> Any:
        if measure not in self._measured:
            self._measured[measure] = measure(self)
        return self._measured[measure]

    def precomputed(self, measures: Sequence[Measure]) -> dict[str, Any]:
        """The costly properties, for the main process's view of this frame to `adopt`."""
        found = {measure: self.measured(measure) for measure in measures}
        return {"leaflets": self.leaflets, "_plane": self._plane, "_measured": found}

    def adopt(self, work: dict[str, Any]) -> None:
        """Use a worker's results, unless they swap the leaflet labels of the previous frame."""
        leaflets, before = work["leaflets"], self.latest_sides
        for members in (leaflets.sheet == number for number in range(leaflets.sheets)):
            if before is not None and before[members] @ leaflets.side[members] <= 0:
                return
        vars(self).update(work)
        if leaflets.sheets:
            self.latest_sides = leaflets.side

    @cached_property
    def xyz(self) -> np.ndarray:
        """Every bead, with each molecule whole, in whichever periodic image its first bead is."""
        return self.structure.join(self.frame.xyz, self.box)

    @cached_property
    def heads(self) -> np.ndarray:
        return self.xyz[self.lipids.heads]

    @cached_property
    def tail_ends(self) -> np.ndarray:
        return self.lipids.tail_ends(self.xyz)

    @cached_property
    def directors(self) -> np.ndarray:
        """Unit vectors from the tail ends to the head."""
        return unit_vectors(self.heads - self.tail_ends)

    @cached_property
    def leaflets(self) -> Leaflets:
        leaflets = find_leaflets(
            self.lipids, self.heads, self.tail_ends, self.box, self.latest_sides
        )
        if leaflets.sheets:
            self.latest_sides = leaflets.side
        return leaflets

    @cached_property
    def _plane(self) -> Plane | str:
        tails = self.xyz[np.r_[self.lipids.tail_beads, self.lipids.oil_beads]]
        inclusions = self.xyz[self.lipids.inclusion_beads]
        plane = find_plane(self.leaflets, self.heads, tails, self.box, inclusions, self.rotated)
        return ROTATED if self.rotated and isinstance(plane, str) else plane

    @property
    def why_not_flat(self) -> str | None:
        """None where one unbroken bilayer spans the box; else a clause that says what is there."""
        return self._plane if isinstance(self._plane, str) else None

    @property
    def is_flat(self) -> bool:
        return self.why_not_flat is None

    @property
    def plane(self) -> Plane:
        """The normal axis, cell and midplane of a frame that `is_flat`."""
        if isinstance(self._plane, str):
            raise InputError(f"This needs a flat bilayer that spans the box, and {self._plane}.")
        return self._plane

    @cached_property
    def plane_xyz(self) -> np.ndarray:
        """Every bead as two coordinates in the plane, not wrapped, and a height over the midplane.

        Lipids are whole and in one image of the bilayer. Other beads are in their nearest image.
        """
        plane, lipids = self.plane, self.lipids
        heights = self.xyz @ plane.normal - plane.midplane
        heights[lipids.beads] = (self.tail_ends @ plane.normal - plane.midplane)[lipids.owners]
        placed = self.xyz - np.rint(heights / plane.spacing)[:, None] * self.box[plane.axis]
        return placed @ plane.rotation.T - [0, 0, plane.midplane]


class Analysis(Protocol):
    """Takes each frame once, in order, and keeps no more than a few numbers of it.

    It may also have the `measures`, or the `needs_images` and `title`, of a `BaseAnalysis`.
    """

    def add(self, view: View) -> None: ...

    def finish(self) -> Findings: ...


def views(
    structure: Structure, frames: Iterable[Frame], measures: Sequence[Measure] = (), cores: int = 1
) -> Iterator[View]:
    """A view of each frame, with leaflet labels that persist from one to the next."""
    lipids, sides, detector = Lipids(structure), None, RotationDetector()
    worker = partial(
        _worker, Structure(structure.molecules, structure.xyz, structure.box), measures
    )
    for frame, work in prepared(_checked(structure, frames), len(structure), cores, worker):
        view = View(lipids, frame, sides)
        view.rotated = detector.is_rotated(view)
        if work and not view.rotated:
            view.adopt(work)
        yield view
        sides = view.latest_sides


def _worker(structure: Structure, measures: Sequence[Measure]) -> Callable[[Frame], Any]:
    lipids = Lipids(structure)
    return lambda frame: View(lipids, frame).precomputed(measures)


def _checked(structure: Structure, frames: Iterable[Frame]) -> Iterator[Frame]:
    for number, frame in enumerate(frames, 1):
        if np.shape(frame.xyz) != (len(structure), 3):
            raise InputError(
                f"Frame {number} has {len(frame.xyz):,} beads, and the structure has "
                f"{len(structure):,}. Give the structure that the trajectory was run from."
            )
        if not (np.isfinite(frame.xyz).all() and np.isfinite(frame.box).all()):
            raise InputError(
                f"Frame {number} holds coordinates that are not numbers, as after a run has "
                "blown up. Cut the trajectory before that frame."
            )
        if not np.all(np.diag(frame.box) > 0):
            raise InputError(f"Frame {number} has no periodic box, and analysis needs one.")
        yield frame


def view_of(structure: Structure) -> View:
    """A structure as a single frame."""
    return next(views(structure, [Frame(0.0, structure.xyz, structure.box)]))


def finished(analysis: Any, rotated: bool) -> Findings:
    """The findings of an analysis, but none of rotated frames if it `needs_images`."""
    findings = analysis.finish()
    if not (rotated and getattr(analysis, "needs_images", False)):
        return findings
    note = f"{analysis.title} left out: {ROTATED}."
    withheld = {name: missing(each.unit, note) for name, each in findings.observables.items()}
    return Findings(withheld, notes=[note])


def run(
    structure: Structure, frames: Iterable[Frame], *analyses: Analysis, cores: int = 1
) -> Findings:
    """One pass over the frames, for all the analyses at once."""
    measures = dict.fromkeys(m for each in analyses for m in getattr(each, "measures", ()))
    boxes, rotated, ice = Series(3), False, Ice(structure)
    if not any(getattr(each, "allows_frozen_solvent", False) for each in analyses):
        frames = ice.without(_checked(structure, frames))
    # A frame's products are small. On a busy machine, BLAS' threads make them ten times slower.
    with serial_blas():
        for view in views(structure, frames, list(measures), cores if structure.lipid_count else 1):
            boxes.add(view.time, view.box.diagonal())
            rotated = view.rotated
            for analysis in analyses:
                analysis.add(view)
    findings = Findings()
    for analysis in analyses:
        if ice.is_partial and hasattr(analysis, "frames_were_dropped"):
            analysis.frames_were_dropped()
        findings |= finished(analysis, rotated)
    if structure.lipid_count:
        findings = judged(findings, boxes.times, boxes.values)
    return ice.marked(findings)
