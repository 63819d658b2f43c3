"""What the engine samples, against theory and against plain Metropolis Monte Carlo."""

import numpy as np
import pytest
from hard_systems import (
    CORE,
    THERMAL,
    assert_alike,
    lipids,
    mean_and_error,
    metropolis,
    pair_table,
    plain_energy,
    separations,
    spheres,
    stretches,
    trimers,
)

from cgff.engines.ensemble import COUPLINGS
from cgff.units import BAR, MILLINEWTON_PER_METRE

PACKING, COUNT = 0.3, 250
VOLUME = COUNT * np.pi / 6 * CORE**3 / PACKING
# Carnahan and Starling 1969. It is about 0.25 % below the true pressure here.
PRESSURE = COUNT * THERMAL / VOLUME * (1 + PACKING + PACKING**2 - PACKING**3) / (1 - PACKING) ** 3


def test_hard_spheres_have_the_carnahan_starling_pressure():
    run = stretches(spheres(COUNT, [VOLUME ** (1 / 3)] * 3), 42, 15.0)
    mean, error = mean_and_error([(COUNT * THERMAL + s.virial / s.time) / VOLUME for s in run])
    assert error.max() < 0.005 * PRESSURE
    np.testing.assert_allclose(mean, PRESSURE, rtol=0.012)


@pytest.mark.slow
def test_hard_spheres_find_the_carnahan_starling_density():
    system = spheres(COUNT, [(1.2 * VOLUME) ** (1 / 3)] * 3)
    run = stretches(system, 42, 8.0, groups=COUPLINGS["isotropic"], pressure=PRESSURE / BAR)
    mean, error = mean_and_error([stretch.lengths.prod() for stretch in run])
    assert error < 0.005 * VOLUME
    assert mean == pytest.approx(VOLUME, rel=0.015)


@pytest.mark.parametrize("coupling", ["isotropic", "lateral"])
def test_a_thin_gas_of_molecules_has_the_exact_distribution_of_volumes(coupling):
    """It is a gamma distribution. One molecule more or less in the Jacobian is 14 % here."""
    groups, pressure = COUPLINGS[coupling], 7 * THERMAL / 40**3
    run = stretches(trimers(6, [40.0] * 3), 210, 6.0, groups=groups, pressure=pressure / BAR)
    sides = np.array([stretch.lengths for stretch in run]) / 40
    mean, error = mean_and_error(sides.prod(axis=1))
    assert error < 0.05 and mean == pytest.approx(1, abs=3 * error)
    assert sides.prod(axis=1).std() == pytest.approx(7**-0.5, rel=0.2)


@pytest.mark.parametrize("groups", COUPLINGS.values(), ids=COUPLINGS)
def test_sides_move_as_they_are_coupled(groups):
    scales = next(stretches(trimers(6, [4.0] * 3), 1, 1.0, groups=groups)).lengths / 4
    assert ((scales == 1) == (np.array(groups) < 0)).all()
    assert (np.equal.outer(scales, scales) == np.equal.outer(groups, groups)).all()


def observer(system, edges):
    """The energy, and a histogram of the distances between beads with no tether."""
    table = pair_table(system.interactions)
    free = np.isinf(table[..., 1])

    def observe(xyz, lengths):
        r = np.linalg.norm(separations(table, xyz, lengths), axis=2)
        return plain_energy(table, xyz, lengths), *np.histogram(r[free], edges)[0]

    return observe


def test_a_square_well_fluid_matches_monte_carlo():
    system = spheres(40, [1.8, 1.9, 2.0], 0.6 * THERMAL)
    observe = observer(system, [0.4, 0.45, 0.55, 0.6, 0.65, 0.8])
    ours = [observe(s.xyz, s.lengths) for s in stretches(system, 315, 3.0)]
    assert_alike(ours, [observe(*sample) for sample in metropolis(system, 1, 315, 20)], 0.03)


@pytest.mark.slow
def test_lipids_match_monte_carlo():
    system = lipids(4, 2.81)
    pairs = observer(system, [0.3, 0.6, 0.9, 1.1, 1.2, 1.4])

    def observe(xyz, lengths):
        """Also across a bond, an angle, the tails' ends (at times over half the box), and all."""
        beads = xyz.reshape(-1, 14, 3)
        r = np.linalg.norm(beads[:, [4, 4, 7, 0]] - beads[:, [5, 6, 13, 7]], axis=2)
        return *pairs(xyz, lengths), *r.mean(axis=0), np.mean(r[:, 2] > 1.0)

    ours = [observe(s.xyz, s.lengths) for s in stretches(system, 420, 4.0, rate=0.3)]
    theirs = [observe(*sample) for sample in metropolis(system, 14, 420, 100)]
    assert_alike(ours, theirs, 0.05)


@pytest.mark.slow
def test_box_moves_under_pressure_and_tension_match_monte_carlo():
    system, pressure, tension = trimers(16, [2.0, 2.0, 1.6]), 500.0, 35.0
    push = pressure * BAR * 1.6 - tension * MILLINEWTON_PER_METRE
    pairs = observer(system, [0.3, 0.5, 0.7])

    def rows(samples):
        found = np.array([(*pairs(xyz, sides), sides[0] * sides[1]) for xyz, sides in samples])
        return np.column_stack([found, np.abs(found[:, -1] - found[:, -1].mean())])

    run = stretches(system, 420, 2.0, groups=(0, 0, -1), pressure=pressure, tension=tension)
    ours = rows((stretch.xyz, stretch.lengths) for stretch in run)
    assert_alike(ours, rows(metropolis(system, 3, 420, 80, push)), [0.03] * 4 + [0.1])
