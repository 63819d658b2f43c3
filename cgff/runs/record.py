"""The files of a stage that has run."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cgff.engines.ensemble import Ensemble
from cgff.frame import Frame
from cgff.model.molecules.structure import Structure
from cgff.results import Findings
from cgff.runs.folder.checkpoint import Checkpoint
from cgff.runs.folder.layout import THERMO, TRAJECTORY

if TYPE_CHECKING:
    import pandas as pd

    from cgff.analysis.frames.ice import Ice
    from cgff.analysis.frames.view import Analysis


@dataclass(frozen=True)
class Record:
    """A stage that has run, as `Run.simulate` returns it. Times are in ps, and lengths in nm.

    Attributes:
        folder: That with its files.
        ensemble: Its conditions.
        checkpoint: Its initial structure and its last state.
        cores: Those that share the frames in `analyse`.
    """

    folder: Path
    ensemble: Ensemble
    checkpoint: Checkpoint
    cores: int = 1

    @property
    def duration(self) -> float:
        return self.checkpoint.state.step * self.ensemble.timestep + self.checkpoint.state.lead

    @property
    def temperature(self) -> float:
        """In K: the thermostat's, or where there is none, the mean."""
        if self.ensemble.friction:
            return self.ensemble.temperature
        return float(self.thermo["temperature_K"].mean())

    @cached_property
    def structure(self) -> Structure:
        return self.checkpoint.structure.wrapped()

    @cached_property
    def log(self) -> "pd.DataFrame":
        """Every row of thermo.csv."""
        import pandas as pd

        return pd.read_csv(self.folder / THERMO)

    @cached_property
    def ice(self) -> "Ice":
        """Ice lasts, so the frames are searched only where the first or the last one has some."""
        from cgff.analysis.frames.ice import Ice

        ice, ends = Ice(self.structure), (self.checkpoint.start, self.structure)
        if self.ensemble.coupling != "flexible" and any(ice.share(s.xyz, s.box) for s in ends):
            for frame in self._every_frame():
                ice.add(frame)
        return ice

    @cached_property
    def thermo(self) -> "pd.DataFrame":
        """The rows of the frames whose solvent is liquid."""
        if not self.ice.is_partial:
            return self.log
        return self.log[np.logical_not(self.ice.frozen)].reset_index(drop=True)

    @property
    def times(self) -> np.ndarray:
        """Of the frames, which are also those of the rows of `thermo`."""
        return self.thermo["time_ps"].to_numpy()

    @property
    def lengths(self) -> np.ndarray:
        return self.thermo.filter(regex="^box_").to_numpy()

    @property
    def tensions(self) -> np.ndarray:
        return self.thermo["surface_tension_mN_m"].to_numpy()

    @property
    def tension(self) -> float:
        """In mN/m: the barostat's, or where it holds none, the mean of the second half."""
        if self.ensemble.holds_tension or np.isnan(self.tensions).all():
            return self.ensemble.tension
        return float(np.nanmean(self.tensions[len(self.tensions) // 2 :]))

    @property
    def pressure_difference(self) -> float:
        """In bar, along the normal less in the plane, where the barostat holds the two apart."""
        lateral = self.ensemble.lateral_pressure
        return 0.0 if lateral is None else self.ensemble.pressure - lateral

    def frames(self) -> Iterator[Frame]:
        """Those whose solvent is liquid. Where none is, it is all, and the run gives no results."""
        if not self.ice.is_partial:
            return self._every_frame()
        return compress(self._every_frame(), np.logical_not(self.ice.frozen))

    def _every_frame(self) -> Iterator[Frame]:
        from cgff.io.trajectories.frames import read_frames

        return read_frames(self.folder / TRAJECTORY, self.structure)

    def judged(self, findings: Findings) -> Findings:
        """With the verdict that these frames allow, for estimates that `analyse` did not make."""
        from cgff.analysis.statistics.verdict import judged

        if not self.structure.lipid_count:
            return findings
        return judged(findings, self.times, self.lengths)

    def analyse(self, *analyses: "Analysis") -> Findings:
        """Run the `analyses` on every frame, in one pass, and return their findings."""
        from cgff.analysis.frames import view

        return view.run(self.structure, self.frames(), *analyses, cores=self.cores)

    def with_basics(self, *analyses: "Analysis") -> Findings:
        """As `analyse`, with the area per lipid and the thickness added."""
        from cgff.analysis.structure.area import Area
        from cgff.analysis.structure.thickness import Thickness

        return self.analyse(*analyses, Area(self.structure), Thickness())
