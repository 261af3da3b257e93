"""Sweep points, limits and cautions for any array and band."""

import json

import jsonschema
import numpy as np
import pytest

import xlsim
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.scenario.cautions import cautions
from xlsim.scenario.json_schema import scenario_schema
from xlsim.scenario.loading import Draft
from xlsim.scenario.plan import Plan
from xlsim.scenario.sweep import canonical_axis

UPLINK = {"rx": {"antennas": 16}, "tx": {"antennas": 1}}


def plan(**settings):
    return Plan(xlsim.Scenario(**{"estimators": ["ls"], **settings}))


@pytest.mark.parametrize(
    ("computed", "typed"),
    [
        (np.arange(0, 0.45, 0.1), [0, 0.1, 0.2, 0.3, 0.4]),
        (np.arange(-20, 20, 0.01)[1998:2003], [-0.02, -0.01, 0, 0.01, 0.02]),
        (np.arange(0.3, -0.05, -0.1), [0.3, 0.2, 0.1, 0]),
        (np.array([0.1, 0.7], np.float32), [0.1, 0.7]),
        ([0.3, 1, 0.1 + 0.2], [0.3, 1]),
    ],
)
def test_values_that_differ_by_rounding_are_one_point(computed, typed):
    made = plan(sweep={"snr_db": computed})
    assert made.axes == {"snr_db": typed}
    assert [point.settings.snr_db for point in made.points] == typed


@pytest.mark.parametrize("values", [[1e-15, 1, 2], [0, 1e-15, 1e-9, 1], [1, 1.00000001], [2**62, 2**62 + 1]])
def test_values_that_were_meant_to_differ_stay(values):
    assert canonical_axis(values) == values


def test_nan_in_a_sweep_is_refused():
    with pytest.raises(xlsim.InputError, match="not NaN"):
        plan(sweep={"snr_db": [1, np.nan]})


def test_numpy_scalars_reach_an_estimator_as_pythons_own():
    seen = []

    def mine(obs, keep=3, flag=False, share=0.5, sizes=(), swept=0):
        seen.append([(type(value), value) for value in (keep, flag, share, *sizes, swept)])
        return np.zeros(obs.system.channel_shape)

    options = {"keep": np.int64(8), "flag": np.True_, "share": np.float32(0.1), "sizes": [np.uint8(2)], "swept": 0}
    entry = {"method": mine, "label": "mine", **options}
    sweep = {"estimators.mine.swept": np.arange(4, 5)}
    xlsim.run(xlsim.Scenario(trials=np.int8(1), system=UPLINK, estimators=[entry], sweep=sweep), workers=1)
    assert seen[-1] == [(int, 8), (bool, True), (float, 0.1), (int, 2), (int, 4)]


def test_unstated_sizes_follow_each_point_and_each_override():
    made = plan(system={"rx": {"shape": [2, 3]}}, sweep={"system.rx.shape": [[2, 3], [4, 4], [16, 8]]})
    assert made.axes == {"system.rx.shape": ["2x3", "4x4", "16x8"]}
    sizes = [(point.system.rx.antennas, point.system.rx.rf_chains, point.system.rx.beams) for point in made.points]
    assert sizes == [(6, 3, 6), (16, 4, 16), (128, 4, 64)]
    draft = Draft().set("system.rx.antennas", 2, "first")
    assert draft.build().system.rx.beams == 2
    assert draft.set("system.rx.antennas", 256, "second").build().system.rx.beams == 64


@pytest.mark.parametrize(
    "sweep", ["system.rx.shape: [[2, 3], [4, 4]]", "system.rx.antennas: [6, 16]", "system.rx.positions: [a.npy, b.npy]"]
)
@pytest.mark.usefixtures("blank_replays")
def test_a_recorded_sweep_of_arrays_runs_again_and_replays(cli, folder, sweep):
    for name, count in (("a.npy", 6), ("b.npy", 16)):
        np.save(name, np.random.default_rng(count).uniform(0, 0.02, (count, 2)))
    (folder / "s.yaml").write_text(f"trials: 2\nestimators: [ls]\nsystem: {{tx: {{antennas: 1}}}}\nsweep: {{{sweep}}}")
    first = xlsim.run("s.yaml", "results.h5", workers=1)
    for name in ("a.npy", "b.npy"):
        (folder / name).unlink()
    (folder / "again.yaml").write_text(json.dumps(xlsim.read_results("results.h5").scenario))
    again = xlsim.run("again.yaml", workers=1)
    assert again.sweep == first.sweep
    np.testing.assert_array_equal(again.nmse, first.nmse)
    assert f"{10 * np.log10(first.nmse.max()):.2f}" in cli("replay results.h5")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("subcarriers", lambda system: system.subcarriers),
        ("bandwidth", lambda system: np.ptp(system.frequencies_hz) * 8 / 7),
        ("spacing", lambda system: system.tx.spacing / system.wavelength),
    ],
)
def test_short_names_sweep_the_default_scenario(name, value):
    made = Plan(Draft().choose_estimators("ls").sweep_only(name, None).build())
    (values,) = made.axes.values()
    assert len(values) > 3
    assert [value(point.system) for point in made.points] == pytest.approx(values)
    assert ("so this sweep uses" in "".join(cautions(made))) == (name != "spacing")


def test_beams_leave_a_single_antenna_alone():
    system = plan(system=UPLINK, sweep={"beams": [8]}).points[0].system
    assert (system.rx.beams, system.tx.antennas, system.tx.beams) == (8, 1, 1)


