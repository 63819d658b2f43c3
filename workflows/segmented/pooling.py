"""One result from all the segments of a run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cgff.analysis.mechanics import undulation
from cgff.analysis.mechanics.spectra import Spectra, Spectrum
from cgff.analysis.mechanics.spectrum_plots import read_spectra_table
from cgff.analysis.phases.aggregates import assembly_time
from cgff.analysis.phases.bracket import bracketed
from cgff.analysis.statistics.series import time_averages
from cgff.results import Curve, Findings, Plot
from segmented import grid
from segmented.cases import CASES, DOMAIN_SERIES
from segmented.store import Store

STARTS = ("mixed", "separated")


def _averages(table: pd.DataFrame, names: Sequence[str]) -> Findings:
    findings, times = Findings(), table["time_ps"].to_numpy()
    for name in names:
        title = name.replace("_", " ").capitalize()
        findings |= time_averages(name, title, "", times, {"": table[name].to_numpy()})
    return findings


def _unconverged(findings: Findings, name: str) -> None:
    for key, each in findings.observables.items():
        if key.partition(".")[0] == name:
            findings.observables[key] = replace(each, converged=False)


def domains(*starts: Store) -> Findings:
    """Of a mixed and a separated start, or of one of them.

    A mixture that has not had the time to demix looks like one in equilibrium, so nothing has
    converged until both starts agree.
    """
    each = [_averages(start.series("domains"), DOMAIN_SERIES) for start in starts]
    findings = bracketed(*each) if len(each) == 2 else each[0]
    have_met = len(each) == 2 and findings.observables["demixing"].converged
    for name in DOMAIN_SERIES:
        if not (have_met and findings.observables[name].converged):
            _unconverged(findings, name)
    return findings


def pooled_spectra(segments: Sequence[Spectra]) -> Spectra:
    """The mean over the segments' production times, of the shells that all of them have."""
    used = np.array([each.used for each in segments])
    weights = used / used.sum()

    def pooled(spectra: Sequence[Spectrum]) -> Spectrum:
        count = min(map(len, spectra))
        q, power, error, noise, independent = (
            np.array([getattr(each, name)[:count] for each in spectra])
            for name in ("q", "power", "error", "noise", "independent")
        )
        return Spectrum(
            weights @ q,
            spectra[0].waves[:count],
            weights @ power,
            np.sqrt(weights**2 @ error**2),
            weights @ noise,
            1 / (weights**2 @ (1 / independent)),
        )

    height, thickness, longitudinal, transverse = (
        pooled(kind) for kind in zip(*(each[:4] for each in segments), strict=True)
    )
    return Spectra(
        height,
        thickness,
        longitudinal,
        transverse,
        float(weights @ [each.bilayer_thickness for each in segments]),
        sum(each.dropped for each in segments),
        float(used.sum()),
    )


def stored_spectra(store: Store) -> Spectra:
    tables = store.table(undulation.TABLE).groupby("segment")
    return pooled_spectra([read_spectra_table(table) for _, table in tables])


def undulations(store: Store, temperature: float) -> Findings:
    findings = undulation.fit_moduli(stored_spectra(store), temperature, 0.0)
    if len(store.table(grid.TABLE)):
        modulus = grid.bending_modulus(store.series(grid.TABLE), temperature)
        findings.observables["bending_modulus.grid"] = modulus
    return findings


def closure(store: Store) -> Findings:
    shapes = store.series("shapes")
    columns = (shapes[n].to_numpy() for n in ("time_ps", "prevailing shape", "share of lipids"))
    sealing, table = assembly_time(*columns), store.series("closure")
    times, values = table["time_ps"].to_numpy() / 1e3, table["closure"].to_numpy()
    curves = [Curve(times, values, "closure")]
    if sealing.value is not None:
        ends = np.array([values.min(), 1])
        curves.append(Curve(np.full(2, sealing.value), ends, "sealed", style="dashed"))
    plot = Plot("Closure", "Time (ns)", "Closure", tuple(curves))
    return Findings({"closure_time": sealing}, plots=[plot])


def pooled(store: Store) -> Findings:
    """Of the case that the folder is named for. Domains take the other start too, if it has run."""
    name = store.folder.name
    if (case := CASES[name]).study == "undulation":
        return undulations(store, case.options["temperature"])
    if case.study == "vesicle":
        return closure(store)
    starts = (Store(store.folder.with_name(f"{name.rpartition('-')[0]}-{s}")) for s in STARTS)
    return domains(*(start for start in starts if start.segments))
