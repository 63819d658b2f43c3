"""What every engine does, and how one says what it cannot do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from cgff import units
from cgff.engines.ensemble import Ensemble
from cgff.engines.platforms import Platform
from cgff.engines.state import State, Stress
from cgff.errors import SimulationError
from cgff.model import ForceField
from cgff.model.definition import Definition
from cgff.model.interactions import Interactions
from cgff.model.molecules.structure import Structure

_HOTTEST = 1.5  # Times the set temperature, besides fluctuations. Beyond it, a run has blown up.


class Offer(Enum):
    """What a study or an option may need of an engine."""

    PRESSURE = auto()
    """A barostat, and the pressure tensor."""
    FORCES = auto()
    """Forces that follow an energy, and with them the stress of one frame."""
    BIASES = auto()
    """An umbrella, a drag or the user's own forces. They need FORCES too."""
    TENSION = auto()
    """A barostat that holds one. It needs PRESSURE too."""
    NVE = auto()
    TEMPERING = auto()
    TRICLINIC_BOX = auto()
    TIME_STEP = auto()
    MULTIPLE_STEPS = auto()
    ISOTROPY = auto()
    """Forces that favour no direction, as those of a coarse grid do."""
    SINGLE_POINTS = auto()
    """The energy and forces of one structure, on its platform and without a run."""


class Work(NamedTuple):
    """A stage: its folder, model and start, the steps between its frames, and its last step."""

    folder: Path
    forcefield: ForceField
    start: Structure
    interval: int
    end: int


class Engine(ABC):
    """It advances one state of one system, and measures it."""

    lacks: ClassVar[Mapping[Offer, str]] = {}
    """For each thing that it does not offer, the reason."""
    instead: ClassVar[str] = ""
    """What to use where it lacks something."""
    approximation: ClassVar[str] = ""
    """Where it only approximates the model, a sentence that says so."""
    keeps_given_box: ClassVar[bool] = False
    """Whether a given box defaults to NVT, as in the model's papers."""
    collisions_per_bead: ClassVar[float | None] = None
    """Per ps, roughly, where the length of a run may be given in collisions."""
    step_cost: ClassVar[float] = 1.0
    """Per bead, roughly, relative to that of a model with pair potentials."""
    name: ClassVar[str] = ""
    """That of an external program. What it lacks is then blamed on it, and not on the model."""
    count_unit: ClassVar[str] = "steps"
    """What `State.count` counts."""
    launch_seconds: ClassVar[float] = 0.0
    """The rough wall time of a launch, for one that runs only within a stage."""
    sample_model: ClassVar[str] = "spica"
    """The model on which `cgff check` tries it."""

    most_collisions: int | None = None

    def __init__(
        self,
        interactions: Interactions,
        ensemble: Ensemble,
        platform: Platform,
        state: State,
        seed: int,
    ) -> None:
        self.interactions, self.ensemble, self.platform = interactions, ensemble, platform
        self._seed = seed
        self._set_up(state)
        self.state = state

    @classmethod
    @abstractmethod
    def warmed(
        cls, system: Interactions, ensemble: Ensemble, platform: Platform, state: State, seed: int
    ) -> State:
        """Minimise and equilibrate briefly, from a state whose beads may overlap."""

    @classmethod
    @abstractmethod
    def describe(
        cls, model: Definition, ensemble: Ensemble, platform: Platform, state: State | None = None
    ) -> dict[str, str]:
        """How it moves the beads, for a report."""

    @classmethod
    def warning(cls, temperatures: np.ndarray, ensemble: Ensemble, beads: int) -> str | None:
        """A warning, where the temperatures of a run show an artefact of the engine."""
        return None

    @classmethod
    def instability(cls, model: Definition, ensemble: Ensemble) -> str | None:
        """A setting of its own that is the likely cause of a blow-up."""
        return None

    @classmethod
    def obstacle(cls, system: Interactions, ensemble: Ensemble, platform: Platform) -> str | None:
        """On a GPU: why OpenMM takes the steps of this system, and not cgff's own kernels."""
        return "the model has no kernels for a GPU"

    @classmethod  # noqa: B027
    def check_installed(cls, platform: Platform) -> None:
        """Refuse a machine that lacks its program."""

    @classmethod  # noqa: B027
    def check(
        cls, forcefield: ForceField, structure: Structure, ensemble: Ensemble, platform: Platform
    ) -> None:
        """Before a run: refuse a system or conditions that it cannot take."""

    @classmethod  # noqa: B027
    def check_user_forces(
        cls, system: Interactions, xyz: np.ndarray, ensemble: Ensemble, platform: Platform
    ) -> None:
        """Before a run: refuse `user_forces` that it cannot apply in these conditions."""

    def user_columns(self, state: State) -> dict[str, float]:
        """For the log: the energies and collective variables of the user's forces."""
        return {}

    def prepare(self, work: Work) -> None:  # noqa: B027
        """Called before the first step of a stage."""

    def close(self) -> None:  # noqa: B027
        """End whatever it has started."""

    @abstractmethod
    def _set_up(self, state: State) -> None: ...

    @property
    @abstractmethod
    def state(self) -> State: ...

    @state.setter
    @abstractmethod
    def state(self, state: State) -> None: ...

    @property
    @abstractmethod
    def clock(self) -> tuple[int, int]:
        """The State's step and count."""

    @property
    @abstractmethod
    def stride(self) -> int:
        """How many steps to ask for at once: few enough for a progress bar and for Ctrl-C."""

    @abstractmethod
    def step(self, steps: int) -> Stress:
        """Advance, and return the stress on the way."""

    @abstractmethod
    def stress(self) -> Stress:
        """One sample, or none where there is no pressure."""

    @abstractmethod
    def _energies(self) -> tuple[float, float]: ...

    def energies(self) -> tuple[float, float]:
        """Potential and kinetic, in kJ/mol. Values that mean a blow-up raise SimulationError."""
        potential, kinetic = self._energies()
        if not np.isfinite(potential + kinetic):
            raise SimulationError("The energy is not a number.")
        margin = _HOTTEST + 10 / len(self.interactions) ** 0.5
        temperature = self.temperature(kinetic)
        if temperature > max(self.ensemble.temperature, 300) * margin:
            raise SimulationError(f"The temperature rose to {temperature:.4g} K.")
        return potential, kinetic

    def kinetic(self, state: State) -> float:
        return float(self.interactions.masses @ np.square(state.velocities).sum(axis=1) / 2)

    def temperature(self, kinetic: float) -> float:
        return 2 * kinetic / (self.interactions.degrees_of_freedom * units.BOLTZMANN)

    @contextmanager
    def failures(self) -> Iterator[None]:
        """Turn the exceptions of what it runs on into SimulationError."""
        yield


def thermostat(kind: str, ensemble: Ensemble) -> dict[str, str]:
    """For `Engine.describe`. `kind` has a place for the friction."""
    return {"Thermostat": kind.format(ensemble.friction) if ensemble.friction else "none"}
