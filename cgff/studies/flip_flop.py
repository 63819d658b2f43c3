"""Lipids that change leaflet: events, rates, and the free energy of a head across the bilayer."""

from collections.abc import Collection

from cgff.analysis.dynamics.flip_flop import FlipFlop
from cgff.results import Findings
from cgff.runs.run import Run
from cgff.runs.study import BASICS, Study


class FlipFlops(Study):
    """Lipids that change leaflet: events, rates and barriers."""

    headline = ("flip_flop_rate",)
    name = "flip-flop"
    no_tempering = "a swap of replicas would look like flip-flops"

    def figures(self, run: Run) -> dict[str, Collection[str]]:
        return {"flip_flop_rate": run.first.lipid_names} | BASICS

    def conduct(self, run: Run) -> Findings:
        record = run.simulate()
        return record.with_basics(FlipFlop(record.temperature))
