"""`cgff fit`."""

from collections.abc import Collection
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from cgff.cli import options
from cgff.errors import InputError


def _option(panel: str, text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel=panel, **more)


_PAIRS, _COHESION, _RUNS = "Inversion", "Cohesion of a bilayer", "Simulations"
_RDFS, _WELLS = "RDFs", "Square wells"


def command(
    context: Context,
    trajectory: Annotated[Path, Argument(help="The mapped reference: XTC, DCD, TRR or a dump.")],
    top: Annotated[Path, Option(help="Its beads, as a PDB or GRO file.")],
    temperature: Annotated[float, Option(help="Of the reference, in K.")],
    out: Annotated[Path, Option(help="The folder for the model and its report.")],
    model: options.Model = None,
    params: Annotated[Path | None, Option(help="A folder with your beads and molecules.")] = None,
    skip_frames: Annotated[int, Option(help="Frames to drop from the reference's start.")] = 0,
    iterations: Annotated[int, _option(_PAIRS, "The most. Raise it to carry a fit on.")] = 30,
    tolerance: Annotated[float, _option(_PAIRS, "Stop at this largest RDF difference.")] = 0.25,
    first_guess: Annotated[float, _option(_PAIRS, "Share of the potential of mean force.")] = 0.2,
    damping: Annotated[float, _option(_PAIRS, "Share of each correction that is made.")] = 0.15,
    cutoff: Annotated[
        float | None, _option(_RDFS, "In nm. By default, the model's; for square wells, 1.5.")
    ] = None,
    bin: Annotated[float, _option(_RDFS, "Of the RDFs, in nm.")] = 0.01,
    smoothing: Annotated[
        float,
        _option(_RDFS, "Between the spline's knots, in nm. For square wells, a blur of 0.02."),
    ] = 0.04,
    refine_bonded: Annotated[bool, _option(_PAIRS, "Correct the bonded terms too.")] = True,
    mixing: Annotated[Path | None, _option(_PAIRS, "A CSV table of mixing rules.")] = None,
    fragments: Annotated[Path | None, _option(_PAIRS, "A mapped run of cut-up lipids.")] = None,
    fragments_top: Annotated[Path | None, _option(_PAIRS, "Its beads, as PDB or GRO.")] = None,
    fragment_pairs: Annotated[
        str | None, _option(_PAIRS, "As in CH-AS,PH-AS. By default, the scarce ones.")
    ] = None,
    area: Annotated[
        float | None, _option(_COHESION, "Per lipid, in nm^2. By default, the reference's.")
    ] = None,
    area_tolerance: Annotated[float, _option(_COHESION, "As a share of the area.")] = 0.02,
    stress_profile: Annotated[
        Path | None, _option(_COHESION, "A CSV table like a run's pressure_profile.csv.")
    ] = None,
    stress_tolerance: Annotated[float, _option(_COHESION, "RMS, in bar.")] = 50.0,
    rounds: Annotated[int, _option(_COHESION, "The most rounds of the outer loop.")] = 8,
    cohesion: Annotated[
        float | None, _option(_COHESION, "Its first strength in kT. By default, it is found.")
    ] = None,
    cohesion_range: Annotated[
        str | None, _option(_COHESION, "Where it fades, in nm.", metavar="FROM,TO")
    ] = None,
    time: Annotated[str, _option(_RUNS, "Of each simulation.")] = "500ps",
    timestep: Annotated[str | None, _option(_RUNS, "By default, what the bonds allow.")] = None,
    friction: Annotated[float, _option(_RUNS, "In 1/ps.")] = 0.5,
    seed: Annotated[int, _option(_RUNS, "Of the random numbers.")] = 1,
    platform: options.PlatformName = "auto",
    threads: options.Threads = None,
    bond_limits: Annotated[
        str, _option(_WELLS, "extremes, or 30-percent as for the pseudobonds.")
    ] = "extremes",
    keep_wells: Annotated[
        bool, Option("--keep-wells", help="Fit only the limits.", rich_help_panel=_WELLS)
    ] = False,
    volume_per_lipid: Annotated[
        float | None, _option(_WELLS, "Scale the RDFs to a box of so many nm^3 per lipid.")
    ] = None,
) -> None:
    """Fit a model to a mapped trajectory by Boltzmann inversion, iterative or in one step."""
    from cgff.cli.console import show_findings
    from cgff.fitting import FitSettings, WellSettings, fit, fit_wells, has_square_wells
    from cgff.runs.progress import ProgressBars

    model = model and model.lower()
    if has_square_wells(model, params):
        why = "square wells are fitted in one step, with no simulation"
        given = _given(context, WellSettings, ("out", "threads"), why)
        wells = replace(WellSettings(**given), model=model)
        with ProgressBars() as bars:
            findings = fit_wells(wells, out, listener=bars, command=options.command_line())
        show_findings(findings, out)
        print(f"Run the model with --params {out}")
        return
    others = ("out", "iterations", "rounds", "platform", "threads")
    given = _given(context, FitSettings, others, "it is for models of square wells, such as lime")
    read: dict[str, Any] = {
        "model": model,
        "fragment_pairs": options.words(fragment_pairs),
        "cohesion_range": options.numbers(cohesion_range, "--cohesion-range", "0.9,1.4"),
        "time": options.picoseconds(time, "--time"),
        "timestep": options.picoseconds(timestep, "--timestep"),
    }
    settings = FitSettings(**given | read)
    with ProgressBars() as bars:
        findings = fit(
            settings,
            out,
            iterations=iterations,
            rounds=rounds,
            platform=platform,
            threads=threads,
            listener=bars,
            command=options.command_line(),
        )
    show_findings(findings, out)
    print(f"Run the model with --params {out}")


def _given(context: Context, settings: type, others: Collection[str], why: str) -> dict[str, Any]:
    """The `settings` that were typed. Any other option but `others` is refused."""
    from cgff.options import flag

    sources = {name: context.get_parameter_source(name) for name in context.params}
    typed = [name for name, source in sources.items() if source and source.name != "DEFAULT"]
    names = {field.name for field in fields(settings)}
    if refused := [name for name in typed if name not in names and name not in others]:
        flags = (flag(f"no_{n}" if context.params[n] is False else n) for n in refused)
        raise InputError(f"Leave {', '.join(flags)} out: {why}.")
    return {name: context.params[name] for name in typed if name in names}
