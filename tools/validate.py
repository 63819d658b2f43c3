"""Run the cases of tools/validation.toml, and write the validation table and its plots.

What a run folder gave is kept in docs/validation/results.json, so one case can be run again
without the others. A case with neither a folder nor such a record is shown as not run.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd
from validation_plots import Row, plot

from cgff import ForceField
from cgff.errors import unknown
from cgff.files import write_whole
from cgff.io import read_structure
from cgff.report.folder import read_entry
from cgff.report.page import observable_row
from cgff.report.text import format_number, format_time, typeset_number

CHECKOUT = Path(__file__).parent.parent
CASES, PAGE = CHECKOUT / "tools/validation.toml", CHECKOUT / "docs/validation/table.md"
MARK = "<!-- tools/validate.py writes all that follows. -->\n"
RECORD_FORMAT = 1
NOT_RUN = "not run at this size"

Case = dict[str, Any]


def _out(case: Case, runs: Path) -> Path:
    return runs / str(case.get("out", case["name"]))


def run_case(case: Case, runs: Path) -> None:
    """A workflow writes to runs/ where it is started, so it is started beside `runs`."""
    program, *words = shlex.split(case["command"])
    words = [str(CHECKOUT / w) if w.startswith(("tools/", "workflows/")) else w for w in words]
    if program == "cgff":
        words = ["-m", "cgff", *words, "--out", str(_out(case, runs))]
    elif runs.name != "runs":
        sys.exit(f"{case['name']} is a workflow, and takes a folder that is named runs.")
    runs.mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, *words], cwd=runs.parent, check=True)


def read_case(case: Case, runs: Path) -> dict[str, Any] | None:
    """Every cell that comes from the case's run folder, as text."""
    if not (found := sorted(_out(case, runs).glob(f"{case.get('inside', '.')}/results.json"))):
        return None
    folder = found[0].parent
    results, stored = (_json(folder / name) for name in ("results.json", "settings.json"))
    settings, start, speed = stored["settings"], stored["starts"][-1], results["performance"]
    command = re.sub(r" --(out|threads)[ =]\S+", "", start["command"])
    duration = pd.read_csv(folder / "thermo.csv")["time_ps"].iloc[-1]
    counts = " + ".join(f"{count} {name}" for name, count in _molecules(folder, settings).items())
    length = format_time(duration) + (f" each {case['each']}" if "each" in case else "")
    if "--collisions" in case["command"]:
        length = f"{speed['steps'] / 1e6:g} million collisions, {length}"
    return {
        "command": case["command"] if "inside" in case else command,
        "size": f"{counts} ({speed['beads']:,} beads), {length}",
        "cells": {what: _cells(folder, what, results) for _, what, *_ in case["rows"]},
    }


def _molecules(folder: Path, settings: dict[str, Any]) -> dict[str, int]:
    if settings["lipids"]:
        return dict(settings["lipids"], **({"W": settings["water"]} if settings["water"] else {}))
    last = read_structure(folder / "final.pdb", ForceField(settings["model"]))
    return Counter(molecule.name for molecule in last.molecules)


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8"))


def _cells(folder: Path, what: str, results: dict[str, Any]) -> list[str]:
    """The published value and ours.

    `what` is an observable, FILE.json:OBSERVABLE, FILE.csv:COLUMN for its range, or
    FILE.csv:COLUMN@X for one point of a curve.
    """
    file, _, name = what.rpartition(":")
    if "@" in name:
        name, place = name.split("@")
        rows = pd.read_csv(folder / file)
        point = rows.iloc[(rows.iloc[:, 0] - float(place)).abs().argmin()]
        value, error = point.iloc[rows.columns.get_loc(name) :][:2]
        return ["", typeset_number(format_number(value, error))]
    if file.endswith(".csv"):
        column = pd.read_csv(folder / file)[name]
        ends = (format_number(float(end), digits=2) for end in (column.min(), column.max()))
        return ["", typeset_number(" to ".join(dict.fromkeys(ends)))]
    entry = (_json(folder / file) if file else results)["observables"][name]
    row = observable_row(name, read_entry(entry), entry.get("published"), None)
    ours = f"{row.number} {row.unit}".strip() if row.number else "none in this run"
    if collisions := re.search(r"That is ([\d,]+) collisions", row.note):
        ours += f", or {int(collisions[1].replace(',', '')) / 1e6:.0f} million collisions"
    if row.caution.startswith("Not converged"):
        ours += " †"
    return [row.published.partition(" at ")[0], ours]


def rows_of(case: Case, record: dict[str, Any]) -> list[Row]:
    cells, rows = record.get(case["name"], {}).get("cells", {}), []
    for quantity, what, *given in case["rows"]:
        published, ours = cells.get(what, ("", "not measured in this run" if cells else NOT_RUN))
        rows.append(Row(quantity, given[0] if given else published, ours))
    return rows


def table(papers: dict[str, str], cases: list[Case], record: dict[str, Any]) -> str:
    lines = ["| Quantity | Published | Ours | Run |", "| --- " * 4 + "|"]
    for paper, title in papers.items():
        lines.append(f"| **{title}** | | | |")
        for case in (case for case in cases if case["paper"] == paper):
            found = record.get(case["name"], {"command": case["command"], "size": ""})
            command, size = found["command"], found["size"]
            if command.startswith("cgff run") and "--lipids" in command:  # It names the molecules.
                size = re.sub(r".*\((.* beads)\)", r"\1", size)
            run = f"`{command}` {size}".rstrip()
            if size and "paper_size" in case:
                run += f". The paper: {case['paper_size']}"
            for quantity, published, ours in rows_of(case, record):
                cells = quantity.replace("*", "\\*"), published, ours, run
                lines.append(f"| {' | '.join(cells)} |")
                run = ""
    return "\n".join(lines) + "\n"


def write_page(runs: Path, plan: dict[str, Any], page: Path = PAGE) -> None:
    kept = page.with_name("results.json")
    earlier, record = _json(kept)["cases"] if kept.exists() else {}, {}
    for case in plan["case"]:
        if found := read_case(case, runs) or earlier.get(case["name"]):
            record[case["name"]] = found
    content = {"format": RECORD_FORMAT, "cases": record}
    write_whole(kept, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
    prose = page.read_text("utf-8").partition(MARK)[0]
    write_whole(page, f"{prose}{MARK}\n{table(plan['papers'], plan['case'], record)}")
    for paper in plan["papers"]:
        cases = (case for case in plan["case"] if case["paper"] == paper)
        rows = [row for case in cases for row in rows_of(case, record)]
        plot(rows).savefig(page.with_name(f"{paper}.png"), dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="cases to run first, or to restart")
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the folders lie")
    arguments, plan = parser.parse_args(), tomllib.loads(CASES.read_text("utf-8"))
    cases = {case["name"]: case for case in plan["case"]}
    for name in set(arguments.cases) - set(cases):
        parser.error(str(unknown("case", name, cases)))
    for name in arguments.cases:
        run_case(cases[name], arguments.runs.resolve())
    write_page(arguments.runs, plan)


if __name__ == "__main__":
    main()
