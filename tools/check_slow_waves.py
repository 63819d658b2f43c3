"""Whether Wang and Deserno's run could give their bending modulus from our spectrum.

For docs/validation/long-runs.md. Each wave of their box is an Ornstein-Uhlenbeck process. Its
variance is from the stored run `undulation-wang-deserno`, and its drag is that of their Langevin
friction alone. Many such runs of their length are then fitted by their eq 23, over their ranges.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(WORKFLOWS := Path(__file__).parents[1] / "workflows"))

from segmented.pooling import stored_spectra
from segmented.store import Store

import cgff
from cgff.analysis.mechanics.fourier import Waves
from cgff.units import BOLTZMANN, JOULE

LIPIDS, SIDE, LENGTH = 4608, 40.0, 9.8e6 * 0.062  # Theirs, in nm and ps.
PUBLISHED = {0.55: 8e-20, 0.33: 13e-20}  # For each largest q in 1/nm, their modulus in J.
THERMAL_ENERGY = BOLTZMANN * 310
RUNS, FRAMES = 4000, 400


def fit(q: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """q^4 S = kT / kappa + c1 q^2, for each column. The paper's exponents were 2.1 and 1.9."""
    return np.polynomial.polynomial.polyfit(q**2, scaled, 1)


def mean_powers(times: np.ndarray, is_flat: bool, random: np.random.Generator) -> np.ndarray:
    """[wave, run], over the true power, for waves with these relaxation `times`."""
    kept, shape = np.exp(-LENGTH / FRAMES / times)[:, None], (2, len(times), RUNS)
    amplitudes, total = random.normal(size=shape) * (not is_flat), np.zeros(shape[1:])
    for _ in range(FRAMES):
        amplitudes = kept * amplitudes + np.sqrt(1 - kept**2) * random.normal(size=shape)
        total += np.mean(amplitudes**2, axis=0)
    return total / FRAMES


def main() -> None:
    ours = stored_spectra(Store(WORKFLOWS / "stored/undulation-wang-deserno")).height.up_to(1.0)
    limit, slope = fit(ours.q, ours.q**4 * ours.power)
    waves, model = Waves(SIDE * np.eye(2), max(PUBLISHED)), cgff.ForceField("wang-deserno")
    q = np.linalg.norm(waves.vectors(SIDE * np.eye(2)), axis=1)
    drag = model.definition.friction * model.molecule("POPC").mass * LIPIDS / SIDE**2
    scaled = limit + slope * q**2
    times = drag * scaled / q**4 / THERMAL_ENERGY
    print(f"The true modulus is {THERMAL_ENERGY / JOULE / limit:.2g} J.")
    print(f"The longest wave relaxes in {times[0] / 1e3:.0f} ns, of {LENGTH / 1e3:.0f} ns.")
    for start in ("flat", "equilibrated"):
        powers = scaled[:, None] * mean_powers(times, start == "flat", np.random.default_rng(1))
        shells, reached = np.apply_along_axis(waves.shell_means, 0, powers), []
        for largest, published in PUBLISHED.items():
            used = waves.shell_means(q) <= largest
            inverse = fit(waves.shell_means(q)[used], shells[used])[0] * JOULE / THERMAL_ENERGY
            reached.append(inverse <= 1 / published)
            print(
                f"From a {start} start, up to {largest} per nm: the median is "
                f"{1 / np.median(inverse):.2g} J, and {reached[-1].mean():.1%} reach {published} J."
            )
        print(f"{np.all(reached, axis=0).mean():.1%} reach both.")


if __name__ == "__main__":
    main()
