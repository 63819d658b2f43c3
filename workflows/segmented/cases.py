"""The runs, whose settings were fixed before their first segment, and how one is extended."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from closure import bowl

import cgff
from cgff.analysis.frames import view
from cgff.analysis.mechanics import undulation
from cgff.forces.numba.state import available_cores
from cgff.io.trajectories.frames import read_frames
from segmented import grid
from segmented.store import Store

Tables = dict[str, pd.DataFrame]
DOMAIN_SERIES = ("contact_fraction", "demixing", "registration")


@dataclass(frozen=True)
class Case:
    """build: the first structure, from the model. keep: the tables kept of a segment's result."""

    study: str
    options: dict[str, Any]
    build: Callable[[cgff.ForceField], cgff.Structure]
    keep: Callable[[cgff.Result], Tables]

    def extend(self, store: Store, runs: Path, **length_and_resources: Any) -> None:
        """Run one more segment in a folder of `runs`, or restart it there, and record it."""
        if not store.has_begun:
            store.begin(self.build(cgff.ForceField(self.options["model"])), self.options)
        store.check(self.options)
        number = len(store.segments) + 1
        options, out = self.options | length_and_resources, runs / str(number)
        result = cgff.run(self.study, out, source=store.structure, seed=number, **options)
        length = float(result.tables["thermo"]["time_ps"].iloc[-1])
        segment = {"time_ps": length, "seed": number, "cgff": cgff.__version__}
        performance = json.loads((out / "results.json").read_bytes())["performance"]
        segment["platform"] = performance["platform"]
        store.add(segment, self.keep(result), result.structure())


def _domains(result: cgff.Result) -> Tables:
    columns = [result.tables[name].set_index("time_ps") for name in DOMAIN_SERIES]
    return {"domains": pd.concat(columns, axis=1).reset_index()}


def _spectra(result: cgff.Result) -> Tables:
    if undulation.TABLE not in result.tables:
        raise cgff.InputError(f"{result.observables['bending_modulus'].note} Give a longer --time.")
    return {undulation.TABLE: result.tables[undulation.TABLE]}


def _spectra_on_a_grid_too(result: cgff.Result) -> Tables:
    structure = result.structure()
    frames = read_frames(result.trajectory_file, structure)
    spectra = grid.GridSpectra(structure.lipid_count)
    on_grid = view.run(structure, frames, spectra, cores=available_cores())
    return _spectra(result) | on_grid.tables


def _closure(result: cgff.Result) -> Tables:
    """A segment that starts from a sealed vesicle has no table of closure."""
    aggregates = result.tables["aggregates"]
    shapes = aggregates[["prevailing shape", "share of lipids"]]
    shapes.insert(0, "time_ps", (1e3 * aggregates["time (ns)"]).round(3))
    return {"shapes": shapes} | {n: result.tables[n] for n in {"closure"} & set(result.tables)}


def _mixture(unsaturated: str, stripe: tuple[str, ...] = ()) -> Case:
    lipids = dict.fromkeys(("DPPC", unsaturated, "CHOL"), 100)
    return Case(
        "domains",
        {"model": "spica", "temperature": 298, "frame_interval": "200ps"},
        partial(cgff.build.bilayer, lipids=lipids, stripe=stripe, temperature=298, seed=1),
        _domains,
    )


CASES = {
    "domains-dlipc-mixed": _mixture("DLiPC"),
    "domains-dlipc-separated": _mixture("DLiPC", ("DPPC", "CHOL")),
    "domains-dopc-mixed": _mixture("DOPC"),
    "domains-dopc-separated": _mixture("DOPC", ("DPPC", "CHOL")),
    "undulation-sdk": Case(
        "undulation",
        {"model": "sdk", "temperature": 323, "frame_interval": "10ps"},
        # The paper's 10.5 beads of water a lipid.
        partial(cgff.build.bilayer, lipids={"DPPC": 1152}, water=12_051, temperature=323, seed=1),
        _spectra_on_a_grid_too,
    ),
    "undulation-wang-deserno": Case(
        "undulation",
        # The paper's friction would slow the longest wave thirty times.
        {"model": "wang-deserno", "temperature": 310, "friction": 0.1, "frame_interval": "10ps"},
        partial(cgff.build.bilayer, lipids={"POPC": 1152}, seed=1),
        _spectra,
    ),
    "bowl-sdk": Case(
        "vesicle",
        {"model": "sdk", "temperature": 310, "frame_interval": "100ps"},
        lambda model: bowl(model.name, {"DMPC": 1200}, 0.08),
        _closure,
    ),
}