def test_antennas_set_both_ends_and_beams_follow_in_any_order():
    swept = plan(system=UPLINK, sweep={"beams": [8], "antennas": [32]})
    assert "sweep system.rx.antennas" in "".join(cautions(swept))
    drafts = [Draft().set("system", UPLINK, "first").set("beams", 8, "second") for _ in range(2)]
    later = drafts[0].set("antennas", 32, "third"), drafts[1].sweep_only("antennas", "32")
    for made in (swept, *(Plan(draft.choose_estimators("ls").build()) for draft in later)):
        system = made.points[0].system
        assert (system.rx.antennas, system.rx.beams, system.tx.antennas, system.tx.beams) == (32, 8, 32, 8)


@pytest.mark.parametrize(
    ("settings", "home"),
    [
        ({"shape": [4, 4]}, "system.rx.shape"),
        ({"system": {"positions": "a.npy"}}, "system.rx.positions"),
        ({"system": {"noise": "per-slot"}}, "pilots.noise"),
        ({"channel": {"subcarriers": 4}}, "system.subcarriers"),
        ({"carrier": 1e9}, "system.carrier_hz"),
        ({"channel": {"rays": 20}}, "channel.clusters.rays"),
    ],
)
def test_a_misplaced_key_is_shown_its_place(settings, home):
    for make in (lambda: xlsim.Scenario(**settings), lambda: xlsim.load_scenario(None, settings)):
        with pytest.raises(xlsim.InputError, match=f"did you mean {home}"):
            make()


def test_the_json_schema_knows_arrays_bands_and_files():
    validator = jsonschema.Draft202012Validator(scenario_schema())
    for good in (
        {"system": {"bandwidth_hz": "400 MHz", "rx": {"shape": [4, 4], "tiles": [2, 2]}, "tx": {"positions": "a.npy"}}},
        {"system": {"rx": {"positions": [[0, 0], [0, 1]]}}},
        {"channel": {"axes": ["trial", "subcarrier"], "clusters": {"rays": 20}, "shadowing": {"visible": [0.3, 0.8]}}},
    ):
        validator.validate(good)
    for bad in ({"shape": 16}, {"shape": [16]}, {"tiles": [2, 2, 2]}, {"positions": 3}):
        assert not validator.is_valid({"system": {"rx": bad}})


def band(subcarriers, **arrays):
    return {"bandwidth_hz": 1e9, "subcarriers": subcarriers, **arrays}


@pytest.mark.parametrize(
    "settings",
    [
        {"system": band(4096, rx={"antennas": 256}, tx={"antennas": 256})},
        {
            "system": band(4096, rx={"antennas": 8, "beams": 512}, tx={"antennas": 8, "beams": 512}),
            "pilots": {"noise": "per-slot"},
        },
    ],
)
def test_the_memory_limit_counts_subcarriers(settings):
    plan(**settings | {"system": settings["system"] | {"subcarriers": 2}})
    with pytest.raises(xlsim.InputError, match="GB of memory"):
        plan(**settings)


def test_the_memory_limit_counts_a_methods_preparations_for_several_subcarriers(monkeypatch):
    monkeypatch.setattr(BUILT_IN["omp"], "memory_bytes", lambda _: 3e9)
    plan(system=band(2), estimators=["omp"])
    with pytest.raises(xlsim.InputError, match="GB of memory"):
        plan(system=band(3), estimators=["omp"])
    monkeypatch.setattr(BUILT_IN["omp"], "memory_bytes", lambda _: 1e9)
    plan(system=band(64), estimators=["omp"])


def test_a_large_planar_wideband_uplink_is_within_the_limits():
    system = band(256, rx={"shape": [64, 64], "beams": 1024, "connection": "full"}, tx={"antennas": 1})
    assert plan(system=system).points[0].system.channel_shape == (256, 4096, 1)


def test_a_default_estimator_that_fails_at_a_later_point_leaves_every_point():
    made = Plan(xlsim.Scenario(system={"tx": {"antennas": 1}}, sweep={"system.rx.shape": [[1, 64], [8, 8]]}))
    assert "asagm-smr-omp cannot run here" in "".join(cautions(made))
    assert all(list(point.methods) == [entry.label for entry in made.entries] for point in made.points)


@pytest.mark.parametrize(("method", "warned"), [("asagm-omp", True), ("omp", False)])
def test_the_sopd_matters_only_to_methods_that_rest_on_it(method, warned):
    assert ("SOPD" in "".join(cautions(plan(channel={"distance_m": 2}, estimators=[method])))) == warned


def test_a_band_with_one_subcarrier_gets_a_warning():
    assert "no effect on one subcarrier" in "".join(cautions(plan(system=band(1))))
    assert not cautions(plan(system=band(1), sweep={"subcarriers": [1, 2]}))


@pytest.mark.parametrize("text", ["", "# seed: 3\n", "{}"])
def test_an_empty_scenario_says_that_defaults_are_running(cli, folder, text):
    (folder / "s.yaml").write_text(text)
    assert "s.yaml is empty, so the defaults are running" in cli("run s.yaml --trials 1 --estimators ls")


def test_a_channel_key_that_no_point_reads_gets_a_warning():
    assert cautions(plan(sweep={"channel.roll_deg": [0, 30]})) == ["channel.roll_deg has no effect in this scenario"]
    assert not cautions(plan(channel={"roll_deg": 30}, sweep={"system.rx.shape": [[1, 64], [8, 8]]}))
