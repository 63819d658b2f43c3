"""The mass density of the whole box."""

import numpy as np
from numpy.typing import ArrayLike

from cgff.analysis.frames.box import BoxLog, box_log, is_fixed, is_solvent_free
from cgff.analysis.frames.view import View
from cgff.analysis.statistics.means import with_note
from cgff.analysis.statistics.series import Series, time_averages
from cgff.model.structure import Structure
from cgff.results import Findings
from cgff.units import GRAM_PER_CUBIC_CENTIMETRE


def density(times: ArrayLike, lengths: ArrayLike, mass: float) -> Findings:
    """`mass` is that of all the beads, in g/mol."""
    log = box_log(times, lengths)
    values = mass / log.lengths.prod(axis=1) / GRAM_PER_CUBIC_CENTIMETRE
    findings = time_averages("density", "Density", "g/cm^3", log.times, {"": values})
    if len(values) > 1 and is_fixed(values):
        note = "The box is fixed, so this is a setting and not a result."
        findings.observables["density"] = with_note(findings.observables["density"], note)
    return findings


class Density:
    def __init__(self, structure: Structure, log: BoxLog | None = None) -> None:
        self._structure, self._log = structure, log
        self._boxes = Series(3)

    def add(self, view: View) -> None:
        self._boxes.add(view.time, np.diag(view.box))

    def finish(self) -> Findings:
        if is_solvent_free(self._structure):
            return Findings(notes=["Density left out: no solvent fills the box."])
        log = BoxLog(self._boxes.times, self._boxes.values)
        if self._log is not None and len(self._log.times) > len(log.times):
            log = self._log
        return density(*log, self._structure.masses.sum())
