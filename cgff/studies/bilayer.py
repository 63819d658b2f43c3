"""A flat bilayer at rest: area per lipid, thickness, order and all else that its frames allow."""

from cgff.analysis.catalogue import analyze
from cgff.engines.engine import Offer
from cgff.results import Findings
from cgff.runs.run import Run
from cgff.runs.study import Study


class Bilayer(Study):
    """A flat bilayer at rest: area per lipid, thickness, order and more."""

    def conduct(self, run: Run) -> Findings:
        record = run.simulate()
        return analyze(
            record.structure,
            record.frames(),
            temperature=record.temperature,
            tension=record.tension if run.offers(Offer.PRESSURE) else None,
            continuous=not self.temperatures,
        )
