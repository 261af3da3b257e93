"""What `replay` draws, for every kind of array and band."""

import numpy as np
import pytest

import xlsim
from xlsim.results.plots.channel_views import views
from xlsim.results.plots.trial_figure import draw_trial
from xlsim.scenario.sections.system import SystemSettings

LINE, SINGLE, PLANE = {"antennas": 64}, {"antennas": 1}, {"shape": [6, 8]}
BAND = {"bandwidth_hz": 1e8, "subcarriers": 16}
VOLUME = {"positions": np.random.default_rng(0).uniform(0, 0.02, (32, 3)).tolist()}
SYSTEMS = {
    "lines": {"rx": LINE, "tx": {"antennas": 32, "spacing_wavelengths": 0.3}},
    "uplink": {"rx": {"antennas": 128}, "tx": SINGLE, **BAND},
    "downlink": {"rx": SINGLE, "tx": {"antennas": 128}, **BAND},
    "planes": {"rx": PLANE, "tx": PLANE, **BAND},
    "volume": {"rx": VOLUME, "tx": SINGLE},
}


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_every_map_peaks_where_its_path_is_marked(system):
    trial = xlsim.draw_trial(xlsim.Scenario(system=system, channel={"kappa": "inf", "distance_m": 2}))
    (path,), H = trial.channel.geometry.paths, trial.channel.H
    chosen = views(trial.observation.system, [path])
    assert len(chosen) == (system.get("tx") == PLANE) + 1 + ("subcarriers" in system)
    for view in chosen:
        power = view.power(H.reshape(-1, *H.shape[-2:]))
        for axis, index in zip((view.y, view.x), np.unravel_index(power.argmax(), power.shape), strict=True):
            assert axis.values[index] == pytest.approx(axis.of_path(path), abs=0.025 * np.ptp(axis.values))


@pytest.mark.parametrize("name", ["planes", "volume"])
def test_the_figure_is_drawn_for_arrays_that_are_no_lines(name):
    trial = xlsim.draw_trial(xlsim.Scenario(system=SYSTEMS[name]))
    system, truth = trial.observation.system, trial.channel
    figure = draw_trial(system, truth, xlsim.Estimate(truth.H / 2, truth.geometry.paths), "title")
    figure.draw_without_rendering()
    errors = [axes.images[0].get_array().max() for axes in figure.axes if axes.get_title() == "Error"]
    assert errors == pytest.approx([-6.02] * len(views(system, truth.geometry.paths)), abs=0.01)


def test_opposite_polarisations_do_not_cancel_in_a_map():
    places = np.outer(np.arange(16) // 2, [0.0025, 0]).tolist()
    system = SystemSettings(rx={"positions": places}, tx=SINGLE).build()
    (view,), same = views(system, []), np.ones((1, 16, 1))
    np.testing.assert_allclose(view.power(same * np.tile([[1], [-1]], (8, 1))), view.power(same))
    assert view.power(same).max() > 1


def test_the_parts_and_the_visible_regions_are_drawn():
    trial = xlsim.draw_trial(xlsim.Scenario(system=SYSTEMS["lines"], channel={"shadowing": {"probability": 1}}))
    H, paths = trial.channel.H, trial.channel.geometry.paths
    estimate = xlsim.Estimate(H, paths[:2], path_share=0.9, remainder_share=0.1, remainder=H / 11)
    figure = draw_trial(trial.observation.system, trial.channel, estimate, "title")
    images = {axes.get_title(): axes.images[0].get_array() for axes in figure.axes if axes.images}
    apart = images["Estimate: paths (90.0%)"].max() - images["Estimate: remainder (10.0%)"].max()
    assert apart == pytest.approx(20, abs=0.01)
    assert len(images["Found paths' visible regions at the transmitter"]) == 2
    redness = images["True paths' visible regions at the receiver"][..., 0]
    assert (redness == redness.max()).tolist() == [[each > 0.996 for each in path.rx_visible] for path in paths]


@pytest.mark.parametrize("subcarriers", [1, 4])
def test_replay_serves_a_single_antenna_at_both_ends(cli, folder, subcarriers):
    cli(
        f"run fig6a --set snr_db=10 --trials 1 --estimators ls --set system.rx.antennas=1 --set system.tx.antennas=1 "
        f"--set system.subcarriers={subcarriers} --set system.bandwidth_hz=1e8 -o r.h5"
    )
    printed = cli("replay r.h5 -o r.svg")
    assert "direction" not in printed
    assert ("Delay" in printed) == (subcarriers > 1)
    assert (folder / "r.svg").exists()
