"""Dask's scheduler and worker without their web pages.

Even with no dashboard, each would serve its logs and state over HTTP to anyone on the machine.
"""

from typing import Any

import distributed


class Scheduler(distributed.Scheduler):
    def start_http_server(self, *_routes: Any, **_options: Any) -> None:
        """Dask has no setting that leaves this out."""


class Worker(distributed.Worker):
    def start_http_server(self, *_routes: Any, **_options: Any) -> None:
        """Dask has no setting that leaves this out."""
