"""The bending modulus of a flat bilayer, from the spectra of its thermal fluctuations."""

from cgff.analysis.mechanics.undulation import Undulation
from cgff.engines.engine import Offer
from cgff.results import Findings
from cgff.runs.run import Run
from cgff.runs.study import Study


class Undulations(Study):
    """The bending modulus, from the spectra of a bilayer's fluctuations."""

    name = "undulation"
    needs = {Offer.PRESSURE: "takes a known tension for its fits"}

    def conduct(self, run: Run) -> Findings:
        record = run.simulate()
        return record.with_basics(Undulation(record.temperature, record.tension))
