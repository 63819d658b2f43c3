"""The options that all studies share."""

from pathlib import Path

from cgff.build.composition import check_total
from cgff.engines.ensemble import COUPLINGS, check_range
from cgff.engines.hpf.field import FieldOptions
from cgff.engines.platforms import MAX_THREADS, NAMES, PRECISIONS, Placement
from cgff.errors import InputError
from cgff.model.definition import Definition
from cgff.options import Assignments, Box, Composition, Options, declared, option
from cgff.runs.precision import read_targets

MAX_SEED, MAX_REPLICAS = 2**63 - 1, 256


class System(Options):
    group = "The system"

    model: str | None = option("A model that `cgff models` lists")
    params: Path | None = option(
        "A folder of tables or ESPResSo files, a GROMACS .top, or LAMMPS coefficients"
    )
    mdp: Path | None = option("For a GROMACS .top: its run parameters. Other options override them")
    itp: tuple[Path, ...] | None = option(
        "Molecules to add: a GROMACS file for Martini; for SPICA, a .top of spica-tools and its "
        "spica_db.prm"
    )
    lipids: Composition | None = option(
        "Counts of molecules, or mole fractions", example="DPPC:90,CHOL:38 or POPC:70%,CHOL:30%"
    )
    lower: Composition | None = option(
        "The lower or inner leaflet, or a second liquid", builds=True
    )
    total: int | None = option(
        "With mole fractions: the number of lipids in both leaflets together",
        least=1,
        most=10**9,
        builds=True,
    )
    protein: Path | None = option("A coarse-grained structure to embed", builds=True)
    copies: int | None = option("Of the protein; usually 1", least=1, most=1000, builds=True)
    orient: str | None = option(
        "The protein: by its hydrophobic belt, which is the default; as in a file from OPM, whose "
        "midplane is z = 0; or keep its axes, and find only its depth",
        choices=("belt", "opm", "keep"),
        builds=True,
    )
    flip: bool = option("Turn the protein upside down", False, builds=True)
    peripheral: str | None = option(
        "Put the protein in the water beside this leaflet", choices=("upper", "lower"), builds=True
    )
    water: int | None = option("Water beads; by default, full hydration", builds=True)
    salt: float = option("NaCl in the water", 0.0, unit="mol/L", builds=True)
    area: float | None = option("The starting area per lipid", unit="nm^2", builds=True)
    box: Box | None = option("The box", unit="nm", example="6.4,6.4,9")
    source: Path | None = option(
        "Start from a PDB, GRO, CRD or LAMMPS data file, or from the last state of a run folder"
    )
    seed: int | None = option("By default a new one, which is recorded", least=0, most=MAX_SEED)

    def check(self) -> None:
        if (self.lipids is None) == (self.source is None):
            raise InputError(
                "Give either --lipids, as in DPPC:90,CHOL:38, or --from with a file or a run."
            )
        if self.source is not None:
            built = (name for name, each in declared(type(self)).items() if each.builds)
            self.refuse(*built, because="--from gives the molecules")
        if self.protein is None:
            self.refuse("copies", "orient", "flip", "peripheral", because="there is no --protein")
        check_total(self.lipids, self.lower, self.total)


