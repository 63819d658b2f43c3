"""Contacts, registration and the map about a sterol, on bilayers that are painted by hand."""

from dataclasses import replace

import numpy as np
import pytest
from disguises import disguised
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Voronoi
from synthetic import LIPID, OTHER, STEROL, flat, frames

import cgff
from cgff.analysis.frames import view
from cgff.analysis.frames.voronoi import voronoi_neighbours
from cgff.analysis.phases.domains import Domains, is_saturated
from cgff.analysis.structure.sterol_map import SterolMap

SIDE = 24


def painted(upper, lower, seed=0):
    """Each leaflet by a function from a lipid's row and column to its species."""
    sites = list(np.ndindex(SIDE, SIDE))
    species = [paint(*site) for paint in (upper, lower) for site in sites]
    return flat(SIDE, species=species, jitter=0.1, seed=seed)


def stripe(row, column):
    """Half is unsaturated. The other half is saturated, with sterols that avoid its edges."""
    if row >= SIDE // 2:
        return OTHER
    return STEROL if row % 3 == 1 and column % 2 else LIPID


def measured(structures):
    return view.run(structures[0], frames(structures), Domains(structures[0], ["LIP"]))


@given(st.integers(0, 10**6))
def test_neighbours_are_those_of_a_tiled_voronoi_diagram(seed):
    cell = np.array([[5, 0], [1.5, 4]])
    points = np.random.default_rng(seed).random((30, 2)) @ cell
    shifts = np.array(sorted(np.ndindex(5, 5), key=lambda s: s != (2, 2))) - 2
    ridges = Voronoi((points + (shifts @ cell)[:, None]).reshape(-1, 2)).ridge_points
    expected = [(i, j % 30) for i, j in np.r_[ridges, ridges[:, ::-1]].tolist() if i < 30]
    assert sorted(map(tuple, voronoi_neighbours(points, cell).tolist())) == sorted(expected)


@pytest.mark.parametrize(("shift", "registration"), [(0, 1), (SIDE // 2, -1), (SIDE // 4, 0)])
def test_stripes_in_and_out_of_register(shift, registration):
    structure = painted(stripe, lambda row, column: stripe((row + shift) % SIDE, column))
    found = measured([structure]).observables
    assert found["contact_fraction"].value == 1
    assert found["registration"].value == pytest.approx(registration, abs=0.15)  # A row is 0.17.
    # Two boundaries, across which each row has about two contacts, against those at random.
    at_random = 6 * 240 * 288 / 575
    assert found["demixing"].value == pytest.approx(1 - 2 * 2 * SIDE / at_random, abs=0.02)


def test_a_random_mixture_has_the_contacts_of_its_composition():
    random = np.random.default_rng(0)

    def anything(*_):
        return (LIPID, OTHER, OTHER, STEROL)[random.integers(4)]

    found = measured([painted(anything, anything)]).observables
    assert found["contact_fraction"].value == pytest.approx(1 / 3, abs=0.05)
    assert found["demixing"].value == pytest.approx(0, abs=0.08)
    assert found["registration"].value == pytest.approx(0, abs=0.35)


def test_lipids_that_have_not_moved_have_not_converged_and_disguises_change_nothing():
    structures = [painted(stripe, stripe, seed) for seed in range(3)]
    plain = measured(structures)
    assert not plain.observables["contact_fraction"].converged
    assert plain.observables["contact_fraction"].time_needed > 1000 * 200
    for name, other in measured(list(disguised(structures, 0))).observables.items():
        assert other.value == pytest.approx(plain.observables[name].value, abs=0.01)
    picture = plain.plots[-1]
    unsaturated = picture.values == picture.names.index("OTH")
    assert unsaturated[:, 210:380].all() and not unsaturated[:, 10:180].any()


def test_leaflets_that_slide_past_each_other_have_not_mixed():
    start = painted(stripe, stripe)
    upper = np.repeat(np.arange(len(start.molecules)) < SIDE**2, list(map(len, start.molecules)))
    slide = np.outer(np.where(upper, 1.0, -1.0), [1, 0, 0])
    shaken = (painted(stripe, stripe, seed) for seed in range(40))
    slid = [each.moved(each.xyz + n * slide, each.box) for n, each in enumerate(shaken)]
    assert "Lipids have moved 0." in measured(slid).observables["demixing"].note


@pytest.mark.parametrize("model", ["sdk", "spica", "martini", "wang-deserno", "lime"])
def test_a_lipid_is_unsaturated_where_its_name_has_an_oleoyl_or_linoleoyl_tail(model):
    for lipid in cgff.ForceField(model).molecules:
        if lipid.kind == "lipid":
            assert is_saturated(lipid) != lipid.name.startswith(("PO", "DO", "DLi")), lipid.name


def test_the_map_about_a_sterol_keeps_its_hand_in_both_leaflets():
    """Sterols come in twos that face each other's left, seen from the water."""
    sterol = replace(STEROL, face=1)
    structure = flat(12, species=[sterol if n % 24 < 2 else LIPID for n in range(48)])
    xyz, beads = structure.xyz.copy(), structure.species[sterol]
    for first, second in zip(beads[::2], beads[1::2], strict=True):
        outwards = np.array([0, 0, np.sign(xyz[first[0], 2] - 6)])
        for own, other in ((first, second), (second, first)):
            left = structure.xyz[other[0]] - structure.xyz[own[0]]
            xyz[own[1]] += 0.1 * np.cross(left, outwards)
    table = view.run(structure, frames([structure.moved(xyz, structure.box)]), SterolMap()).tables
    x, y, density = table["sterol_map"].to_numpy().T
    near = np.hypot(x, y) < 1
    assert np.abs(np.c_[x, y][near & (density > 0)] - [0, 0.8]).max() < 0.07
    # One neighbour, where an even spread of the eleven others has 11 in (9.6 nm)^2.
    assert density[near].sum() * 0.06**2 * 11 / 9.6**2 == pytest.approx(1)
