"""What a command prints when it is done."""

from pathlib import Path
from typing import TYPE_CHECKING

from cgff.report.text import overview
from cgff.results import Findings

if TYPE_CHECKING:
    from cgff.api import Result


def show_findings(findings: "Findings | Result", out: Path) -> None:
    print(overview(findings.observables))
    print(f"Report: {out / 'report.html'}")
