"""A study by its name."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cgff.api.result import Result, open_run
from cgff.options import declared
from cgff.runs.progress import Listener, ProgressBars
from cgff.runs.run import Run
from cgff.runs.settings import Length, Means
from cgff.runs.study import Study
from cgff.studies import make_study


def run(
    study: str | type[Study],
    out: str | Path,
    *,
    progress: bool = False,
    listener: Listener | None = None,
    command: str = "",
    **options: Any,
) -> Result:
    """Run a study in the folder `out`, or carry on the one that it holds.

    ```python
    result = cgff.run("liquid", "water", model="sdk", lipids={"W": 400}, time="20ps", seed=1)
    print(result.observables["density"])
    ```

    Args:
        study: Its name, or a `Study` class of your own.
        out: The run folder. Input is checked before it is made.
        progress: Whether to show progress bars.
        listener: It hears the run's messages and progress, in place of those bars.
        command: Text for the report to show as the command.
        **options: Those of `cgff run`, with `_` for `-` and `source` for `--from`. Each is text as
            on the command line, a number in the option's unit, or an `openmm.unit` quantity.

    Raises:
        InputError: For bad input.
        SimulationError: For a run that blows up.
    """
    length, means = (
        {name: options.pop(name) for name in declared(group) if name in options}
        for group in (Length, Means)
    )
    chosen = make_study(study, **options)
    with ExitStack() as stack:
        if progress and listener is None:
            listener = stack.enter_context(ProgressBars())
        Run(chosen, out, Length(**length), Means(**means), command, listener).execute()
    return open_run(out)
