"""What a report says about a run besides its findings."""

from cgff.model.split import SINGLE
from cgff.report import Summary
from cgff.simulate.ensemble import Ensemble
from cgff.simulate.platforms import Platform
from cgff.simulate.record import Record
from cgff.studies.study import Run, Study

_AMBIENT = 10  # bar; a pressure below it changes no published figure.
_TOO_WARM = 0.03


def overheating(record: Record) -> str | None:
    """A frozen field heats, and only the thermostat's collisions take that heat out."""
    temperatures, bath = record.thermo["temperature_K"], record.ensemble.temperature
    noise = 3 * (2 / 3 / len(record.structure) / len(temperatures)) ** 0.5
    if temperatures.mean() < bath * (1 + _TOO_WARM + noise):
        return None
    return (
        f"The beads ran at {temperatures.mean():.0f} K, and not at the thermostat's {bath:g} K. "
        "Use a higher --friction or a shorter --update-interval."
    )


def time_steps(ensemble: Ensemble, platform: Platform, openmm_steps: bool) -> str:
    if platform.is_tuned and openmm_steps:
        return f"{SINGLE.describe(ensemble.timestep)}, since OpenMM takes the steps"
    return ensemble.split.describe(ensemble.timestep)


def _dynamics(whole: Run, record: Record) -> dict[str, str]:
    """How the beads were moved, for the report."""
    model, ensemble = whole.forcefield.definition, record.ensemble
    collisions = record.checkpoint.state.collisions
    bath = "Langevin at {:g} per ps, and velocity rescaling"
    if model.field or collisions is not None:
        bath = "Andersen at {:g} per ps"
    shown = {"Thermostat": bath.format(ensemble.friction) if ensemble.friction else "none"}
    if collisions is None:
        shown["Time step"] = f"{ensemble.timestep * 1000:g} fs"
        if not ensemble.split.is_single:
            protocol = whole.main.protocol
            shown["Forces"] = time_steps(ensemble, protocol.platform, protocol.openmm_steps)
    else:
        shown["Collisions"] = f"{collisions:,}, by the exact event-driven engine"
    if model.reduced_temperature:
        shown["Reduced temperature"] = f"{record.temperature / model.kelvin_per_reduced:.3g}"
    if model.field:
        kept = ", ".join(model.field.particle_pairs)
        shown["Density field"] = (
            f"cells of about {model.field.cell:g} nm, renewed every {model.field.update_interval} "
            f"steps{f'; particle to particle: {kept}' if kept else ''}"
        )
    if schedule := whole.main.protocol.schedule:
        first, *_, last = schedule.temperatures
        shown["Temperatures"] = (
            f"{len(schedule.temperatures)} from {first:.4g} to {last:.4g} K, with "
            f"{schedule.dwell:,} {'steps' if collisions is None else 'collisions'} at each"
        )
    return shown


def summary(study: Study, whole: Run, record: Record, command: str) -> Summary:
    settings, ensemble, checkpoint = whole.settings, record.ensemble, record.checkpoint
    model = whole.forcefield.definition
    # The papers of these models ran them in a fixed box.
    fixed_by_model = bool(model.field or model.is_event_driven) and not ensemble.coupling
    relaxed = ensemble.frees_area or ensemble.coupling == study.coupling or fixed_by_model
    until = ", until a bilayer spans the box" if whole.main.protocol.recouple else ""
    shown = {
        "Ensemble": f"{ensemble}{until}",
        **_dynamics(whole, record),
        "Frames": f"every {settings.frame_interval:g} ps",
        "Seed": str(settings.seed),
    }
    if model.listed is not None:
        shown["Parameters"] = model.description
    if settings.solute:
        shown["Solute"] = settings.solute
    if settings.drag:
        shown["Drag"] = f"{settings.drag:g} kJ/mol/nm on each lipid bead"
    if settings.source:
        shown["Start"] = settings.source.name
    return Summary(
        study=study.name,
        forcefield=whole.forcefield,
        structure=record.structure,
        temperature=record.temperature,
        duration=record.duration,
        command=command,
        settings=shown,
        performance={
            "platform": whole.main.protocol.platform.name,
            "beads": len(record.structure),
            "steps": checkpoint.state.count,
            "steps_per_second": checkpoint.state.count / checkpoint.seconds,
        },
        snapshots=[("Start", checkpoint.start)] if study.shows_start else [],
        at_rest=not ensemble.tension
        and abs(ensemble.pressure) < _AMBIENT
        and (relaxed if study.at_rest is None else study.at_rest),
    )