class Conditions(Options):
    group = "Conditions"

    temperature: float | None = option("By default, the model's", unit="K")
    reduced_temperature: float | None = option("T*, for lime; usually 0.77")
    temperatures: tuple[float, ...] | None = option(
        "For parallel tempering", unit="K", example="310,320,330"
    )
    ensemble: str | None = option("Usually npt", choices=("npt", "nvt", "nve"))
    coupling: str | None = option(
        "The barostat's: flexible frees the angles, normal only z, and lateral only x and y",
        choices=tuple(COUPLINGS),
    )
    pressure: float | None = option("Usually 1", unit="bar")
    lateral_pressure: float | None = option(
        "In the plane, where it differs from --pressure along z", unit="bar"
    )
    tension: float | None = option("Of the whole bilayer; usually 0", unit="mN/m")
    timestep: float | None = option("By default, the model's", unit="ps", example="10fs")
    respa: str | None = option(
        "Multiple time steps: off, or the intervals of the bonded, near and far forces. "
        "By default they follow from the molecules",
        example="5fs,20fs,80fs",
    )
    friction: float | None = option("The thermostat's", unit="1/ps")
    frame_interval: float | None = option(
        "Between two frames", unit="ps", example="10ps", least=1e-5, most=10**9
    )
    match_leaflets: bool = option(
        "First move lipids between the leaflets, by trial runs, until their tensions agree",
        False,
        builds=True,
    )
    match_time: float | None = option(
        "Of each of those trials; usually 5 ns",
        unit="ps",
        example="10ns",
        most=10**7,
        least=0,
        builds=True,
    )
    equilibration: float | None = option(
        "With --protein: the time over which its position restraints are released; usually 1 ns",
        unit="ps",
        example="5ns",
        least=0,
        most=10**7,
    )
    forces: tuple[Path, ...] | None = option("An OpenMM force to add, serialised as XML")

    def check(self) -> None:
        if self.ensemble in ("nve", "nvt"):
            self.refuse("coupling", "pressure", "tension", because="the box is fixed")
        if self.ensemble == "nve":
            self.refuse("friction", "temperatures", because="NVE has no thermostat")
        if self.friction == 0:
            raise InputError("A friction of zero is no thermostat. For that, use --ensemble nve.")
        if self.lateral_pressure is not None:
            if self.tension or self.coupling not in (None, "semi-isotropic"):
                raise InputError(
                    "--lateral-pressure needs semi-isotropic coupling, and no tension."
                )
            self.refuse("temperatures", because="a lateral pressure has no enthalpy to swap by")

    def refuse(self, *names: str, because: str) -> None:
        """A tension of zero asks for nothing, and a lateral pressure is a tension too."""
        if "tension" in names:
            others = (name for name in names if name != "tension" or self.tension)
            names = (*others, "lateral_pressure")
        super().refuse(*names, because=because)

    def in_kelvin(self, model: Definition, name: str) -> float | None:
        """A temperature option, which is in T* for a model with that and no --temperature."""
        value = getattr(self, name)
        if value is None or model.reduced_temperature is None or self.temperature is not None:
            return value
        check_range(name.replace("_", " "), value, 0.01, 4, "in T*")
        return round(value * model.kelvin_per_reduced, 9)

    def kelvin(self, model: Definition) -> float:
        """The run's temperature."""
        if model.reduced_temperature is None:
            self.refuse("reduced_temperature", because=f"{model.name} takes --temperature, in K")
        if self.temperature is not None:
            self.refuse("reduced_temperature", because="--temperature is given too")
            return self.temperature
        return self.in_kelvin(model, "reduced_temperature") or model.temperature


class Settings(FieldOptions, Conditions, System):
    """All that decides what any study simulates. None stands for the model's or study's default."""

    def check(self) -> None:
        if self.protein is None:
            self.refuse("equilibration", because="there is no --protein")
        if not self.match_leaflets:
            self.refuse("match_time", because="there is no --match-leaflets")


class Length(Options):
    group = "Length"

    precision: Assignments | None = option(
        "Run until the headline results, or those named, have converged to this standard error",
        example="1% or area_per_lipid=0.5%,thickness=0.01",
    )
    time: float | None = option(
        "Simulated time; with --precision, a ceiling", unit="ps", example="2ns"
    )
    steps: int | None = option("Time steps")
    collisions: int | None = option("For lime, which has no time steps")
    replicas: int | None = option(
        "Independent runs, one to a core, each of that length", least=1, most=MAX_REPLICAS
    )

    def check(self) -> None:
        if self.precision is not None:
            read_targets(self.precision)
            self.refuse("collisions", because="the ceiling of a --precision is a --time")


class Resources(Options):
    """These may change when a run is restarted."""

    group = "Where it runs"

    platform: str = option(", ".join(NAMES), "auto")
    threads: int | None = option(
        "By default, all that the system can use", least=1, most=MAX_THREADS
    )
    openmm_steps: bool = option("Let OpenMM take every step, in place of cgff's kernels", False)
    device: str | None = option("Which GPU: a number from 0, or for OpenCL PLATFORM:DEVICE")
    device_precision: str | None = option(
        "On a GPU; OpenMM takes any but single", choices=PRECISIONS
    )
    launcher: str | None = option(
        "For lammps or gromacs: what starts its ranks", example="'mpiexec -n 64'"
    )
    executable: str | None = option("For lammps or gromacs: its program, if not the default one")

    @property
    def placing(self) -> Placement:
        return Placement(self.device, self.device_precision, self.launcher, self.executable)
