"""The table and plots of docs/validation/long-runs.md, and the README's picture."""

import io
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

import cgff
from cgff.files import write_whole
from cgff.report.page import observable_row
from cgff.report.plots import plot_figure
from cgff.report.snapshot import render_snapshot
from cgff.report.text import format_time
from cgff.results import Curve, Findings, Plot
from cgff.studies.vesicle import far_half
from segmented.cases import CASES
from segmented.pooling import pooled
from segmented.store import Store

PAGE = Path(__file__).parents[2] / "docs/validation/long-runs.md"
BEGIN, END = "<!-- workflows/segments.py --page writes this table. -->\n", "<!-- Its end. -->\n"

_SDK, _WANG = "6.4 \N{MULTIPLICATION SIGN} 10⁻²⁰ J", "(8 to 13) \N{MULTIPLICATION SIGN} 10⁻²⁰ J"
_SATURATION = 0.72  # The paper's contact fraction with DOPC. With DLiPC it has only a figure.
# For each case: the observable, its name in the table, and the paper's value.
_ROWS = {
    f"domains-{lipid}-{start}": [
        ("contact_fraction", "Contact fraction", contacts),
        ("demixing", "Demixing", demixing),
        ("registration", "Registration", registration),
    ]
    for lipid, start, contacts, demixing, registration in (
        ("dlipc", "mixed", "rises from 0.5", "two phases", "antiregistered"),
        ("dlipc", "separated", "", "", ""),
        ("dopc", "mixed", f"rises from 0.5 to {_SATURATION}", "two phases", ""),
        ("dopc", "separated", "", "", ""),
    )
} | {
    "undulation-sdk": [
        ("bending_modulus.grid", "κ by the paper's grid and fit", _SDK),
        ("bending_modulus.brannigan_brown", "κ by its form, on our height spectrum", ""),
        ("bending_modulus.wang_deserno", "κ by Wang and Deserno's form", ""),
        ("bending_modulus.orientation", "κ by orientation", ""),
    ],
    "undulation-wang-deserno": [
        ("bending_modulus.wang_deserno", "κ by the paper's form", _WANG),
        ("bending_modulus.brannigan_brown", "κ by Brannigan and Brown's form", ""),
        ("bending_modulus.orientation", "κ by orientation", ""),
    ],
    "bowl-sdk": [("closure_time", "Time to seal", "160 ns")],
}
_PLOTS = {
    "domains-dlipc-mixed": ("Contact fraction", "Registration"),
    "domains-dopc-mixed": ("Contact fraction", "Registration"),
    "undulation-sdk": ("Approach to the bending limit",),
    "undulation-wang-deserno": ("Approach to the bending limit",),
    "bowl-sdk": ("Closure",),
}
_PICTURED = {
    "domains-dlipc-mixed": "Domains of DPPC, DLiPC and cholesterol",
    "bowl-sdk": "Half of a sealed DMPC vesicle",
    "undulation-wang-deserno": "An undulating POPC bilayer",
}


def _rows(store: Store, findings: Findings) -> list[str]:
    name, lines = store.folder.name, []
    run = f"`{name}` | {format_time(store.length)}"
    for key, quantity, published in _ROWS[name]:
        of_start = findings.observables.get(f"{key}.{name.rpartition('-')[2]} start")
        observable = of_start or findings.observables[key]
        row = observable_row(key, observable, None, None)
        ours = f"{row.number} {row.unit}".strip() if row.number else "none so far"
        mark = " †" if row.number and not (observable.converged or observable.single_event) else ""
        lines.append(f"| {run} | {quantity} | {published} | {ours}{mark} |")
        run = " |"
    return lines


def _plotted(plot: Plot) -> bytes:
    named = (
        replace(curve, label="ours") if curve.label == "all" else curve for curve in plot.curves
    )
    plot = replace(plot, curves=tuple(named))
    if plot.title == "Contact fraction":
        ends = np.array([0, max(curve.x[-1] for curve in plot.curves)])
        paper = Curve(ends, np.full(2, _SATURATION), "the paper's with DOPC, 4 µs", style="dashed")
        plot = replace(plot, curves=(*plot.curves, paper))
    plot_figure(plot).savefig(file := io.BytesIO(), format="png", dpi=110)
    return file.getvalue()


def _snapshot(store: Store) -> bytes:
    """Of the last structure, without its water."""
    case = CASES[store.folder.name]
    last = cgff.io.read_structure(store.structure, cgff.ForceField(case.options["model"]))
    last = far_half(last) if case.study == "vesicle" else last
    kept = np.array([molecule.is_lipid for molecule in last.molecules])
    dry = cgff.Structure(
        tuple(compress(last.molecules, kept)), last.xyz[kept[last.owners]], last.box
    )
    return render_snapshot(dry, "top" if case.study == "domains" else "side")


def _side_by_side(path: Path, pictures: list[tuple[str, bytes]], columns: int) -> None:
    """Each under its title, in rows of so many `columns` at most."""
    images = [imread(io.BytesIO(picture)) for _, picture in pictures]
    widths, rows = [image.shape[1] for image in images[:columns]], -(-len(images) // columns)
    height = 1.07 * max(len(image) for image in images)
    figure = Figure(figsize=(sum(widths) / 100, rows * height / 100), layout="constrained")
    panels = figure.subplots(rows, len(widths), width_ratios=widths, squeeze=False).flat
    for axes, image, (title, _) in zip(panels, images, pictures, strict=True):
        axes.imshow(image)
        axes.set_axis_off()
        axes.set_anchor("N")
        axes.set_title(title, size=height / 45)
    figure.savefig(path, dpi=min(100, 150_000 / sum(widths)))


def write_page(stored: Path, page: Path = PAGE) -> None:
    lines = ["| Case | Length | Quantity | Published | Ours |", "| --- " * 5 + "|"]
    plots: dict[str, list[tuple[str, bytes]]] = {}
    for name, case in CASES.items():
        if not (store := Store(stored / name)).segments:
            continue
        findings = pooled(store)
        lines += _rows(store, findings)
        for plot in findings.plots:
            if isinstance(plot, Plot) and plot.title in _PLOTS.get(name, ()):
                titled = name.removesuffix("-mixed"), _plotted(plot)
                plots.setdefault(case.study, []).append(titled)
    for study, pictures in plots.items():
        _side_by_side(page.with_name(f"long-{study}.png"), pictures, 2)
    if shown := [store for name in _PICTURED if (store := Store(stored / name)).segments]:
        pictures = [
            (f"{_PICTURED[store.folder.name]}, {format_time(store.length)}", _snapshot(store))
            for store in shown
        ]
        _side_by_side(page.parent.with_name("headline.png"), pictures, 3)
    before, _, rest = page.read_text("utf-8").partition(BEGIN)
    table = "\n".join(lines)
    write_whole(page, f"{before}{BEGIN}\n{table}\n\n{END}{rest.partition(END)[2]}")
