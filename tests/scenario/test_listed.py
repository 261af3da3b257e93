"""Positions, frequencies and pilots' subcarriers, as users give them."""

from pathlib import Path

import numpy as np
import pytest

import xlsim
from xlsim.errors import InputError
from xlsim.scenario.cautions import cautions
from xlsim.scenario.identity import resolved_scenario
from xlsim.scenario.plan import Plan

pytestmark = pytest.mark.usefixtures("folder")
POSITIONS = [[0, 0.5, 0], [0.015, 0.5, 0], [-0.03, 0.5, 0], [0.045, 1.25, 0]]


def positions(text, encoding="utf-8"):
    Path("a.csv").write_bytes(text.encode(encoding))
    return xlsim.Scenario(system={"rx": {"positions": "a.csv"}}).system.rx.positions


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0,.5,0\n1.5e-2,0.5,0\n-0.03,0.5,0\n0.045,1.25,0",
        "Gerät 7;;\r\n\r\nx;y;z\r\n0;0,5;0\r\n0,015;0,5;0\r\n;;\r\n-0,03;0,5;0\r\n0,045;1,25;0\r\n",
        '"port","y (mm)","x [cm]"\n1,500,0\n2,500,1.5\n3,500,-3\n4,"1,250",4.5\n',
        "# x y z\n  0   0.5 0\n0.015 0.5 0\n# the second half\n-0.03 0.5 0\n0.045 1.25 0\n",
        "x\t0\t0.015\t-0.03\t0.045\ny\t0.5\t0.5\t0.5\t1.25\nz\t0\t0\t0\t0\n",
    ],
)
def test_positions_are_read_as_spreadsheets_save_them(text, encoding):
    np.testing.assert_allclose(positions(text, encoding), POSITIONS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,O.5\n2,0", "line 2: 'O.5' is not a number"),
        ("0,0,0\n1,,0\n2,0,0", "line 2: a number is missing"),
        ("0;0\n1,234;0\n", "line 2: the comma in 1,234 may mark decimals or thousands"),
        ("#REF!,0\n1,0\n2,0", "line 1: '#REF!' is not a number"),
        ("x,y,height\n0,0,1", "the column 'height' has no clear meaning"),
        ("x,y\n", "no rows of numbers"),
        ("x,y,x\n0,0,0", "several columns alike"),
        ("PK\x03\x04\x00", "save a spreadsheet as CSV"),
    ],
)
def test_a_table_that_cannot_be_read_surely_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        positions(text)


@pytest.mark.parametrize(
    "text",
    [
        "3.501e9\n3.5e9\n3.5025e9",
        "3501000000,3500000000,3502500000",
        "f\n3,501E+09\n3,5E+09\n3,5025E+09",
        "3,501,000,000\n3,500,000,000\n3,502,500,000",
        "tone,Frequency (MHz)\n1,3501\n2,3500\n3,3502.5",
    ],
)
def test_frequencies_keep_their_order_and_give_the_carrier(text):
    Path("f.csv").write_text(text)
    system = xlsim.Scenario(system={"frequencies_hz": "f.csv"}).system.build()
    assert (system.carrier_hz, system.frequencies_hz.tolist()) == (3.50125e9, [3.501e9, 3.5e9, 3.5025e9])


@pytest.mark.parametrize(
    ("system", "pilots", "message"),
    [
        ({"frequencies_hz": [3.5, 3.6]}, None, "give hertz"),
        ({"frequencies_hz": [3e9, 4e9, 3e9]}, None, "twice"),
        ({"frequencies_hz": [-1e6, 1e6]}, None, "set system.carrier_hz"),
        ({"frequencies_hz": [3e6, 4e6], "carrier_hz": 28e9}, None, "far from the carrier"),
        ({"frequencies_hz": [3e9, 4e9], "subcarriers": 3}, None, "frequencies_hz lists 2"),
        ({"frequencies_hz": [3e9, 4e9]}, [1, 2], "numbered 0 to 1"),
        ({"frequencies_hz": [3e9, 4e9]}, [True, False], "list of indices"),
        ({"frequencies_hz": [3e9, 4e9]}, {"every": 0}, "needs a comb"),
    ],
)
def test_an_impossible_band_is_refused(system, pilots, message):
    with pytest.raises(InputError, match=message):
        Plan(xlsim.Scenario(system=system, pilots={"subcarriers": pilots}))


def warnings(source=None, **overrides):
    return "\n".join(cautions(Plan(xlsim.load_scenario(source, overrides | {"estimators": "ls"}))))


@pytest.mark.parametrize(("scale", "message"), [(1, ""), (1000, "not millimetres"), (1e-3, "check the units")])
def test_positions_in_the_wrong_unit_get_a_warning(scale, message):
    far = {"distance_m": 100, "scatterer_distance_m": 100}
    found = warnings(system={"rx": {"positions": scale * 0.0025 * np.eye(3)[[0]] * np.arange(8)[:, None]}}, channel=far)
    assert message in found if message else not found


def test_a_comb_that_is_too_sparse_for_the_paths_gets_a_warning():
    assert not warnings("comb")
    assert "confuse delays 130.2 ns apart" in warnings("comb", **{"pilots.subcarriers.every": 16})


def test_a_bandwidth_beside_listed_frequencies_gets_a_warning():
    assert "bandwidth_hz has no effect" in warnings(system={"frequencies_hz": [3e9, 4e9], "bandwidth_hz": 1e6})


def test_swept_frequencies_keep_their_own_carriers_in_the_results():
    Path("f.csv").write_text("5e9\n6e9\n")
    plan = Plan(xlsim.Scenario(estimators="ls", sweep={"system.frequencies_hz": [[3e9, 4e9], "f.csv"]}))
    Path("f.csv").unlink()
    again = Plan(xlsim.Scenario(**resolved_scenario(plan)))
    assert [point.system.carrier_hz for point in again.points] == [3.5e9, 5.5e9]
    assert again.axes == plan.axes


def test_results_of_other_pilots_are_not_resumed(cli):
    line = "run small.yaml -o a.h5 --estimators ls --set system.frequencies_hz=[28e9,28.0001e9,28.0003e9]"
    cli(f"{line} --set pilots.subcarriers.every=2")
    for other in ("", "--set pilots.subcarriers=[0,1]", "--set pilots.subcarriers.every=3"):
        assert "pilots.subcarriers" in cli(f"{line} {other}", 2)
