"""The sweep's report.html."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from cgff.analysis.statistics.replicas import METHOD
from cgff.report.page import OPENMM, image_address, observable_row, render
from cgff.report.plots import figure_svg
from cgff.report.text import label
from cgff.sweep.file import worded
from cgff.sweep.folder import FAILED, FINISHED
from cgff.sweep.keys import KEYS
from cgff.sweep.plots import Layout, curves_figure

if TYPE_CHECKING:
    from cgff.sweep.results import Entry, Results

_MOST_OPEN_ROWS = 10


def render_page(results: "Results") -> str:
    plan, layout = results.plan, Layout(results.plan)
    overall: list[dict[str, Any]] = []
    variants: list[dict[str, Any]] = []
    missing = defaultdict(list)
    for name, entries in results.entries.items():
        if any(entry.mean.replicas for entry in entries):
            (variants if "." in name else overall).append(_section(layout, name, entries))
        elif "." not in name:
            missing[entries[0].mean.observable.note or ""].append(label(name))
    published = (e.published for entries in results.entries.values() for e in entries)
    models = {point.forcefield.name: point.forcefield.definition for point in plan.points}
    references = [
        (name, [model.sources.get(key, key) for key in model.cite])
        for name, model in models.items()
    ]
    return render(
        "cgff.sweep",
        title=plan.file.title,
        facts=_facts(results),
        overall=overall,
        variants=variants,
        missing=missing,
        runs=results.statuses,
        failures=results.failures,
        unfinished=len(plan.runs) - results.count(FINISHED) - results.count(FAILED),
        text=plan.file.text,
        method=METHOD,
        references=[*references, ("OpenMM", [OPENMM])],
        sources=list(dict.fromkeys(row["source"] for row in published if row)),
    )


def _facts(results: "Results") -> list[str]:
    plan = results.plan
    first, *rest = (point.values for point in plan.points)
    shared = [
        worded(name, first[name])
        for name, key in KEYS.items()
        if name in first
        and key.role != "means"
        and all(values.get(name) == first[name] for values in rest)
    ]
    return [*shared, f"{results.count(FINISHED)} of {len(plan.runs)} runs finished"]


def _section(layout: Layout, name: str, entries: list["Entry"]) -> dict[str, Any]:
    rows = [
        (
            observable_row(
                str(entry.point) or "Mean",
                entry.mean.observable,
                entry.published,
                entry.temperature,
            ),
            entry.mean.replicas,
        )
        for entry in entries
    ]
    svg = figure_svg(curves_figure(layout, name, entries)) if layout.against else None
    return {
        "title": label(name),
        "image": svg and image_address("svg+xml", svg),
        "rows": rows,
        "open": len(rows) <= _MOST_OPEN_ROWS,
    }
