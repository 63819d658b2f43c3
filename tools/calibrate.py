"""How often figures that are marked as converged lie within two errors of the pooled mean.

Each seed of a case first runs to a precision, and then on to a set length. A run carries on from
where it stopped, and the table is made from whatever has been run so far. docs/calibration.json
keeps the figures of each seed.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from loky import ProcessPoolExecutor

import cgff
from cgff.files import write_whole
from cgff.kernels.team import available_cores

CASES: dict[str, dict[str, Any]] = {
    "fluid": {"model": "sdk", "lipids": "DMPC:40", "water": 355, "temperature": 310},
    "cholesterol": {"model": "spica", "lipids": "DOPC:36,CHOL:8", "water": 370, "temperature": 323},
}
FIGURES = "area_per_lipid", "thickness", "area_compressibility", "lateral_diffusion"
WAYS: dict[str, dict[str, Any]] = {"--precision 1%": {"precision": "1%"}, "a set length": {}}
_KEPT = "calibration.json"
RECORD = Path(__file__).parent.parent / "docs" / _KEPT


def run(folder: Path, options: dict[str, Any]) -> None:
    kept = json.loads((folder / _KEPT).read_text("utf-8")) if (folder / _KEPT).exists() else {}
    for way in (way for way in WAYS if way not in kept):
        found = cgff.run("bilayer", folder, threads=1, **options, **WAYS[way]).observables
        kept[way] = {
            name: (each.value, each.error, each.converged)
            for name, each in found.items()
            if name in FIGURES or name.startswith("order_parameter.")
        }
        write_whole(folder / _KEPT, json.dumps(kept))


def rows(case: str, runs: list[dict[str, Any]]) -> list[str]:
    """Each run is set against the mean of the other seeds' whole lengths.

    Where none has converged, all that have a value are counted, with a dagger.
    """
    lines, longest = [], list(WAYS)[-1]
    for name in runs[0][longest] if len(runs) > 1 else ():
        values = np.array([each[longest][name][0] for each in runs], float)
        cells = []
        for way in WAYS:
            found = [
                (abs(value - np.nanmean(np.delete(values, seed))) < 2 * error, converged)
                for seed, (value, error, converged) in enumerate(r[way][name] for r in runs)
                if error
            ]
            marked = [within for within, converged in found if converged]
            counted = marked or [within for within, _ in found]
            cells.append(f"{sum(counted)} of {len(counted)}" + " †" * (not marked))
        lines.append(f"| {case}, {len(runs)} seeds | {name} | {' | '.join(cells)} |")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, default=20, help="With 0, only the table is made.")
    parser.add_argument("--time", default="16ns", help="The set length, and the ceiling.")
    given = parser.parse_args()
    length = {"time": given.time}
    with ProcessPoolExecutor(available_cores()) as pool:
        futures = [
            pool.submit(run, given.folder / f"{case}-{n}", CASES[case] | length | {"seed": n})
            for case in given.cases
            for n in range(1, given.seeds + 1)
        ]
        for future in futures:
            future.result()
    record: Any = json.loads(RECORD.read_text("utf-8")) if RECORD.exists() else {"format": 1}
    print(f"| Case | Figure | {' | '.join(WAYS)} |\n" + "| --- " * (2 + len(WAYS)) + "|")
    for case in given.cases:
        seeds = record.setdefault(case, {})
        for path in sorted(given.folder.glob(f"{case}-*/{_KEPT}")):
            if (kept := json.loads(path.read_text("utf-8"))).keys() == WAYS.keys():
                seeds[path.parent.name] = kept
        print(*rows(case, list(seeds.values())), sep="\n")
    write_whole(RECORD, json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
