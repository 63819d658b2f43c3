"""What a notebook or a workflow calls. `cgff` itself offers all of it."""

from cgff.api.analyzing import analyze
from cgff.api.result import Result, open_run
from cgff.api.running import dry_run, run

__all__ = ["Result", "analyze", "dry_run", "open_run", "run"]
