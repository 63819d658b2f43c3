"""208 DPPC + 1600 W in NVT at 30 fs: hpf and martini, beside GROMACS on the same cores.

It takes the `gmx` on the PATH, which should be one built for this processor, as conda-forge's is.
HyMD joins where hymd.py finds it.
"""

import re
import subprocess
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path

from hymd import hymd_rate
from timing import CORES, cgff_rate, in_turns, machine, print_rates

import cgff
from cgff.io import export_gromacs, read_structure

CONDITIONS = ("--ensemble", "nvt", "--temperature", 325, "--seed", 1, "--platform", "tuned")
FRAMES = ("--frame-interval", "30ps")
SYSTEM = ("--lipids", "DPPC:208", "--water", 1600, "--box", "8.17605,8.17605,6.94982")


def gmx(folder: Path, *arguments: object) -> str:
    command = ["gmx", "-nobackup", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout + done.stderr


def peer_rate(
    folder: Path, steps: int, ranks: int, list_steps: int, timestep: float = 0.03
) -> float:
    """Over the second half of the steps."""
    layout = "-ntmpi", ranks, "-ntomp", CORES // ranks, "-pin", "on", "-nstlist", list_steps
    printed = gmx(folder, "mdrun", *layout, "-nsteps", steps, "-resethway", "-noconfout")
    return float(re.findall(r"Performance:\s+(\S+)", printed)[-1]) / (timestep * 86.4)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, martini = Path(scratch), cgff.ForceField("martini")
        cgff_rate(
            folder / "start", "bilayer", "--model=martini", *CONDITIONS, *SYSTEM, "--steps=3000"
        )
        start = folder / "start" / "final.pdb"
        structure = read_structure(start, martini)
        export_gromacs(folder, martini, structure, 325)
        settings = folder / "grompp.mdp"
        settings.write_text(settings.read_text().replace("C-rescale", "no"))
        gmx(folder, "grompp")
        best = max(product({1, CORES}, (10, 20, 40)), key=lambda way: peer_rate(folder, 2000, *way))

        def ours(model: str, steps: int, *options: str) -> Callable[[Path], float]:
            arguments = "--model", model, *CONDITIONS, "--from", start, "--steps", steps, *options
            return lambda out: cgff_rate(out, "flip-flop", *arguments, *FRAMES)

        work = {
            "GROMACS": lambda _: peer_rate(folder, 6000, *best),
            "cgff, martini": ours("martini", 15_000),
            "cgff, hpf": ours("hpf", 100_000),
            "cgff, hpf, mixed": ours("hpf", 10_000, "--particle-pairs=repulsion,coulomb"),
        }
        rates = in_turns(work, folder)
        if days := hymd_rate(folder / "hymd", structure):
            rates["HyMD"] = [days / (0.03 * 86.4)]
        build = re.findall(
            r"(?:GROMACS version|SIMD instructions): +(\S+)", gmx(folder, "--version")
        )

    print(
        f"{machine()}\nGROMACS {', '.join(build)} at its best: {best[0]} ranks, nstlist {best[1]}"
    )
    print_rates(rates, martini.definition.timestep, "GROMACS")


if __name__ == "__main__":
    main()
