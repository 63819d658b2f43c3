"""As many default runs at once as there are cores, against one run on one thread."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from timing import CORES, SPICA_BILAYER, cgff_rate, in_turns, machine, print_rates

RUN = (*SPICA_BILAYER, "--lipids", "DOPC:128", "--water", 1408, "--steps", 24_000)


def slowest_of_many(folder: Path) -> float:
    with ThreadPoolExecutor(CORES) as pool:
        return min(pool.map(lambda n: cgff_rate(folder / str(n), *RUN), range(CORES)))


def main() -> None:
    work = {
        "one thread": lambda out: cgff_rate(out, *RUN, "--threads", 1),
        f"the slowest of {CORES} at once": slowest_of_many,
    }
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        print_rates(in_turns(work, Path(scratch)), 0.01, "one thread")


if __name__ == "__main__":
    main()
