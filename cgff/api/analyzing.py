"""Analysis of a trajectory in a file or in memory."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from cgff.api.result import Result
from cgff.errors import InputError
from cgff.io.inputs import load_forcefield
from cgff.io.memory import frames_in_memory
from cgff.io.structures import read_structure
from cgff.io.trajectory import read_frames
from cgff.model import ForceField
from cgff.model.structure import Structure
from cgff.runs.reanalysis import analyze_frames


def analyze(
    trajectory: Any,
    model: str | Path | ForceField,
    *,
    structure: str | Path | Structure | None = None,
    temperature: float | None = None,
    tension: float = 0.0,
    only: Sequence[Any] | str | None = None,
    out: str | Path | None = None,
) -> Result:
    """Report all that a trajectory allows, from cgff or another engine.

    ```python
    run = cgff.run("liquid", "water", model="sdk", lipids={"W": 400}, time="20ps", seed=1)
    print(cgff.analyze(run.trajectory()[10:], "sdk", only="density"))
    ```

    Args:
        trajectory: An MDTraj `Trajectory`, an MDAnalysis `Universe` or `AtomGroup`, the path of a
            file, or `Frame`s.
        model: A model's name, a `ForceField`, or the `Path` of tables or of a GROMACS topology.
        structure: The beads of a file or of `Frame`s, as a `Structure` or a file.
        temperature: In K. The elastic moduli need it.
        tension: In mN/m, if the bilayer was under one.
        only: Some analyses, by name or as objects with `add` and `finish`.
        out: A folder for the report, if one is wanted.
    """
    if not isinstance(model, ForceField):
        model = load_forcefield(None, model) if isinstance(model, Path) else ForceField(model)
    frames: Iterable[Any]
    name = "in memory"
    if known := frames_in_memory(trajectory, model):
        if structure is not None:
            raise InputError("Leave structure out: this trajectory names its own beads.")
        beads, frames = known
    elif structure is None:
        raise InputError("Give the structure whose beads these frames hold.")
    else:
        beads = structure if isinstance(structure, Structure) else read_structure(structure, model)
        frames = trajectory
        if isinstance(trajectory, str | Path):
            frames, name = read_frames(trajectory, beads), Path(trajectory).name
    folder = None if out is None else Path(out)
    findings = analyze_frames(
        frames, model, beads, folder, name, temperature=temperature, tension=tension, analyses=only
    )
    return Result.of(findings, folder)
