"""One study in one folder, from its settings to its findings."""

import math
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self
from zlib import crc32

from cgff.engines.choice import engine_on, gpu_message, platform_for, restart_platform
from cgff.engines.engine import Offer
from cgff.engines.ensemble import Ensemble, without_solvent
from cgff.engines.platforms import GPUS
from cgff.engines.state import derived_seed
from cgff.errors import InputError
from cgff.model.interactions import Interactions
from cgff.model.molecules.molecule import Molecule
from cgff.model.molecules.structure import Structure
from cgff.model.potentials.biases import Bias
from cgff.model.respa import OFF, RespaSchedule
from cgff.model.timesteps import choose_respa
from cgff.results import MAIN, Findings
from cgff.runs import folder
from cgff.runs.conditions import check_needs, conditions
from cgff.runs.equilibration import FOLDER as EQUILIBRATION
from cgff.runs.equilibration import equilibrated
from cgff.runs.folder.checkpoint import Checkpoint
from cgff.runs.folder.layout import CHECKPOINT
from cgff.runs.folder.origin import Origin, with_copies
from cgff.runs.folder.settings import write_stored
from cgff.runs.folder.verification import verify_folder
from cgff.runs.leaflet_matching import check_matching, matched_bilayer, matching_findings
from cgff.runs.length import MAX_STEPS, Goal, first_check, frame_interval, goal_of
from cgff.runs.plan import Plan, Schedule, checked_bias
from cgff.runs.platform_choice import faster_platform
from cgff.runs.prescribed import describe_conditions
from cgff.runs.progress import Listener
from cgff.runs.protocol import Protocol
from cgff.runs.record import Record
from cgff.runs.sampling.ladder import swap_findings
from cgff.runs.settings import Length, Resources
from cgff.runs.stage import Stage
from cgff.runs.starts import build_start, describe_counts, facing_z
from cgff.runs.study import Study
from cgff.runs.user_forces import Given, RunForces, unwrapped_like
from cgff.version import __version__

_SET_BY_PLAN = ("respa", "frame_interval", "coupling")
_LEAST_FRAMES = 10  # In a short side stage, where the main one has as many.
_WITH_FORCES = (
    "The results are those of the system with the added forces, whose energies are in thermo.csv. "
    "They count in the pressure and the tension, and not in a pressure profile."
)


