import math
from dataclasses import replace

import numpy as np
import pytest

import xlsim
from benchmarks.plain_music import plain_music
from tests.physics.literal import BAND, dense_whitener, scenario
from tests.physics.test_bound import each_path_alone, neighbours
from xlsim.estimators.binding import Prepared
from xlsim.estimators.protocol import offered_position
from xlsim.physics.bound import error_bounds
from xlsim.physics.channel import build_channel
from xlsim.physics.layouts import lattice, scattered
from xlsim.physics.observation import whiten
from xlsim.physics.positions import position_error
from xlsim.scenario.plan import Plan

UPLINK = {"carrier_hz": 3e9, "rx": {"antennas": 64, "rf_chains": 2, "beams": 32}, "tx": {"antennas": 1}}
WIDE_UPLINK = UPLINK | {"subcarriers": 8, "bandwidth_hz": 1e7}


def position_bound(trial):
    return error_bounds(trial.channel.geometry, whiten(trial.observation), trial.observation.noise_var)[1]


@pytest.mark.parametrize(
    ("across", "spacing", "snr_db", "millimetres"),
    [(8, 0.5, 14.46, 4.656), (8, 2, 14.46, 0.2981), (2, 0.5, 25.599, 0.1228)],
)
def test_the_bound_matches_wymeerschs(across, spacing, snr_db, millimetres):
    """arXiv 1907.07411, from its code, divided by √2 because its Fisher matrix lacks the factor 2."""
    rx = {"antennas": 129, "rf_chains": 129, "beams": 129, "spacing_wavelengths": spacing}
    system = {"carrier_hz": 28e9, "bandwidth_hz": 1e8, "subcarriers": 257, "rx": rx, "tx": {"antennas": 1}}
    angle = math.degrees(math.atan2(1, across))
    channel = {"distance_m": math.hypot(1, across), "elevation_deg": [angle] * 2, "azimuth_deg": 0, "kappa": math.inf}
    results = xlsim.run(xlsim.Scenario(trials=1, snr_db=snr_db, system=system, channel=channel, estimators="crb"))
    assert 1e3 * results.variables["position_error_m"].item() == pytest.approx(millimetres, rel=0.01)


@pytest.mark.parametrize(
    ("rx", "tx", "band"),
    [("line", "line", {}), ("plane", "single", BAND), ("tiles", "plane", {}), ("volume", "line", BAND)],
)
def test_the_bound_equals_its_definition_by_finite_differences(rx, tx, band):
    trial = xlsim.draw_trial(scenario(rx, tx, band), 3)
    obs, geometry, step = trial.observation, trial.channel.geometry, 1e-6
    pairs = list(zip(neighbours(geometry, step), neighbours(geometry, -step), strict=True))
    slopes = [(build_channel(obs.system, up).H - build_channel(obs.system, down).H) / (2 * step) for up, down in pairs]
    moves = [np.subtract(*(each.line_of_sight.position_m for each in pair)) / (2 * step) for pair in pairs]
    if band:
        detuning = (obs.system.wavenumbers - obs.system.wavenumber)[:, None, None]
        slopes += [-1j * detuning * build_channel(obs.system, path).H for path in each_path_alone(geometry)]
    seen = (dense_whitener(obs) @ obs.W.conj().T @ np.array(slopes) @ obs.F).reshape(len(slopes), -1).view(float)
    left, strengths, _ = np.linalg.svd(seen, full_matrices=False)
    known = strengths > 1e-5
    spread = np.array(moves).T @ left[: len(moves), known] / strengths[known]
    assert position_bound(trial) == pytest.approx(math.sqrt(obs.noise_var / 2) * np.linalg.norm(spread), rel=1e-3)


