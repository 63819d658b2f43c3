"""`cgff analyze`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cgff.cli import options


def command(
    trajectory: Annotated[Path, Argument(help="An XTC, DCD or TRR file, or a LAMMPS dump.")],
    top: Annotated[Path, Option(help="Its beads, as a PDB, GRO, CRD or LAMMPS data file.")],
    out: Annotated[Path, Option(help="The folder for the report.")],
    model: options.Model = None,
    params: options.Params = None,
    box: options.Box = None,
    temperature: Annotated[float | None, Option(help="In K. Elastic moduli need it.")] = None,
    tension: Annotated[float, Option(help="In mN/m, if the bilayer was under one.")] = 0.0,
    frame_interval: Annotated[
        str | None, Option(help="As in 10ps, where the file has no times.")
    ] = None,
    timestep: Annotated[str | None, Option(help="As in 10fs, for step numbers.")] = None,
    only: Annotated[str | None, Option(help="Some analyses, as in area,thickness.")] = None,
) -> None:
    """Report all that a trajectory allows, from cgff or another engine."""
    from cgff.cli.console import show_findings
    from cgff.io.inputs import load_system
    from cgff.runs.reanalysis import analyze_file

    findings = analyze_file(
        trajectory,
        *load_system(top, model, params, options.box(box)),
        out,
        temperature=temperature,
        tension=tension,
        frame_interval=options.picoseconds(frame_interval, "--frame-interval"),
        timestep=options.picoseconds(timestep, "--timestep"),
        analyses=options.words(only) or None,
        command=options.command_line(),
    )
    show_findings(findings, out)
