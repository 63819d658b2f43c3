"""A study meets a model and its engine: defaults are filled in, and what cannot be is refused."""

from dataclasses import replace

from cgff.build.fractions import named
from cgff.engines.engine import Engine, Offer
from cgff.engines.ensemble import Ensemble, without_solvent
from cgff.errors import InputError
from cgff.model import ForceField
from cgff.model.split import OFF
from cgff.model.structure import Structure
from cgff.runs.ladder import temperature_ladder
from cgff.runs.settings import Means
from cgff.runs.study import Study

_FILLS_BOX = ("liquid", "slab", "crystal")  # Starts that need no solvent to hold a pressure.


def check_needs(study: Study, means: Means, engine: type[Engine], model: str) -> None:
    """Refuse a study, or an option, that needs what the engine lacks."""
    model = means.platform.upper() if engine.is_outside else model
    for offer, use in study.needs.items():
        if reason := engine.lacks.get(offer):
            raise InputError(
                f"The {study.name} study {use}, and in {model} {reason}. {engine.instead}"
            )
    for flag, is_given, offer in (
        ("--ensemble npt", study.ensemble == "npt", Offer.PRESSURE),
        ("--ensemble nve", study.ensemble == "nve", Offer.NVE),
        ("--coupling", study.coupling, Offer.PRESSURE),
        ("--pressure", study.pressure is not None, Offer.PRESSURE),
        ("--tension", study.tension, Offer.PRESSURE),
        ("--tension", study.tension, Offer.TENSION),
        ("--temperatures", study.temperatures, Offer.TEMPERING),
        ("--coupling flexible", study.coupling == "flexible", Offer.SLANTED_BOX),
        ("--respa", (study.respa or OFF).strip().lower() != OFF, Offer.MULTIPLE_STEPS),
        ("--openmm-steps", means.openmm_steps, Offer.TIME_STEP),
    ):
        if is_given and (reason := engine.lacks.get(offer)):
            raise InputError(f"Leave {flag} out: in {model} {reason}. {engine.instead}")


def conditions(
    study: Study, forcefield: ForceField, engine: type[Engine], given: Structure | None = None
) -> tuple[Study, ForceField, Ensemble]:
    """The study then has its defaults filled in, and its names in one spelling."""
    study = study.prepare(forcefield, given)
    model, kind = forcefield.definition, study.ensemble or _usual_ensemble(study, engine)
    temperature = study.kelvin(model)
    study, forcefield = study.with_field(forcefield, study.temperature)

    if model.field and (study.coupling or study.usual_coupling) == "flexible":
        raise InputError(f"{model.name} needs a rectangular box, so it cannot be flexible.")

    def either(value: float | None, default: float) -> float:
        return default if value is None else value

    coupling = study.coupling
    empty = forcefield.solvent is None and study.start_shape not in _FILLS_BOX
    if coupling is None and kind == "npt":
        coupling = without_solvent(study.usual_coupling) if empty else study.usual_coupling
    ensemble = Ensemble(
        temperature=temperature,
        timestep=either(study.timestep, model.timestep),
        friction=0.0 if kind == "nve" else either(study.friction, model.friction),
        coupling=coupling,
        pressure=either(study.pressure, 0.0 if empty else 1.0),
        tension=study.tension,
    )
    filled = replace(
        study,
        model=study.model and forcefield.name,
        lipids=study.lipids and named(forcefield, study.lipids),
        lower=study.lower and named(forcefield, study.lower),
        ensemble=kind,
        temperature=temperature,
        reduced_temperature=None,
        temperatures=temperature_ladder(study.temperatures, temperature),
        timestep=ensemble.timestep,
        friction=ensemble.friction or None,
        pressure=ensemble.pressure if coupling else None,
    )
    return filled, forcefield, ensemble


def _usual_ensemble(study: Study, engine: type[Engine]) -> str:
    pressed = study.coupling or study.pressure is not None or study.tension
    kept = engine.keeps_given_box and not pressed and (study.box or study.area)
    return "nvt" if kept or Offer.PRESSURE in engine.lacks else "npt"
