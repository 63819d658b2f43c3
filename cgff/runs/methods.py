"""The methods of a finished run, from what its folder holds."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from cgff.engines.choice import engine_of_start
from cgff.engines.engine import Engine
from cgff.engines.platforms import EXTERNAL, Platform
from cgff.engines.wording import wording
from cgff.model.molecules.structure import Structure
from cgff.model.potentials.biases import Drag, Umbrella
from cgff.model.potentials.truncation import EWALD, REACTION_FIELD
from cgff.options import Option, declared
from cgff.report.paper.citations import Paragraph, Reference, reference, source, with_citations
from cgff.report.pose import oriented
from cgff.report.text import format_time
from cgff.runs.equilibration import FORCE_CONSTANTS
from cgff.runs.finished import Finished
from cgff.runs.folder import shown
from cgff.runs.settings import FieldOptions

_Parts = Iterator[str | Reference]

# The options that the sentences below account for. Any other that is set is listed by its flag.
_DESCRIBED = {
    *("model", "params", "mdp", "itp", "lipids", "lower", "total", "water", "area", "box"),
    *("source", "seed", "temperature", "reduced_temperature", "temperatures", "ensemble"),
    *("coupling", "pressure", "lateral_pressure", "tension", "timestep", "respa", "friction"),
    *("frame_interval", "salt", "forces", "protein", "copies", "equilibration", "study"),
    *declared(FieldOptions),
}
_COUPLINGS = {
    "normal": "coupling of z alone",
    "lateral": "coupling of x and y alone",
    "flexible": "all lengths and angles of the box free",
}


def methods(finished: Finished, estimators: Sequence[str]) -> list[Paragraph]:
    """The simulation, and then the `estimators` of its report."""
    parts = (_system, _interactions, _biases, _dynamics, _lengths, _other_options)
    simulation = [piece for part in parts for piece in part(finished)]
    return [simulation, list(_analysis(estimators))] if estimators else [simulation]


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _counted(counts: Mapping[str, int]) -> str:
    return _listed([f"{count:,} {name}" for name, count in counts.items()])


def _system(finished: Finished) -> _Parts:
    study, model = finished.run.study, finished.run.forcefield.definition
    start, settings = finished.record.checkpoint.start, finished.stored["settings"]
    yield f"A system of {_counted(start.composition)} ({len(start):,} beads) was simulated with "
    given = settings.get("params")
    if not settings["model"]:
        yield f"the coarse-grained parameters of {Path(given).name}"
    else:
        yield f"the coarse-grained model {model.name}"
    for key in model.cite:
        yield source(key, model.sources.get(key, key))
    added = [*([given] if given and settings["model"] else []), *(settings.get("itp") or ())]
    yield f", with parameters from {_listed([Path(p).name for p in added])}." if added else "."
    if study.lower and study.start_shape == "bilayer":
        upper, lower = map(_counted, _leaflets(start))
        yield f" The upper leaflet began with {upper}, and the lower with {lower}."
    if study.salt:
        yield f" The ions include {study.salt:g} mol/L of NaCl."
    sides = " \N{MULTIPLICATION SIGN} ".join(f"{side:.1f}" for side in start.box.diagonal())
    origin = f"read from {Path(settings['source']).name}" if study.source else "built by cgff"
    yield f" The initial structure was {origin}, in a periodic box of {sides} nm."
    if study.protein:
        yield f" The protein's structure came from {Path(settings['protein']).name}."


def _leaflets(start: Structure) -> tuple[Counter[str], Counter[str]]:
    """The lipids whose heads lie above the middle of the membrane, and those below."""
    level = oriented(start)
    upper, lower = Counter[str](), Counter[str]()
    for molecule, beads in level.species.items():
        if molecule.is_lipid:
            above = int((level.xyz[beads[:, molecule.head], 2] > level.box[2, 2] / 2).sum())
            upper[molecule.name] += above
            lower[molecule.name] += len(beads) - above
    return +upper, +lower


def _interactions(finished: Finished) -> _Parts:
    model, structure = finished.run.forcefield.definition, finished.record.structure
    if field := model.field:
        yield f" Molecules interacted through density fields on a grid of about {field.cell:g} nm"
        if field.filter:
            yield f", smoothed by a filter of width {field.filter.width:g} nm."
        else:
            yield f", renewed every {field.update_interval} steps"
            if field.is_averaged:
                yield f" from the mean of frames {field.sample_interval} steps apart"
            yield f", with {field.interpolation} interpolation."
        if field.particle_pairs:
            yield f" These terms acted particle to particle: {_listed(field.particle_pairs)}."
    elif not model.is_event_driven:
        switch = "" if model.switch is None else f", with a force switch from {model.switch:g} nm"
        yield f" Pair interactions were cut off at {model.cutoff:g} nm{switch}."
    if "coulomb" in model.terms and any(b.charge for m in structure.species for b in m.beads):
        beyond = "infinite" if model.rf_permittivity is None else f"{model.rf_permittivity:g}"
        form = {
            EWALD: "Ewald summation",
            REACTION_FIELD: f"a reaction field (permittivity beyond the cutoff: {beyond})",
        }.get(model.coulomb, "a force that is shifted to zero at the cutoff")
        yield f" Electrostatics used a relative permittivity of {model.permittivity:g} and {form}."


def _biases(finished: Finished) -> _Parts:
    protocol = finished.run.main.protocol
    bias = protocol.pull and protocol.pull(finished.record.checkpoint.start)
    if isinstance(bias, Umbrella):
        yield " A harmonic umbrella acted on the solute's height, with a force constant of "
        yield f"{bias.stiffness:.4g} kJ/mol/nm^2."
    elif isinstance(bias, Drag):
        yield f" A force of {bias.force:g} kJ/mol/nm drew each of {len(bias.beads):,} beads "
        yield "towards one point."
    if forces := protocol.forces:
        yield f" These OpenMM forces were added: {'; '.join(map(_force, forces))}."


def _force(xml: str) -> str:
    root = ElementTree.fromstring(xml)
    energy = root.get("energy")
    return f"a {root.get('type')}" + (f" with the energy {energy}" if energy else "")


def _dynamics(finished: Finished) -> _Parts:
    """A run that changed its platform has a description for each."""
    starts, model = finished.stored["starts"], finished.run.forcefield.definition
    cgff, openmm = (
        _listed(list(dict.fromkeys(start["versions"][name] for start in starts)))
        for name in ("cgff", "openmm")
    )
    yield f" The simulation was run with cgff {cgff}, which builds on OpenMM {openmm}"
    yield from (reference("openmm"), ".")
    used = list(dict.fromkeys((s["platform"], engine_of_start(s, model)) for s in starts))
    for place, (name, engine) in enumerate(used):
        platform = Platform(name, "")
        opening = "The dynamics were"
        if len(used) > 1:
            opening = "After a restart, they were" if place else "At first, the dynamics were"
        yield f" {opening} integrated by "
        yield from _integration(finished, engine, platform)


def _integration(finished: Finished, engine: type[Engine], platform: Platform) -> _Parts:
    ensemble, protocol = finished.record.ensemble, finished.run.main.protocol
    words = wording(engine, platform, ensemble)
    yield words.program
    if platform.name in EXTERNAL:
        yield reference(platform.name)
    if words.respa and words.respa.is_single:
        yield f", with a time step of {1000 * ensemble.timestep:g} fs"
    elif words.respa:
        yield from (", with r-RESPA multiple time steps", reference("tuckerman1992"))
        yield f": {words.respa.describe(ensemble.timestep)}"
    yield ". The model's steps and walls were smoothed." if engine.approximation else "."

    if not ensemble.friction:
        mean = finished.record.temperature
        yield f" There was no thermostat, and the mean temperature was {mean:.1f} K."
    else:
        if schedule := protocol.schedule:
            first, *_, last = schedule.temperatures
            yield f" The temperature was taken from {first:.4g} to {last:.4g} K in "
            yield f"{len(schedule.temperatures)} plateaus, each of {schedule.dwell:,} "
            yield f"{engine.count_unit},"
        else:
            yield f" The temperature was held at {ensemble.temperature:g} K"
        yield f" by {words.thermostat}"
        yield from (reference("bussi2007"), ".") if words.rescales else (".",)
    if protocol.temperatures:
        rungs = _listed([f"{each:g}" for each in protocol.temperatures])
        yield f" Parallel tempering exchanged replicas at {rungs} K."

    if not ensemble.coupling:
        yield " The box was fixed."
        return
    pressure = f"{ensemble.pressure:g} bar"
    if ensemble.lateral_pressure is not None:
        pressure += f" along z and {ensemble.lateral_pressure:g} bar in the plane"
    if ensemble.tension:
        pressure += f", and the surface tension at {ensemble.tension:g} mN/m,"
    coupling = _COUPLINGS.get(ensemble.coupling, f"{ensemble.coupling} coupling")
    if protocol.recouple:
        coupling += " that became semi-isotropic while a bilayer spanned the box"
    yield f" The pressure was held at {pressure} by {words.barostat}, with {coupling}."


def _span(times: Sequence[float]) -> str:
    ends = dict.fromkeys(format_time(time, digits=4) for time in (min(times), max(times)))
    return " to ".join(ends)


def _lengths(finished: Finished) -> _Parts:
    study, replicas, stages = finished.run.study, finished.replicas, finished.stages
    if time := finished.equilibration:
        first, *_, last = FORCE_CONSTANTS
        yield f" Over {_span([time])} of equilibration, position restraints on the protein's "
        yield f"backbone were lowered from {first:g} to {last:g} kJ/mol/nm^2, and then removed."
    if len(replicas) > 1:
        yield f" Each of {len(replicas)} independent replicas lasted {_span(replicas)}"
    else:
        yield f" The run lasted {_span(replicas)}"
    yield f", with a frame every {format_time(study.frame_interval or 0, digits=4)}."
    if stages:
        more = f"{len(stages)} further simulations" if stages[1:] else "one further simulation"
        yield f" The {study.name} study added {more} of {_span(stages)}."


def _other_options(finished: Finished) -> _Parts:
    options, others = declared(type(finished.run.study)), []
    for name, value in finished.stored["settings"].items():
        if name in _DESCRIBED or value in (None, [], "") or value is False:
            continue
        option = options.get(name, Option(""))
        text = f"{value:g}" if isinstance(value, float) else shown(value)
        amount = f" = {Path(text).name if option.kind is Path else text} {option.unit}".rstrip()
        others.append(name.replace("_", " ") + ("" if value is True else amount))
    if others:
        yield f" The other settings were: {'; '.join(others)}."


def _analysis(estimators: Sequence[str]) -> _Parts:
    text = " ".join(each.removesuffix(".") + "." for each in estimators)
    before, words, after = text.partition("initial monotone sequence")
    yield from with_citations(before + words)
    if words:
        yield from (reference("geyer1992"), *with_citations(after))
