"""One simulation with its own folder, which a kill at any moment leaves fit to restart."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from cgff.engines.engine import Work
from cgff.engines.ensemble import Ensemble
from cgff.engines.start import gentle_start
from cgff.engines.state import Stress
from cgff.errors import InputError, SimulationError
from cgff.forces.numba.state import available_cores
from cgff.frame import Frame
from cgff.geometry.boxes import box_size, check_box
from cgff.io import write_structure
from cgff.io.trajectories.xtc import xtc_frame
from cgff.model import ForceField
from cgff.model.interactions import Interactions
from cgff.model.molecules.structure import Structure
from cgff.runs.folder.checkpoint import Checkpoint
from cgff.runs.folder.layout import CHECKPOINT, FINAL, THERMO, TRAJECTORY
from cgff.runs.folder.logs import Log, has_shear, thermo_header, thermo_row
from cgff.runs.folder.verification import check_unused, verify_stage
from cgff.runs.interrupts import raise_if_stopped, stoppable
from cgff.runs.length import Goal
from cgff.runs.plan import checked_bias
from cgff.runs.protocol import Protocol, Stepper
from cgff.runs.record import Record
from cgff.workers import serial_blas

_CHECKPOINT_SECONDS = 1.0  # At least this long between two,
_CHECKPOINT_SHARE = 0.01  # and at most this share of the time spent on them.


@dataclass(frozen=True)
class Stage:
    """`frame_steps` lie between two frames of the trajectory, and two rows of thermo.csv."""

    folder: Path
    forcefield: ForceField
    protocol: Protocol
    frame_steps: int

    @property
    def ensemble(self) -> Ensemble:
        return self.protocol.ensemble

    @stoppable()
    def run(
        self, start: Callable[[], Structure], goal: Goal, progress: Callable[[int], None]
    ) -> Record:
        """Run to the goal, and tell `progress` of its steps or collisions.

        `start` is called only if there is no checkpoint.
        """
        if (self.folder / CHECKPOINT).exists():
            checkpoint = Checkpoint.load(self.folder / CHECKPOINT, self.forcefield)
            checkpoint = replace(checkpoint, log_checksums=verify_stage(self.folder))
        else:
            checkpoint = self._begin(start())
        sizes, checksums = checkpoint.log_sizes, checkpoint.log_checksums
        with (
            closing(Log(self.folder / TRAJECTORY, sizes[0], checksums[0])) as trajectory,
            closing(Log(self.folder / THERMO, sizes[1], checksums[1])) as thermo,
        ):
            progress(done := goal.done(checkpoint.state.step, checkpoint.state.count))
            if done < goal.end:
                checkpoint = self._produce(checkpoint, goal, (trajectory, thermo), progress)
        ensemble = self.ensemble
        if schedule := self.protocol.schedule:
            ensemble = replace(ensemble, temperature=schedule.at(checkpoint.state.count - 1))
        cores = self.protocol.platform.threads or available_cores()
        record = Record(self.folder, ensemble, checkpoint, cores)
        write_structure(self.folder / FINAL, record.structure)
        return record

    def interactions(self, structure: Structure, start: Structure) -> Interactions:
        interactions = Interactions.of(self.forcefield, structure.molecules, structure.box)
        interactions, pull = interactions.anchored(start.xyz, start.box), self.protocol.pull
        interactions = replace(interactions, user_forces=self.protocol.forces)
        return replace(interactions, pull=checked_bias(pull(structure))) if pull else interactions

    def _begin(self, structure: Structure) -> Checkpoint:
        check_unused(self.folder)
        structure = Structure(structure.molecules, structure.whole().xyz, structure.box)
        interactions = self.interactions(structure, structure)
        try:
            state = gentle_start(
                interactions,
                structure.xyz,
                self.ensemble,
                self.protocol.platform,
                self.protocol.seed,
            )
        except SimulationError as error:
            raise SimulationError(
                f"The run blew up while it warmed up. {error} {self._likely_cause(error)}"
            ) from None
        # In single precision, as a restart loads it: position restraints refer to it.
        checkpoint = Checkpoint(
            structure.moved(structure.xyz.astype("f4").astype(float), structure.box), state
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        checkpoint.save(self.folder / CHECKPOINT)
        return checkpoint

    @serial_blas()
    def _produce(
        self, good: Checkpoint, goal: Goal, logs: tuple[Log, Log], progress: Callable[[int], None]
    ) -> Checkpoint:
        interactions = self.interactions(good.structure, good.start)
        work = Work(self.folder, self.forcefield, good.start, self.frame_steps, goal.steps)
        stepper = Stepper(self.protocol, interactions, good, goal.collisions, work)
        stress = stepper.simulation.stress()  # It also loads the kernels, before the clock starts.
        step, began = good.state.step, time.perf_counter() - good.seconds
        due = time.perf_counter() + _CHECKPOINT_SECONDS
        try:
            if not logs[1].size:
                flexible = self.ensemble.coupling == "flexible"
                added = stepper.simulation.user_columns(good.state)
                logs[1].append(thermo_header(flexible or not good.start.is_rectangular, added))
                good = self._record(stepper, good, stress, logs, began)
                began = time.perf_counter()  # That frame imported what writes it.
            done = goal.done(step, good.state.count)
            while done < goal.end:
                stepper.follow(good)
                stress, stop = Stress(), (step // self.frame_steps + 1) * self.frame_steps
                stop = stop if goal.collisions else min(stop, goal.steps)
                while step < stop and done < goal.end:
                    stress = stress.plus(stepper.step(min(stop - step, stepper.simulation.stride)))
                    raise_if_stopped()
                    step, count = stepper.simulation.clock
                    progress(done := goal.done(step, count))
                good = self._record(stepper, good, stress, logs, began)
                if (now := time.perf_counter()) > due and done < goal.end:
                    self._save(good, logs)
                    cost = time.perf_counter() - now
                    due = now + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)
        except BaseException as error:
            with suppress(OSError):  # On a full disk, the checkpoint before stays as it is.
                self._save(good, logs)
                write_structure(self.folder / FINAL, good.structure.wrapped())
            if not (isinstance(error, SimulationError) and error.is_blow_up):
                raise
            raise SimulationError(
                f"The run blew up after {step * self.ensemble.timestep:g} ps. {error} "
                f"{self._likely_cause(error)} The last good checkpoint, at "
                f"{good.state.step * self.ensemble.timestep:g} ps, is kept; to go on with other "
                f"settings, start a new folder --from {self.folder / FINAL}."
            ) from None
        finally:
            stepper.simulation.close()
        self._save(good, logs)
        return good

    def _record(
        self,
        stepper: Stepper,
        last: Checkpoint,
        stress: Stress,
        logs: tuple[Log, Log],
        began: float,
    ) -> Checkpoint:
        """Check the present state, and write its frame if one is due."""
        state = stepper.simulation.state
        row = thermo_row(stepper.simulation, state, stress, has_shear(logs[1]))
        try:
            check_box(state.box, self.forcefield.cutoff)
        except InputError:
            raise SimulationError(f"The box became {box_size(state.box)}.") from None
        if state.step % self.frame_steps == 0 and not state.lead:
            xyz = last.start.moved(state.xyz, state.box).wrapped().xyz
            frame = Frame(state.step * self.ensemble.timestep, xyz, state.box)
            logs[0].append(xtc_frame(frame, state.step, self.folder))
            logs[1].append(row)
        return Checkpoint(
            last.start,
            state,
            (logs[0].size, logs[1].size),
            time.perf_counter() - began,
            stepper.ladder,
            (logs[0].checksum, logs[1].checksum),
        )

    def _save(self, checkpoint: Checkpoint, logs: tuple[Log, Log]) -> None:
        """The logs reach the disk first, so a checkpoint never counts bytes that are not there."""
        for log, *mark in zip(logs, checkpoint.log_sizes, checkpoint.log_checksums, strict=True):
            log.cut(*mark)
            log.sync()
        checkpoint.save(self.folder / CHECKPOINT)

    def _likely_cause(self, error: SimulationError) -> str:
        ensemble, model = self.ensemble, self.forcefield.definition
        respa, near = ensemble.respa, model.near_interval or 0
        if own := self.protocol.engine.instability(model, ensemble):
            cause = own
        elif ensemble.timestep > model.timestep:
            cause = (
                f"the time step of {ensemble.timestep * 1000:g} fs, where the model's is "
                f"{model.timestep * 1000:g} fs"
            )
        elif respa.near > 1 and respa.near * ensemble.timestep > near * 1.01:
            cause = f"the long intervals of --respa {respa.text(ensemble.timestep)}"
        elif self.protocol.forces:
            cause = "that an added force is too strong, or too stiff for the --timestep"
        elif ensemble.tension:
            cause = f"that the membrane tore or folded under {ensemble.tension:g} mN/m"
        elif ensemble.coupling and "box" in str(error):
            cause = "a system too small for its barostat, or one that evaporates or has torn"
        elif ensemble.temperature > 2 * model.temperature:
            cause = f"that {ensemble.temperature:g} K needs a shorter --timestep"
        else:
            cause = "a crowded or tangled start, or parameters too stiff for the --timestep"
            cause += "" if ensemble.respa.is_single else " or for --respa"
        return f"The likely cause is {cause}."