def test_two_antennas_show_no_range_and_uncalibrated_ones_less_of_it():
    def bound(antennas, **channel):
        system = UPLINK | {"rx": {"antennas": antennas, "rf_chains": 1, "beams": antennas}}
        return position_bound(xlsim.draw_trial(xlsim.Scenario(system=system, channel={"kappa": "inf"} | channel)))

    assert bound(2, model="parabolic") == math.inf
    assert bound(16, calibration={"phase_deg": 1e-3}) == pytest.approx(bound(16), rel=1e-3)
    # With one path and all antennas, a phase error is noise of variance 0.1² beside σ²/2 = 0.05.
    assert bound(16, model="uswm", calibration={"phase_deg": math.degrees(0.1)}) == pytest.approx(
        bound(16, model="uswm") * math.sqrt(1.2), rel=1e-3
    )


def test_an_error_leaves_out_only_what_the_array_cannot_know():
    line, plane = lattice((1, 4), 1), lattice((2, 2), 1)
    volume = scattered(np.vstack([np.eye(3), np.zeros(3)]))
    assert position_error(line, (1, 0, 5), (1, 3, -4)) == 0
    assert position_error(line, (-2, 0, 9), (1, 3, -4)) == 5
    assert position_error(plane, (1, 3, 4), (1, 3, -4)) == 0
    assert position_error(plane, (1, 0, 4), (1, 3, -4)) == 3
    assert position_error(volume, (1, 3, 4), (1, 3, -4)) == 8


FINE = {"angle_grid": 1024, "curvature_grid": 40, "min_distance_m": 5}


@pytest.mark.parametrize(
    ("entry", "subcarriers"),
    [
        ({"method": "asagm-smr-omp", "alpha_grid": 60, "min_distance_m": 5}, 1),
        ({"method": "asagm-omp", "alpha_grid": 60, "min_distance_m": 5}, 3),
        ({"method": "omp", **FINE}, 1),
        ({"method": "uomp", **FINE}, 1),
        ({"method": "genie-pe-omp", "min_distance_m": 5, "max_distance_m": 30}, 1),
        ({"method": "p-sigw"}, 1),
        ({"method": "music"}, 1),
    ],
)
def test_a_method_whose_paths_imply_a_range_finds_the_transmitter(entry, subcarriers):
    tx = {"antennas": 4, "rf_chains": 2, "beams": 4}
    system = UPLINK | {"tx": tx, "subcarriers": subcarriers, "bandwidth_hz": 1e6 * (subcarriers > 1)}
    channel = {"distance_m": 10, "kappa": "inf", "nlos_paths": 0, "elevation_deg": [20, 30]}
    results = xlsim.run(xlsim.Scenario(trials=3, snr_db=40, system=system, channel=channel, estimators=[entry]))
    assert results.summary()[0].position.median_m < 0.6


@pytest.mark.parametrize("snr_db", [0, 20])
def test_music_equals_its_literal_version(snr_db):
    settings = xlsim.Scenario(snr_db=snr_db, system=WIDE_UPLINK, estimators=[{"method": "music", "refinements": 6}])
    with Plan(settings) as plan:
        method = plan.points[0].methods["music"]
    fast, plain = Prepared(method), plain_music(method)
    for number in range(4):
        obs = xlsim.draw_trial(settings, number).observation
        found, (H, position) = fast.estimate(obs, None)[0], plain(obs)
        assert np.linalg.norm(found.H - H) < 1e-4 * np.linalg.norm(H)
        np.testing.assert_allclose(offered_position(found), position, atol=1e-6)
    assert not fast.estimate(replace(obs, Y=0 * obs.Y), None)[0].H.any()


def test_music_comes_near_the_bound_on_a_plane():
    system = WIDE_UPLINK | {"rx": {"shape": [12, 16], "rf_chains": 4, "beams": 96}}
    settings = xlsim.Scenario(
        trials=12,
        snr_db=20,
        system=system,
        channel={"distance_m": 4, "kappa": "inf", "nlos_paths": 0},
        estimators="music,crb",
    )
    music, bound = (row.position.rms_m for row in xlsim.run(settings).summary())
    assert 0.5 * bound < music < 1.6 * bound
