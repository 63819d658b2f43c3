"""A study by its name."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cgff.api.result import Result, open_run
from cgff.options import declared
from cgff.runs.cost import Cost, cost_of
from cgff.runs.execution import Execution
from cgff.runs.progress import Listener, ProgressBars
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
    chosen, length, means = _sorted(study, options)
    with ExitStack() as stack:
        if progress and listener is None:
            listener = stack.enter_context(ProgressBars())
        Execution(chosen, out, length, means, command, listener).complete()
    return open_run(out)


def dry_run(study: str | type[Study], out: str | Path | None = None, **options: Any) -> Cost:
    """Check a run, and time a few seconds of it. Nothing is written to `out`.

    ```python
    print(cgff.dry_run("liquid", model="sdk", lipids={"W": 400}, precision="0.05%"))
    ```

    It takes the options of `run`. What `out` holds already is not counted again.
    """
    chosen, length, means = _sorted(study, options)
    with TemporaryDirectory(prefix="cgff-") as empty:
        return cost_of(Execution(chosen, out or empty, length, means))


def _sorted(study: str | type[Study], options: dict[str, Any]) -> tuple[Study, Length, Means]:
    length, means = (
        {name: options.pop(name) for name in declared(group) if name in options}
        for group in (Length, Means)
    )
    return make_study(study, **options), Length(**length), Means(**means)
