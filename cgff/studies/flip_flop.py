"""Lipids that change leaflet: events, rates, and the free energy of a head across the bilayer."""

from cgff.analysis.dynamics.flip_flop import FlipFlop
from cgff.results import Findings
from cgff.runs.run import Run
from cgff.runs.study import Study


class FlipFlops(Study):
    """Lipids that change leaflet: events, rates and barriers."""

    name = "flip-flop"
    no_tempering = "a swap of replicas would look like flip-flops"

    def conduct(self, run: Run) -> Findings:
        record = run.simulate()
        return record.with_basics(FlipFlop(record.temperature))
