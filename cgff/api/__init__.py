"""What a notebook or a workflow calls. `cgff` itself offers all of it."""

from cgff.api.analyzing import analyze
from cgff.api.result import Result, open_run
from cgff.api.running import run

__all__ = ["Result", "analyze", "open_run", "run"]
