"""`cgff build`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cgff.cli import options


def command(
    shape: Annotated[
        str,
        Argument(
            help="bilayer, ribbon, buckle, monolayer, vesicle, vesicle-pair, bicelle, micelle, "
            "liquid, slab or mixture."
        ),
    ],
    lipids: options.Lipids,
    out: Annotated[Path, Option(help="A new .pdb or .gro file.")],
    model: options.Model = None,
    params: options.Params = None,
    lower: options.Lower = None,
    water: options.Water = None,
    salt: options.Salt = 0.0,
    area: options.Area = None,
    box: options.Box = None,
    layers: Annotated[int | None, Option(help="Concentric bilayers of a vesicle.")] = None,
    seed: Annotated[int, Option(help="Another seed gives another arrangement.")] = 0,
    mdp: options.Mdp = None,
) -> None:
    """Build a starting structure with no overlaps."""
    from cgff.io import write_structure
    from cgff.io.export import prepare_outputs
    from cgff.io.inputs import load_forcefield
    from cgff.runs.settings import System
    from cgff.runs.starts import build_start

    settings = System(
        lipids=options.counts(lipids, "--lipids"),
        lower=options.counts(lower, "--lower"),
        water=water,
        salt=salt,
        area=area,
        box=options.box(box),
        seed=seed,
    )
    structure = build_start(shape.lower(), load_forcefield(model, params, mdp), settings, layers)
    prepare_outputs([out], overwrite=False)
    write_structure(out, structure)
    print(f"{out}: {structure}")
