"""A flat bilayer at rest: area per lipid, thickness, order and all else that its frames allow."""

from cgff.analysis.by_leaflet import leaflets_differ, variants
from cgff.analysis.catalogue import analyze, observables_of
from cgff.analysis.mechanics import leaflet_tension
from cgff.analysis.statistics.correlation import equilibration_index
from cgff.engines.engine import Offer
from cgff.model.molecules.structure import Structure
from cgff.results import Findings
from cgff.runs.plan import Plan
from cgff.runs.record import Record
from cgff.runs.run import Run
from cgff.runs.study import Study

_BY_LEAFLET = ("area_per_lipid", "order_parameter", "lateral_diffusion")


class Bilayer(Study):
    """A flat bilayer at rest: area per lipid, thickness, order and more."""

    headline, skims = ("area_per_lipid", "thickness"), True

    def plan(self, run: Run) -> Plan:
        return Plan()

    def conduct(self, run: Run) -> Findings:
        record, wanted = run.simulate(), run.wanted
        chosen = wanted and [
            name for name, own in self._offered(run).items() if wanted & own.keys()
        ]
        measured = record.tension if run.offers(Offer.PRESSURE) else None
        findings = analyze(
            record.structure,
            record.frames(),
            temperature=record.temperature,
            tension="barostat" if record.ensemble.coupling == "semi-isotropic" else measured,
            continuous=not self.temperatures,
            analyses=chosen,
            cores=record.cores,
            barostat_tension=record.ensemble.tension,
            pressure_difference=record.pressure_difference,
            friction=record.ensemble.friction,
        )
        is_wanted = not wanted or leaflet_tension.NAME in wanted
        if is_wanted and self._has_tensions(run, record.structure):
            findings |= _leaflet_tensions(run, record)
        return findings

    def figures(self, run: Run) -> dict[str, list[str]]:
        offered = {name: own for each in self._offered(run).values() for name, own in each.items()}
        if leaflets_differ(run.first):
            for name in offered.keys() & _BY_LEAFLET:
                offered[name] = [*offered[name], *variants(run.first, name != "order_parameter")]
        if self._has_tensions(run, run.first):
            offered[leaflet_tension.NAME] = list(leaflet_tension.PARTS)
        return offered

    def _has_tensions(self, run: Run, structure: Structure) -> bool:
        is_asymmetric = bool(self.lower) or self.match_leaflets or leaflets_differ(structure)
        return is_asymmetric and run.offers(Offer.PRESSURE)

    def _offered(self, run: Run) -> dict[str, dict[str, list[str]]]:
        possible = {
            "compressibility": run.ensemble.frees_area,
            "undulation": run.offers(Offer.PRESSURE),
            **dict.fromkeys(("spacing", "density"), run.forcefield.solvent is not None),
        }
        found = observables_of(run.first, not self.temperatures)
        return {name: own for name, own in found.items() if possible.get(name, True)}


def _leaflet_tensions(run: Run, record: Record) -> Findings:
    if run.forces:
        return leaflet_tension.LeafletTension.left_out(leaflet_tension.ADDED_FORCES)
    settled = record.times[equilibration_index(record.lengths[:, :2].prod(axis=1))]
    return record.analyse(
        leaflet_tension.LeafletTension(run.forcefield, record.temperature, settled)
    )
