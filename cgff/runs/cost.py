"""What a run would cost, from a few seconds of it in a scratch folder."""

import resource
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from cgff.report import format_time
from cgff.report.text import format_number, format_seconds
from cgff.runs import replicas
from cgff.runs.execution import Execution
from cgff.runs.length import Goal
from cgff.runs.record import THERMO, TRAJECTORY

_FIRST_COUNT, _SECONDS = 24, 2.0  # Steps or collisions, and the wall time that they grow to.
_LAUNCHED_SECONDS, _MOST_GROWTH = 60.0, 30


@dataclass(frozen=True, repr=False)
class Cost:
    """`print` gives it in words.

    Attributes:
        molecules: The count of each.
        beads: In all of them.
        box: Its sides in nm.
        platform: Where the speed was measured.
        speed: Of one replica, in ns/day.
        time: That of all stages of one replica in ps, less what the folder holds.
        is_forecast: Whether that time is a guess at what a precision needs.
        seconds: The wall time of all replicas, without the analysis.
        memory: In MB, of the replicas that run at once.
        disk: In MB, of the trajectories to come.
    """

    molecules: dict[str, int]
    beads: int
    box: tuple[float, ...]
    platform: str
    speed: float
    time: float
    is_forecast: bool
    seconds: float
    memory: float
    disk: float

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {name}" for name, count in self.molecules.items())
        sides = " x ".join(f"{side:.1f}" for side in self.box)
        guess = ", as far as a precision can be foreseen: to a factor of a few" * self.is_forecast
        return "\n".join(
            [
                f"Size: {self.beads:,} beads ({counts}) in {sides} nm",
                f"Memory: {self.memory:,.0f} MB; on disk, {format_number(self.disk, digits=2)} MB",
                f"Speed: {format_number(self.speed, digits=3)} ns/day, measured on {self.platform}",
                f"Length: {format_time(self.time)} to run{guess}",
                f"Wall time: about {format_seconds(self.seconds)}, and then the analysis",
            ]
        )


def cost_of(execution: Execution) -> Cost:
    run = execution.run
    start, timestep = run.first, run.ensemble.timestep
    # Another program takes seconds to start, and its nodes may not see this one's /tmp.
    longest, shared = (_LAUNCHED_SECONDS, ".") if run.engine.is_outside else (_SECONDS, None)
    with tempfile.TemporaryDirectory(prefix=".cgff-", dir=shared) as name:
        stage = replace(run.main, folder=Path(name).absolute())
        count, spent, seconds, counted, covered = _FIRST_COUNT, 0.0, 0.0, 0, 0.0
        while seconds < longest / 2:
            goal = Goal(count, count) if run.goal.collisions else Goal(count)
            record = stage.run(lambda: start, goal, lambda _: None)
            seconds, spent = record.checkpoint.seconds - spent, record.checkpoint.seconds
            per_count, per_time = seconds / (count - counted), seconds / (record.duration - covered)
            more = min(longest / per_count, _MOST_GROWTH * count)
            counted, covered, count = count, record.duration, count + max(round(more), 1)
        written = sum((stage.folder / file).stat().st_size for file in (TRAJECTORY, THERMO))
        frame_bytes = written / len(record.times)
    length = min(execution.expected_time, run.ceiling)
    if run.goal.collisions:
        length = run.goal.collisions * per_count / per_time
    effort, count = run.study.effort(run), execution.replicas
    left = max(length - run.time_done, 0.0) * effort
    at_once = replicas.at_once(count, run.means.threads)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # kB, but bytes on macOS.
    return Cost(
        dict(start.composition),
        len(start),
        tuple(start.box.diagonal().tolist()),
        run.main.protocol.platform.name,
        86.4 / per_time,
        left,
        bool(execution.targets),
        left * per_time * count / at_once,
        peak / 1024 ** (2 if sys.platform == "darwin" else 1) * at_once,
        left / (stage.frame_steps * timestep) * frame_bytes * count / 1e6,
    )