class Run:
    """What a study calls to simulate. Input is checked before the folder is made.

    Attributes:
        forcefield (ForceField): The model.
        given (Structure | None): The structure of `--from`.
        engine (type[Engine]): What will integrate the dynamics.
        ensemble (Ensemble): The conditions of the main stage.
        goal (Goal): The length of the main stage; under `--precision`, its first length.
        wanted (frozenset[str] | None): While a precision is pursued, the observables that count.
        forces (RunForces): The user's own.
        listener (Listener): It takes messages for the user, by `say`.
    """

    def __init__(
        self,
        study: Study,
        out: str | Path,
        length: Length,
        resources: Resources,
        command: str = "",
        listener: Listener | None = None,
        forces: Sequence[Given] | None = None,
    ) -> None:
        self.out, self.listener = Path(out), listener or Listener()
        self.resources, self._command = resources, command
        self._origin = origin = Origin.of(study, self.out)
        self._stored, self._earlier = origin.stored, origin.settings
        model, given = origin.forcefield.definition, origin.structure
        self.given, study = given, origin.study
        used = [start["platform"] for start in self._stored["starts"]] if self._stored else []
        name = restart_platform(model, resources.platform, used, self.out)
        self._platform = platform_for(model, name, resources.threads, resources.placing)
        self.forces = RunForces(study, forces, self.out, self._stored or {})
        if self.forces and self._platform.is_provisional:
            why = "Platform: tuned CPU kernels, which take any added force."
            self._platform = replace(self._platform.on_host(), message=why)
        self.engine = engine_on(self._platform, model, resources.openmm_steps)
        check_needs(study, resources, self.engine, model.name)
        self.forces.check_run(study, self.engine, model.name)
        self.study, self.forcefield, self.ensemble = conditions(
            study, origin.forcefield, self.engine, given, is_filled=bool(self._earlier)
        )
        self.length = length
        self.goal, self.ceiling = self._lengths(length)
        self.kept: dict[str, Any] = {}
        self.keep("seed", secrets.randbelow(10**9))
        self.wanted: frozenset[str] | None = None
        self.times: Mapping[str, float] = {}  # In ps, of stages that are to outlast their share.
        self.records, self.shares = dict[str, Record](), dict[str, float]()
        self.is_planned = False
        self._built: Structure | None = None
        self._main: Stage | None = None
        self._refusal = InputError("The run is not planned yet.")
        self._on_simulate: Callable[[], object] = lambda: None

    def planned(self) -> Self:
        """Take the study's plan, build the initial structure, and check all that can be checked.

        A study with no plan gives it in `simulate`. Until then, the default plan stands in.
        """
        self._plan = self.study.plan(self)
        self._unplanned = {name: getattr(self.study, name) for name in _SET_BY_PLAN}
        if self._plan is not None:
            self._settle(self._plan)
            return self
        try:
            with warnings.catch_warnings(action="ignore"):
                self._main = self._main_stage(Plan())
        except InputError as error:  # The study may have an initial structure of its own.
            self._refusal = InputError(
                f"{error} The {self.study.name} study has no `plan`, so the default was tried."
            )
        return self

    def _settle(self, plan: Plan) -> None:
        self._main, self.is_planned = self._main_stage(plan), True
        self._origin.check_same(self._filled)
        check_matching(self.study, plan, self.first, bool(self.forces))
        self.study.check_plan(self)

    def _filled(self, asked: Study) -> Study:
        """Options in the form in which the folder stores them."""
        timestep = self.ensemble.timestep
        asked, _, ensemble = conditions(asked, self._origin.forcefield, self.engine, self.given)
        respa = self._respa(asked.respa, None, ensemble.temperature).text(timestep)
        kept = {name: value for name, value in self.kept.items() if getattr(asked, name) is None}
        if asked.frame_interval is not None:
            steps = max(round(asked.frame_interval / timestep), 1)
            kept["frame_interval"] = round(steps * timestep, 9)
        return replace(asked, respa=respa, coupling=ensemble.coupling, **kept)

    @contextmanager
    def opened(self, record_again: bool = True) -> Iterator[Self]:
        """Make or lock the folder of a `planned` run, once its plan is known.

        Args:
            record_again: Whether settings.json is to list a restart too.
        """
        with ExitStack() as stack:
            self._open = partial(self._open_folder, stack, record_again)
            if self.is_planned:
                self._open()
            yield self

    def _open_folder(self, stack: ExitStack, record_again: bool) -> None:
        out = self.out
        if self._stored:
            verify_folder(out)
        stack.enter_context(folder.locked(out))
        has_gpu_kernels = self._platform.name in GPUS and self._choose_gpu_steps()
        stored = self._origin.to_store(self.study, self.forcefield) | self.forces.stored
        this_start = {
            "command": self._command,
            "length": {name: v for name, v in vars(self.length).items() if v is not None},
            "steps": self.goal.end,
            "platform": self._platform.name,
            "threads": self.resources.threads,
        }
        if self.resources.openmm_steps:
            this_start["openmm_steps"] = True
        if has_gpu_kernels:
            this_start["gpu_kernels"] = True
        if record_again or not stored["starts"]:
            folder.record_start(out, stored, this_start)
        elif stored != self._stored:
            write_stored(out, stored)
        self.study = with_copies(self.study, stored, out)
        self._announce()

    def _choose_gpu_steps(self) -> bool:
        """Keep the GPU, or leave it for the CPU. Returns whether cgff's GPU kernels will run."""
        main, chosen, first = self.main, self._platform, self.first
        if chosen.is_provisional:
            say = self.listener.say
            chosen = faster_platform(chosen, self.forcefield, first, main.ensemble, say)
        engine = engine_on(chosen, self.forcefield.definition, self.resources.openmm_steps)
        has_kernels = False
        if chosen.name in GPUS:
            system = main.interactions(first, first)
            obstacle = chosen.needs_openmm or engine.obstacle(system, main.ensemble, chosen)
            chosen = replace(chosen, message=gpu_message(chosen, obstacle))
            has_kernels = not obstacle
        self._platform, self.engine = chosen, engine
        self._main = replace(main, protocol=replace(main.protocol, engine=engine, platform=chosen))
        return has_kernels

    def measure(self, on_simulate: Callable[[], object] = lambda: None) -> Findings:
        """Conduct the study in the `opened` folder, or extend it.

        Args:
            on_simulate: It is called just before the main stage runs.
        """
        self.records.clear()
        self._on_simulate = on_simulate
        findings = self.study.conduct(self)
        if (record := self.records.get(MAIN)) is None:
            raise TypeError(f"The {self.study.name} study must call run.simulate.")
        findings, protocol = record.judged(findings), self.main.protocol
        for each in self.records.values():
            if frozen := each.ice.note:
                findings = each.ice.marked(findings)
                self.listener.say(frozen)
        findings |= matching_findings(self.out)
        if ladder := record.checkpoint.ladder:
            findings |= swap_findings(protocol.temperatures, ladder)
        temperatures = record.log["temperature_K"].to_numpy()
        note = self.engine.warning(temperatures, record.ensemble, len(record.structure))
        if note and not protocol.schedule:
            findings.notes.insert(0, note)
            self.listener.say(note)
        findings.notes[:0] = filter(None, [self.engine.approximation])
        if protocol.forces:
            findings.notes.append(_WITH_FORCES)
        findings.notes += [*self._origin.notes, *self.forcefield.definition.notes]
        return findings

    @cached_property
    def _checkpoint(self) -> Checkpoint:
        return Checkpoint.load(self.out / CHECKPOINT, self.forcefield)

    @property
    def main(self) -> Stage:
        if self._main is None:
            raise self._refusal
        return self._main

    @property
    def has_structure(self) -> bool:
        """False only before `simulate`, for a study with no plan whose default cannot be built."""
        return self._main is not None

    @property
    def first(self) -> Structure:
        """The structure from which the main stage starts, or restarts."""
        if self._built is None and not (self.out / CHECKPOINT).exists():
            raise self._refusal
        return self._checkpoint.structure if self._built is None else self._built

    @property
    def conditions(self) -> str:
        """The ensemble of the main stage in words, with where each part of it comes from."""
        model, restarted = self.forcefield.definition, bool(self._earlier)
        return describe_conditions(
            self._origin.asked, self.study, model, self.engine, self.main.ensemble, restarted
        )

    @property
    def time_done(self) -> float:
        """The simulated time in ps that the folder held before this restart."""
        return self._checkpoint.state.step * self.ensemble.timestep if self._built is None else 0.0

    @property
    def first_version(self) -> str:
        """The version of cgff that began the folder."""
        starts = self._stored["starts"] if self._stored else ()
        return starts[0]["versions"]["cgff"] if starts else __version__

    def use_threads(self, threads: int) -> None:
        self.resources = replace(self.resources, threads=threads)
        self._platform = replace(self._platform, threads=threads)
        if main := self._main:
            self._main = replace(main, protocol=replace(main.protocol, platform=self._platform))

    def offers(self, offer: Offer) -> bool:
        """Whether the engine has this `offer`, as in `run.offers(cgff.Offer.PRESSURE)`."""
        return offer not in self.engine.lacks

    def keep(self, name: str, default: Any) -> Any:
        """Fix the value of an option, which the folder then stores. Call it before `simulate`.

        Args:
            name: The option.
            default: Its value, unless the user gives one or the folder began with one.

        Returns:
            The value to use.
        """
        values = getattr(self.study, name), self._earlier.get(name), default
        value: Any = next((value for value in values if value is not None), None)
        self.study, self.kept[name] = replace(self.study, **{name: value}), value
        return value

    def start(self) -> Structure:
        """The study's `start_shape`, or the given structure. A bilayer is turned to face z."""
        shape = self.study.start_shape
        if self.given is None:
            return build_start(shape, self.forcefield, self.study)
        return facing_z(self.given, self.listener.say) if shape == "bilayer" else self.given

    def simulate(
        self,
        start: Callable[[], Structure] | None = None,
        *,
        recouple: Callable[[Structure], str] | None = None,
        schedule: Schedule | None = None,
        pull: Callable[[Structure], Bias] | None = None,
    ) -> Record:
        """Run the main stage, whose files lie in the run folder itself.

        Args:
            start: As in a `Plan`, like the other three. A study that has a `plan` gives none here.
            recouple: It picks the barostat's coupling at each frame.
            schedule: Temperatures in turn, in K.
            pull: It gives the bias for the stage's structure.

        Returns:
            The stage's frames, its log and its last structure.
        """
        plan = Plan(start, recouple, schedule, pull)
        if self._plan is not None and plan != Plan():
            raise TypeError(f"The {self.study.name} study has a `plan`. Give these there.")
        if not self.is_planned:
            self.study = replace(self.study, **self._unplanned)  # Undo the default plan.
            self._settle(plan)
            self._open()
        if self.study.match_leaflets and not (self.out / CHECKPOINT).exists():
            self._built = matched_bilayer(self.study, self.main, self.first, self.listener)
        if MAIN not in self.records:
            self._on_simulate()

        def present() -> Structure:
            if self._built is None:
                raise InputError(f"{self.out / CHECKPOINT} has gone since the run began.")
            if self.study.protein is None:
                return self._built
            return equilibrated(self.main, self._built, self.study.equilibration, self.listener)

        record = self._advance(MAIN, self.main, present, self.goal, 1.0)
        end = record.checkpoint.state
        if self.goal.done(end.step, end.count) > self.goal.end and not self.times:
            self.listener.say(
                f"The folder holds {record.duration:g} ps already, and all of it is used."
            )
        if self.goal.collisions:
            self.goal = self.goal._replace(steps=end.step)
        return record

    def _main_stage(self, plan: Plan) -> Stage:
        resumed, study, ensemble = (self.out / CHECKPOINT).exists(), self.study, self.ensemble
        recouple, schedule, pull = plan.recouple, plan.schedule, plan.pull
        self._built = structure = None if resumed else (plan.start or self.start)()
        if structure is not None:
            Interactions.of(self.forcefield, structure.molecules, structure.box)
        ladder, plateaus = study.temperatures or (), schedule.temperatures if schedule else ()
        respa = self._respa(
            study.respa, structure, max(ensemble.temperature, 0, *ladder, *plateaus)
        )
        default = frame_interval(
            study.default_frame_interval, self.goal.steps, ensemble.timestep, len(plateaus) or 1
        )
        frame_steps = max(round(self.keep("frame_interval", default) / ensemble.timestep), 1)
        self.study = replace(
            self.study,
            respa=respa.text(ensemble.timestep),
            frame_interval=round(frame_steps * ensemble.timestep, 9),
            # Where a study changes the coupling as it goes, naming its first one is another run.
            coupling=study.coupling if recouple else ensemble.coupling,
        )
        if study.coupling or ladder or not ensemble.coupling:
            recouple = None
        ensemble, seed = replace(ensemble, respa=respa), study.seed or 0
        if self.resources.openmm_steps:
            self._platform = replace(self._platform, needs_openmm="--openmm-steps is given")
        elif pull or self.forces or Offer.BIASES in study.needs:  # So all stages have one barostat.
            self._platform = replace(self._platform, needs_openmm="the run has added forces")
        self.engine.check(self.forcefield, self.first, ensemble, self._platform)
        forces = self._main_forces(ensemble) if self.forces else ()
        protocol = Protocol(
            self.engine, ensemble, self._platform, seed, recouple, ladder, schedule, pull, forces
        )
        if pull:
            checked_bias(pull(self.first))
        return Stage(self.out, self.forcefield, protocol, frame_steps)

    def _main_forces(self, ensemble: Ensemble) -> tuple[str, ...]:
        if self._built is not None:
            start = self._built.whole()
        elif (built := self.out / EQUILIBRATION / "1" / CHECKPOINT).exists():
            start = Checkpoint.load(built, self.forcefield).start
        else:
            start = self._checkpoint.start
        system = Interactions.of(self.forcefield, start.molecules, start.box)
        forces = self.forces.of_main(system, start)
        system = replace(system.anchored(start.xyz, start.box), user_forces=forces)
        self.engine.check_user_forces(system, start.xyz, ensemble, self._platform)
        return forces

    def _side_start(self, name: str, start: Structure) -> Structure:
        """The main stage's forces go on in a structure that comes from an earlier stage."""
        ends = (record.checkpoint.structure for record in reversed(self.records.values()))
        if (unwrapped := unwrapped_like(start, ends)) is not None:
            return unwrapped
        system = Interactions.of(self.forcefield, start.molecules, start.box)
        self.forces.remake(name, system, start, self.first)
        return start

    def side_stage(
        self,
        name: str,
        start: Callable[[], Structure],
        coupling: str | None,
        share: float = 1.0,
        pull: Bias | None = None,
        tension: float = 0.0,
        forces: Sequence[str] = (),
    ) -> Record:
        """Run another simulation, after `simulate`.

        Args:
            name: That of its folder in stages/.
            start: It makes the initial structure, unless there is a checkpoint.
            coupling: The barostat's, or None for a fixed box.
            share: Its length, as a fraction of the main stage's.
            pull: A bias.
            tension: The barostat's, in mN/m.
            forces: OpenMM forces as XML, which this stage has besides the user's.

        Returns:
            The stage's frames, its log and its last structure.
        """
        main, steps = self.main, self.goal.steps
        if self.forces and not (self.stage_folder(name) / CHECKPOINT).exists():
            start = self._side_start(name, start()).whole
        is_safe = self.forcefield.solvent or coupling == main.ensemble.coupling
        moves = coupling if is_safe else coupling and without_solvent(coupling)
        protocol = replace(
            main.protocol,
            ensemble=replace(main.ensemble, coupling=moves, tension=tension),
            seed=derived_seed(main.protocol.seed, crc32(name.encode())),
            pull=(lambda _: pull) if pull else None,
            forces=(*self.forces.of_stage(name), *forces),
        )
        steps = max(math.ceil(steps * share), min(steps, _LEAST_FRAMES * main.frame_steps))
        stage = replace(main, folder=self.stage_folder(name), protocol=protocol)
        return self._advance(name, stage, start, Goal(steps), share)

    def stage_folder(self, name: str) -> Path:
        return self.out / folder.STAGES / name

    def _advance(
        self, name: str, stage: Stage, start: Callable[[], Structure], goal: Goal, share: float
    ) -> Record:
        timestep, label = stage.ensemble.timestep, name or self.study.name
        if name in self.times:  # In whole frames, so that convergence checks leave no trace.
            frames = math.ceil(self.times[name] / timestep / stage.frame_steps - 1e-6)
            most = min(self.ceiling * share / timestep, MAX_STEPS)
            goal = Goal(min(frames * stage.frame_steps, math.ceil(most - 1e-6)))

        def progress(count: int) -> None:
            if goal.collisions:
                self.listener.collisions(label, count, goal.collisions)
            else:
                self.listener.progress(label, count * timestep, goal.steps * timestep)

        self.records[name], self.shares[name] = stage.run(start, goal, progress), share
        return self.records[name]

    def _announce(self) -> None:
        self.listener.say(self._platform.message)
        for line in () if self._built is None else describe_counts(self.study, self.forcefield):
            self.listener.say(line)
        self.listener.say(self.conditions)
        shown = self.engine.describe(self.forcefield.definition, self.main.ensemble, self._platform)
        if "Forces" in shown:
            self.listener.say(f"Time steps: {shown['Forces']}.")
        self.listener.say(
            f"Restarting from the checkpoint in {self.out}."
            if self._built is None
            else "Minimising and warming up."
        )

    def _lengths(self, length: Length) -> tuple[Goal, float]:
        """The goal, and the ceiling of a precision in ps."""
        counts = self._counts()
        timestep, rate = self.ensemble.timestep, self.engine.collisions_per_bead
        rate = rate and rate * max(sum(len(molecule) * n for molecule, n in counts), 1)
        if length.precision is None:
            return goal_of(length, timestep, rate), math.inf
        given = length.time is not None or length.steps is not None
        ceiling = goal_of(length, timestep, rate) if given else None
        has_lipids = any(molecule.is_lipid for molecule, _ in counts)
        most = ceiling.steps * timestep if ceiling else math.inf
        return first_check(ceiling, timestep, has_lipids), most

    def _respa(self, text: str | None, start: Structure | None, hottest: float) -> RespaSchedule:
        """The r-RESPA schedule given, or else the folder's, or else that of the molecules."""
        model, timestep = self.forcefield.definition, self.ensemble.timestep
        kept = RespaSchedule.parse(
            self._earlier.get("respa", OFF), self._earlier.get("timestep", timestep)
        )
        if text is None and self._earlier:
            return kept
        molecules = start.species if start else ()
        return choose_respa(
            model,
            molecules,
            timestep,
            hottest,
            text,
            kept.near_cutoff,
            thermostat=bool(self.ensemble.friction),
        )

    def _counts(self) -> list[tuple[Molecule, int]]:
        if self.given is not None:
            return [(molecule, len(beads)) for molecule, beads in self.given.species.items()]
        counts = (*(self.study.lipids or {}).items(), *(self.study.lower or {}).items())
        return [(self.forcefield.molecule(name), count) for name, count in counts]
