"""Bilayers start from the model's own areas."""

import pytest
from tabulated_systems import extended

import cgff

HEADER = "molecule,sterol_share,temperature,area\n"


def area(forcefield, lipids, **options):
    built = cgff.build.bilayer(forcefield, lipids, **options)
    return 2 * built.box[0, 0] * built.box[1, 1] / built.lipid_count


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    rows = "DSPC,0,350,0.66\nDSPC,0.2,350,0.54\nDSPC,0.5,350,0.46\ndlpc,0,350,0.70\n"
    return extended(tmp_path_factory.mktemp("areas"), "spica", rest_areas=HEADER + rows)


@pytest.mark.parametrize(
    ("lipids", "temperature", "expected"),
    [
        ({"DSPC": 60}, 350, 0.66),
        ({"DSPC": 60}, 360, 0.66 * 1.03),
        ({"DSPC": 60}, 500, 0.66 * 1.09),
        ({"DSPC": 54, "CHOL": 6}, 350, 0.60),
        ({"DSPC": 30, "DLPC": 30}, 350, 0.68),
    ],
)
def test_rows_are_interpolated_and_mixed(measured, lipids, temperature, expected):
    assert area(measured, lipids, temperature=temperature) == pytest.approx(expected, rel=0.003)


def test_a_lipid_with_no_rows_for_sterol_is_condensed_like_the_others(measured):
    assert 0.54 < area(measured, {"DLPC": 48, "CHOL": 12}, temperature=350) < 0.59


@pytest.mark.parametrize("model", ["sdk", "spica", "martini", "wang-deserno", "lime"])
def test_each_row_of_a_model_is_where_its_bilayer_starts(model):
    forcefield = cgff.ForceField(model)
    for row in forcefield.definition.rest_areas[-2:]:
        sterols = round(60 * row.sterol_share)
        lipids = {row.molecule: 60 - sterols} | ({"CHOL": sterols} if sterols else {})
        found = area(forcefield, lipids, temperature=row.temperature)
        assert found == pytest.approx(row.area, rel=0.01)


def test_leaflets_are_balanced_by_their_measured_areas(spica):
    with pytest.warns(UserWarning, match="under stress"):
        cgff.build.bilayer(spica, {"SSM": 30}, lower={"DPPC": 30})


def test_a_stretched_bilayer_gets_more_water(spica):
    built = cgff.build.bilayer(spica, {"DLiPC": 60}, area_per_lipid=0.85)
    water = len(built.species[spica.molecule("W")])
    assert water * 0.09 / (0.85 * 30) == pytest.approx(3.2, rel=0.03)


@pytest.mark.parametrize("row", ["DPPC,30,323,0.46", "DPPC,0,323,64", "DPPC,0,,0.64"])
def test_a_row_in_other_units_is_refused(tmp_path, row):
    with pytest.raises(cgff.InputError, match=r"rest_areas\.csv, line 2"):
        extended(tmp_path, "spica", rest_areas=HEADER + row)
