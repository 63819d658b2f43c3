"""The lamellar repeat spacing: the distance between periodic images of the bilayer."""

from numpy.typing import ArrayLike

from cgff.analysis.frames.box import BoxAnalysis, BoxLog, box_log, is_solvent_free
from cgff.analysis.statistics.series import time_averages
from cgff.model.structure import Structure
from cgff.results import Findings

NAME, UNIT = "repeat_spacing", "nm"


def repeat_spacing(times: ArrayLike, lengths: ArrayLike, axis: int = 2) -> Findings:
    log = box_log(times, lengths)
    return time_averages(NAME, "Repeat spacing", UNIT, log.times, {"": log.lengths[:, axis]})


class Spacing(BoxAnalysis):
    title = "Repeat spacing"
    gives = ((NAME, UNIT),)

    def __init__(self, structure: Structure, log: BoxLog | None = None) -> None:
        super().__init__(log)
        self._solvent_free = is_solvent_free(structure)

    def summarise(self) -> Findings:
        if self._solvent_free:
            return Findings(notes=["Repeat spacing left out: no solvent sets it."])
        return repeat_spacing(*self.boxes())
