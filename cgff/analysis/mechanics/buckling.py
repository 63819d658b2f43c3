"""The bending modulus from the force with which a buckled strip pushes along x."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from cgff.analysis.frames.view import View
from cgff.analysis.statistics.means import estimate_function, missing, with_note
from cgff.analysis.statistics.series import Series, time_averages
from cgff.model import elastica
from cgff.model.structure import folded
from cgff.results import Curve, Findings, Plot
from cgff.units import BAR, BOLTZMANN, JOULE, MILLINEWTON_PER_METRE

METHOD = "Buckling: M. Hu, P. Diggins and M. Deserno, J. Chem. Phys. 138, 214110 (2013)."
_HARMONICS = np.arange(1, 6)
_STRIP = 1.5  # nm along x, within which all tail ends are at about one height.
_FLATTEST = 0.03  # A smaller strain is that of a flat bilayer, squeezed, with thermal ripples.
_WELL_BUCKLED = 0.045  # Below this, ripples are much of the wave, and the force is below Euler's.
_SQUEEZED = "The strip is squeezed more than bent, so this is too low. Use a larger --strain."
_ROUGHEST = 0.25  # Thicknesses, by which the tail ends of a whole strip scatter about its wave.


class Buckling:
    """forces: in mN/m, one for each frame; see `pushing`. temperature: K."""

    def __init__(self, forces: np.ndarray, temperature: float) -> None:
        self._forces, self._thermal = forces, BOLTZMANN * temperature
        self._series = Series(2)
        self._period, self._last = np.nan, np.zeros((0, 2))

    def add(self, view: View) -> None:
        period, _, height = view.box.diagonal()
        x, z = view.tail_ends[:, 0] % period, view.tail_ends[:, 2]
        z = _in_one_image(x / period, z, round(period / _STRIP), height)
        phases = 2 * np.pi * np.outer(x / period, _HARMONICS)
        basis = np.column_stack([np.ones(len(x)), np.cos(phases), np.sin(phases)])
        weights = np.linalg.lstsq(basis, z)[0]
        wave = complex(weights[1], weights[1 + len(_HARMONICS)])
        thickness = 2 * np.linalg.norm(view.heads - view.tail_ends, axis=1).mean()
        self._series.add(view.time, [abs(wave), (z - basis @ weights).std() / thickness])
        from_trough = (x + period * (0.5 - np.angle(wave) / (2 * np.pi))) % period
        self._period, self._last = period, np.column_stack([from_trough, z - weights[0]])

    def finish(self) -> Findings:
        times, (amplitudes, roughness) = self._series.times, self._series.values.T
        findings = time_averages(
            "buckling_force", "Force of the buckle", "mN/m", times, {"": self._forces}
        )
        findings.methods.append(METHOD)
        m = _parameter(amplitudes[len(times) // 2 :].mean() / self._period)
        if roughness[len(times) // 2 :].mean() > _ROUGHEST or m >= elastica.STEEPEST:
            modulus = missing("J", "The strip is not one smooth wave along x: it broke or folded.")
        elif elastica.strain(m) < _FLATTEST:
            modulus = missing("J", "The strip has not buckled. Use a larger --strain.")
        else:
            samples = np.column_stack([self._forces, amplitudes])
            modulus = estimate_function(times, samples, self._modulus, "J")
            contour = self._period / (1 - elastica.strain(m))
            findings.plots.insert(0, self._plot(m, contour))
            if modulus.value is not None:
                note = (
                    f"{modulus.value * JOULE / self._thermal:.3g} kT, from a strip {contour:.1f} "
                    f"nm long at a strain of {elastica.strain(m):.2f}."
                )
                modulus = with_note(modulus, note)
            if modulus.error and (modulus.value or 0) < 2 * modulus.error:
                modulus = replace(with_note(modulus, "The force is near zero."), converged=False)
            elif modulus.value is not None and elastica.strain(m) < _WELL_BUCKLED:
                modulus = replace(with_note(modulus, _SQUEEZED), converged=False)
        findings.observables = {"bending_modulus": modulus} | findings.observables
        return findings

    def _modulus(self, means: np.ndarray) -> float:
        m = _parameter(means[1] / self._period)
        contour = self._period / (1 - elastica.strain(m))
        return means[0] * MILLINEWTON_PER_METRE * contour**2 / elastica.force(m) / JOULE

    def _plot(self, m: float, contour: float) -> Plot:
        x, z, _ = elastica.shape(m, np.linspace(0, 1, 200))
        curves = (
            Curve(self._last[:, 0], self._last[:, 1], "tail ends, last frame", style="points"),
            Curve(contour * x, contour * z, "elastica of the mean amplitude"),
        )
        return Plot("Shape of the buckle", "x from the trough (nm)", "z (nm)", curves)


def pushing(lengths: np.ndarray, pressures: np.ndarray) -> np.ndarray:
    """In mN/m along x, from the box in nm and the xx, yy and zz pressures in bar at each time.

    The strip bears no force along z, so that pressure is the solvent's.
    """
    return (pressures[:, 0] - pressures[:, 2]) * lengths[:, 2] * BAR / MILLINEWTON_PER_METRE


def _in_one_image(along: np.ndarray, z: np.ndarray, strips: int, height: float) -> np.ndarray:
    """The wave may be taller than the box, so it is followed from strip to strip."""
    strip, turns = (along * strips).astype(int) % strips, np.exp(2j * np.pi * z / height)
    sums = np.bincount(strip, turns.real, strips) + 1j * np.bincount(strip, turns.imag, strips)
    levels = np.unwrap(np.angle(sums))[strip] * height / (2 * np.pi)
    return levels + folded(z - levels, height)


def _parameter(harmonic: float) -> float:
    """The m of the elastica whose first harmonic is this share of its period."""
    if not 0 < harmonic < elastica.first_harmonic(elastica.STEEPEST):
        return elastica.STEEPEST if harmonic else 0.0
    return optimize.brentq(lambda m: elastica.first_harmonic(m) - harmonic, 0, elastica.STEEPEST)
