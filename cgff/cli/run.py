"""`cgff run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cgff.cli import options

_LENGTH, _CONDITIONS, _TENSION = "Length", "Conditions", "The tension study"
_COOLING, _OTHERS = "The cooling study", "Other studies"


def command(
    study: Annotated[
        str,
        Argument(
            help="bilayer, liquid, self-assembly, tension, undulation, flip-flop, cooling, "
            "interface, free-energy, monolayer, vesicle, domains, cholesterol or crystal."
        ),
    ],
    out: Annotated[Path, Option(help="The run folder. The same command carries its run on.")],
    model: options.Model = None,
    params: options.Params = None,
    mdp: options.Mdp = None,
    lipids: options.Lipids = None,
    lower: options.Lower = None,
    water: options.Water = None,
    salt: options.Salt = 0.0,
    area: options.Area = None,
    box: options.Box = None,
    source: Annotated[
        Path | None,
        Option(
            "--from",
            help="Start from a PDB, GRO, CRD or LAMMPS data file.",
            rich_help_panel="Molecules",
        ),
    ] = None,
    time: Annotated[str | None, Option(help="As in 500ps or 2ns.", rich_help_panel=_LENGTH)] = None,
    steps: Annotated[int | None, Option(help="Time steps.", rich_help_panel=_LENGTH)] = None,
    collisions: Annotated[
        int | None, Option(help="For lime, which has no time steps.", rich_help_panel=_LENGTH)
    ] = None,
    frame_interval: Annotated[
        str | None, Option(help="Between frames; usually 10ps.", rich_help_panel=_LENGTH)
    ] = None,
    temperature: Annotated[
        float | None, Option(help="In K. By default, the model's.", rich_help_panel=_CONDITIONS)
    ] = None,
    reduced_temperature: Annotated[
        float | None, Option(help="T*, for lime; usually 0.77.", rich_help_panel=_CONDITIONS)
    ] = None,
    temperatures: Annotated[
        str | None,
        Option(help="For parallel tempering, as in 310,320,330.", rich_help_panel=_CONDITIONS),
    ] = None,
    ensemble: Annotated[
        str | None, Option(help="npt, nvt or nve; usually npt.", rich_help_panel=_CONDITIONS)
    ] = None,
    coupling: Annotated[
        str | None,
        Option(
            help="isotropic, semi-isotropic, anisotropic, flexible (angles too), normal (z alone) "
            "or lateral (xy alone).",
            rich_help_panel=_CONDITIONS,
        ),
    ] = None,
    pressure: Annotated[
        float | None, Option(help="In bar; usually 1.", rich_help_panel=_CONDITIONS)
    ] = None,
    tension: Annotated[
        float, Option(help="Of the whole bilayer, in mN/m.", rich_help_panel=_CONDITIONS)
    ] = 0.0,
    timestep: Annotated[str | None, Option(help="As in 10fs.", rich_help_panel=_CONDITIONS)] = None,
    respa: Annotated[
        str | None,
        Option(
            help="Multiple time steps: off, or the intervals of the bonded, near and far forces, "
            "as in 5fs,20fs,80fs. By default they follow from the molecules.",
            rich_help_panel=_CONDITIONS,
        ),
    ] = None,
    friction: Annotated[
        float | None, Option(help="Of the thermostat, per ps.", rich_help_panel=_CONDITIONS)
    ] = None,
    strains: Annotated[
        str | None, Option(help="Area strains, as in 0.03,0.06,0.09.", rich_help_panel=_TENSION)
    ] = None,
    skip: Annotated[
        str | None,
        Option(
            help="Any of stretching,rupture,ribbon; for a monolayer, isotherm.",
            rich_help_panel=_TENSION,
        ),
    ] = None,
    cool_to: Annotated[
        float | None,
        Option(help="The last temperature, in the unit of the first.", rich_help_panel=_COOLING),
    ] = None,
    plateaus: Annotated[
        int | None, Option(help="How many temperatures; usually 10.", rich_help_panel=_COOLING)
    ] = None,
    dwell: Annotated[
        int | None,
        Option(
            help="Steps or collisions at each. By default, equal shares.", rich_help_panel=_COOLING
        ),
    ] = None,
    solute: Annotated[
        str | None, Option(help="free-energy: the molecule to move.", rich_help_panel=_OTHERS)
    ] = None,
    windows: Annotated[
        int | None, Option(help="free-energy: by default 0.15 nm apart.", rich_help_panel=_OTHERS)
    ] = None,
    areas: Annotated[
        str | None, Option(help="monolayer: nm^2 a lipid, as in 0.5,0.7.", rich_help_panel=_OTHERS)
    ] = None,
    shape: Annotated[
        str | None,
        Option(
            help="vesicle: start as a bicelle, micelle or vesicle-pair.", rich_help_panel=_OTHERS
        ),
    ] = None,
    layers: options.Layers = None,
    drag: Annotated[
        float | None,
        Option(help="vesicle: kJ/mol/nm on each bead of a pair.", rich_help_panel=_OTHERS),
    ] = None,
    saturated: Annotated[
        str | None, Option(help="domains: the ordered phase's lipids.", rich_help_panel=_OTHERS)
    ] = None,
    fractions: Annotated[
        str | None, Option(help="cholesterol: as in 0,0.2,0.4.", rich_help_panel=_OTHERS)
    ] = None,
    cells: Annotated[
        str | None,
        Option(help="crystal: copies of the cell, as in 2,2,4.", rich_help_panel=_OTHERS),
    ] = None,
    grid: options.Grid = None,
    update_interval: Annotated[
        int | None,
        Option(help="Steps for which it stays frozen; usually 10.", rich_help_panel=options.FIELD),
    ] = None,
    particle_pairs: options.ParticlePairs = None,
    seed: Annotated[int | None, Option(help="By default a new one, which is recorded.")] = None,
    platform: options.PlatformName = "auto",
    threads: options.Threads = None,
    openmm_steps: Annotated[
        bool, Option("--openmm-steps", help="On the tuned path, let OpenMM take every step.")
    ] = False,
) -> None:
    """Build a system, simulate it, and write a report."""
    from cgff.cli.console import show_findings
    from cgff.studies import ProgressBars, Settings, run

    settings = Settings(
        study=study,
        model=model,
        params=params,
        mdp=mdp,
        lipids=options.counts(lipids, "--lipids"),
        lower=options.counts(lower, "--lower"),
        water=water,
        salt=salt,
        area=area,
        box=options.box(box),
        source=source,
        temperature=temperature,
        temperatures=options.numbers(temperatures, "--temperatures", "310,320,330"),
        ensemble=ensemble,
        coupling=coupling,
        pressure=pressure,
        tension=tension,
        timestep=options.picoseconds(timestep, "--timestep"),
        respa=respa,
        friction=friction,
        frame_interval=options.picoseconds(frame_interval, "--frame-interval"),
        seed=seed,
        strains=options.numbers(strains, "--strains", "0.03,0.06,0.09"),
        skip=options.words(skip),
        reduced_temperature=reduced_temperature,
        cool_to=cool_to,
        plateaus=plateaus,
        dwell=dwell,
        solute=solute,
        windows=windows,
        areas=options.numbers(areas, "--areas", "0.5,0.6,0.7"),
        shape=shape,
        layers=layers,
        drag=drag,
        saturated=None if saturated is None else options.words(saturated),
        fractions=options.numbers(fractions, "--fractions", "0,0.2,0.4"),
        cells=options.whole_numbers(cells, "--cells", "2,2,4"),
        grid=grid,
        update_interval=update_interval,
        particle_pairs=None if particle_pairs is None else options.words(particle_pairs),
    )
    with ProgressBars() as bars:
        findings = run(
            settings,
            out,
            time=options.picoseconds(time, "--time"),
            steps=steps,
            collisions=collisions,
            platform=platform,
            threads=threads,
            openmm_steps=openmm_steps,
            command=options.command_line(),
            listener=bars,
        )
    show_findings(findings, out)
