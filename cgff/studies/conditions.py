"""Settings meet a model and a study: defaults are filled in, and what has no meaning is refused."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from cgff.build.fractions import named
from cgff.errors import InputError
from cgff.model import ForceField
from cgff.simulate.ensemble import Ensemble, check_range, without_solvent
from cgff.simulate.field import NO_PRESSURE
from cgff.simulate.respa import choose_split
from cgff.structure import Structure
from cgff.studies.settings import Settings
from cgff.studies.study import Study

_FIELD_SETTINGS = {
    "grid": "cell",
    "update_interval": "update_interval",
    "particle_pairs": "particle_pairs",
}


class Conditions(NamedTuple):
    """`settings` have every default filled in, and names in one spelling."""

    settings: Settings
    forcefield: ForceField
    ensemble: Ensemble


def conditions(
    settings: Settings, study: Study, forcefield: ForceField, start: Structure | None = None
) -> Conditions:
    """`start` is the structure of a file."""
    model = forcefield.definition
    if study.needs_forces and (model.field or model.is_event_driven):
        lack = "density field" if model.field else "square wells"
        raise InputError(
            f"The {study.name} study {study.needs_forces}, which it cannot do with the {lack} of "
            f"{model.name}. Use a model with pair forces, such as martini or spica."
        )
    if study.prepare:
        settings = study.prepare(settings, forcefield, start)
    settings = _with_temperature(settings, forcefield)
    if model.field:
        settings = _for_field(settings, study, forcefield.name)
    if model.is_event_driven:
        settings = _for_events(settings, forcefield.name)
    settings, forcefield = with_field(
        replace(settings, ensemble=settings.ensemble or "npt"), forcefield
    )

    def given(value: float | None, default: float) -> float:
        return default if value is None else value

    coupling = settings.coupling
    empty = forcefield.solvent is None and study.shape not in ("liquid", "slab", "crystal")
    if coupling is None and settings.ensemble == "npt":
        coupling = without_solvent(study.coupling) if empty else study.coupling
    ensemble = Ensemble(
        temperature=given(settings.temperature, model.temperature),
        timestep=given(settings.timestep, model.timestep),
        friction=0.0 if settings.ensemble == "nve" else given(settings.friction, model.friction),
        coupling=coupling,
        pressure=given(settings.pressure, 0.0 if empty else 1.0),
        tension=settings.tension,
    )
    filled = replace(
        settings,
        model=settings.model and forcefield.name,
        lipids=settings.lipids and named(forcefield, settings.lipids),
        lower=settings.lower and named(forcefield, settings.lower),
        temperature=ensemble.temperature,
        timestep=ensemble.timestep,
        friction=ensemble.friction or None,
        pressure=ensemble.pressure if coupling else None,
        # Where a study changes the coupling as it goes, naming its first one is another run.
        coupling=settings.coupling if study.recouple else ensemble.coupling,
    )
    return Conditions(filled, forcefield, ensemble)


def with_split(
    settings: Settings,
    forcefield: ForceField,
    start: Structure | None,
    ensemble: Ensemble,
    stored: Mapping[str, Any] | None,
) -> tuple[Settings, Ensemble]:
    """With multiple time steps: those given, else the folder's, else the molecules' default."""
    text = settings.respa
    if text is None and stored and stored["settings"].get("timestep") == ensemble.timestep:
        text = stored["settings"]["respa"]
    names = [*(settings.lipids or ()), *(settings.lower or ()), *filter(None, [settings.solute])]
    molecules = {forcefield.molecule(name) for name in names} | set(start.species if start else ())
    if start is None:
        molecules |= {m for m in forcefield.molecules if m.kind in ("solvent", "ion")}
    hottest = max(ensemble.temperature, settings.cool_to or 0, *(settings.temperatures or ()))
    split = choose_split(forcefield.definition, molecules, ensemble.timestep, hottest, text)
    return replace(settings, respa=split.text(ensemble.timestep)), replace(ensemble, split=split)


def with_field(settings: Settings, forcefield: ForceField) -> tuple[Settings, ForceField]:
    """The model with the settings of its density field, and the settings with its defaults."""
    if forcefield.definition.field is None:
        settings.refuse(*_FIELD_SETTINGS, because=f"{forcefield.name} has no density field")
        return settings, forcefield
    given = {key: getattr(settings, name) for name, key in _FIELD_SETTINGS.items()}
    given["temperature"] = settings.temperature
    forcefield = forcefield.with_field(**{k: v for k, v in given.items() if v is not None})
    field = forcefield.definition.field
    filled = {name: getattr(field, key) for name, key in _FIELD_SETTINGS.items()}
    return replace(settings, **filled), forcefield


def _with_temperature(settings: Settings, forcefield: ForceField) -> Settings:
    """With temperatures in K alone."""
    model = forcefield.definition
    if model.reduced_temperature is None:
        settings.refuse("reduced_temperature", because=f"{model.name} takes --temperature, in K")
        return settings
    if settings.temperature is not None:
        settings.refuse("reduced_temperature", because="--temperature is given too")
        return settings

    def kelvin(reduced: float | None) -> float | None:
        return None if reduced is None else round(reduced * model.kelvin_per_reduced, 9)

    for name in ("reduced_temperature", "cool_to"):
        if (reduced := getattr(settings, name)) is not None:
            check_range(name.replace("_", " "), reduced, 0.01, 4, "in T*")
    return replace(
        settings,
        temperature=kelvin(settings.reduced_temperature),
        cool_to=kelvin(settings.cool_to),
        reduced_temperature=None,
    )


def _for_field(settings: Settings, study: Study, name: str) -> Settings:
    instead = "Use --model martini, which can start --from a frame of this model"
    if study.needs_pressure:
        raise InputError(
            f"The {study.name} study {study.needs_pressure}, and in {name} {NO_PRESSURE}. "
            f"{instead}."
        )
    if settings.ensemble == "npt":
        raise InputError(f"{name} runs only in a fixed box: {NO_PRESSURE}. {instead}.")
    if settings.ensemble == "nve":
        raise InputError(
            f"{name} needs its thermostat: a field that is frozen between updates keeps heating "
            "the beads. Leave --ensemble out."
        )
    settings.refuse("coupling", "pressure", "tension", because=f"in {name} {NO_PRESSURE}")
    settings.refuse("temperatures", because=f"a swap needs an energy, and in {name} {NO_PRESSURE}")
    return replace(settings, ensemble="nvt")


def _for_events(settings: Settings, name: str) -> Settings:
    """A box that the user gives stays fixed, as in Curtis and Hall 2013, unless they ask."""
    settings.refuse("temperatures", because=f"{name} has no parallel tempering")
    if settings.coupling == "flexible":
        raise InputError(f"{name} needs a rectangular box, so it has no flexible coupling.")
    pressed = settings.coupling or settings.pressure is not None or settings.tension
    if settings.ensemble is None and not pressed and (settings.box or settings.area):
        return replace(settings, ensemble="nvt")
    return settings
