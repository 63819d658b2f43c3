"""Options that several commands share, and the reading of their values."""

import math
import re
import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from cgff.errors import InputError

_SYSTEM = "Molecules"
FIELD = "The density field of hpf"

Model = Annotated[str | None, Option(help="A model that `cgff models` lists.")]
Params = Annotated[
    Path | None,
    Option(help="A folder of tables or ESPResSo files, a GROMACS .top, or LAMMPS coefficients."),
]
Mdp = Annotated[
    Path | None,
    Option(help="For a GROMACS .top: its cutoffs, permittivity, time step and temperature."),
]
Lipids = Annotated[
    str | None, Option(help="Counts, as in DPPC:90,CHOL:38.", rich_help_panel=_SYSTEM)
]
Lower = Annotated[
    str | None,
    Option(help="The lower or inner leaflet, or a second liquid.", rich_help_panel=_SYSTEM),
]
Water = Annotated[
    int | None, Option(help="Water beads. By default, full hydration.", rich_help_panel=_SYSTEM)
]
Salt = Annotated[float, Option(help="NaCl in mol per litre of water.", rich_help_panel=_SYSTEM)]
Area = Annotated[
    float | None, Option(help="Starting area per lipid in nm^2.", rich_help_panel=_SYSTEM)
]
Box = Annotated[str | None, Option(metavar="X,Y,Z", help="The box in nm.", rich_help_panel=_SYSTEM)]
Layers = Annotated[
    int | None, Option(help="Concentric bilayers of a vesicle.", rich_help_panel=_SYSTEM)
]
Temperature = Annotated[float | None, Option(help="In K.")]
PlatformName = Annotated[
    str, Option("--platform", help="auto, tuned, or CUDA, HIP, OpenCL, CPU or Reference.")
]
Grid = Annotated[
    float | None, Option(help="The cells' size in nm; usually 0.587.", rich_help_panel=FIELD)
]
ParticlePairs = Annotated[
    str | None,
    Option(
        help="What stays particle-particle: repulsion, coulomb, or types as in Q0-Qa.",
        rich_help_panel=FIELD,
    ),
]
Threads = Annotated[
    int | None, Option(help="CPU threads. By default, all that the system can use.")
]

_PICOSECONDS = {
    "fs": 1e-3,
    "ps": 1.0,
    "ns": 1e3,
    "us": 1e6,
    "\u00b5s": 1e6,
    "\u03bcs": 1e6,
    "ms": 1e9,
}


def counts(text: str | None, flag: str) -> dict[str, int] | None:
    if text is None:
        return None
    found: dict[str, int] = {}
    for item in text.strip(", ").split(","):
        if not (match := re.fullmatch(r"\s*([^\s:=]+)\s*[:=]\s*([0-9]{1,30})\s*", item)):
            raise InputError(
                f"{flag}: {item.strip()!r} is not a name and a whole number, as in DPPC:90,CHOL:38."
            )
        found[match[1]] = found.get(match[1], 0) + int(match[2])
    return found


def numbers(text: str | None, flag: str, example: str) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        values = tuple(float(item) for item in text.split(","))
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)):
        raise InputError(f"{flag}: {text!r} is not a list of numbers, as in {example}.")
    return values


def whole_numbers(text: str | None, flag: str, example: str) -> tuple[int, ...] | None:
    if (values := numbers(text, flag, example)) is None:
        return None
    if not all(value.is_integer() for value in values):
        raise InputError(f"{flag}: {text!r} is not a list of whole numbers, as in {example}.")
    return tuple(map(int, values))


def words(text: str | None) -> tuple[str, ...]:
    return tuple((text or "").lower().replace(",", " ").split())


def box(text: str | None) -> tuple[float, ...] | None:
    lengths = numbers(text, "--box", "6.4,6.4,9")
    if lengths is not None and (len(lengths) != 3 or min(lengths) <= 0):
        raise InputError(f"--box: {text!r} is not three lengths in nm, as in 6.4,6.4,9.")
    return lengths


def picoseconds(text: str | None, flag: str) -> float | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*(\w+)", text.strip().lower())
    if not match or match[3] not in _PICOSECONDS or not float(match[1]):
        raise InputError(
            f"{flag}: {text!r} is not a time with its unit, as in 10fs, 500ps, 2ns or 1us."
        )
    return float(match[1] + (match[2] or "")) * _PICOSECONDS[match[3]]


def command_line() -> str:
    return shlex.join(["cgff", *sys.argv[1:]])
