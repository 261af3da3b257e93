import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from tests.physics.literal import BAND, HARD, geometries, scenario
from xlsim.physics.ray_shapes import ray_gains, ray_powers


def test_rays_have_laplacian_offsets_and_share_their_scatterers_power():
    drawn = geometries(scenario("line", "plane", clusters={"rays": 100, "spread_deg": 3}, scatterer_angle_deg=0), 100)
    rx, tx = (
        np.array([getattr(each.scattering, end).directions for each in drawn]).reshape(-1, 3) for end in ("rx", "tx")
    )
    offsets = np.degrees(np.arcsin([rx[:, 0], tx[:, 0], tx[:, 1]]))
    np.testing.assert_allclose(np.cov(offsets), 9 * np.eye(3), atol=0.4)
    np.testing.assert_allclose(abs(offsets).mean(axis=1), 3 / np.sqrt(2), rtol=0.03)
    assert not rx[:, 1].any()
    gains = np.array([ray_gains(each)[1:] for each in drawn])
    assert ray_powers(drawn[0]) == pytest.approx([1 / 2, *[1 / 400] * 200])
    assert np.mean(abs(gains) ** 2) == pytest.approx(1 / 400, rel=0.03)
    assert np.mean(abs(gains) ** 4) == pytest.approx(2 / 400**2, rel=0.06)


def test_the_spread_is_in_angle_away_from_broadside_too():
    drawn = geometries(scenario("line", "line", clusters={"rays": 500}, scatterer_angle_deg=60), 10)
    angles = np.degrees(np.arcsin([each.scattering.tx.directions[..., 0] for each in drawn]))
    assert (angles.mean(), angles.std()) == pytest.approx((60, 2), abs=0.08)


def test_a_line_is_shadowed_from_either_end_with_an_exponential_roll_off():
    drawn = geometries(scenario({"antennas": 200}, "single", distance_m=5, shadowing={"probability": 0.5}), 300)
    paths = [path for each in drawn for path in each.paths]
    masks = np.array([path.rx_visible for path in paths if path.rx_visible])
    assert len(masks) / len(paths) == pytest.approx(0.5, abs=0.05)
    assert any(each.line_of_sight.rx_visible for each in drawn)
    assert not any(path.tx_visible for path in paths)
    assert np.mean(masks[:, 0] == 1) == pytest.approx(0.5, abs=0.07)
    assert np.percentile(np.mean(masks == 1, axis=1), [0, 50, 100]) == pytest.approx([0.3, 0.55, 0.8], abs=0.03)
    (fixed,) = geometries(scenario({"antennas": 11}, "line", shadowing={"probability": 1, "visible": 0.6}), 1)
    expected = np.exp(-13 * np.array([4, 3, 2, 1, *[0] * 7]) / 4)
    np.testing.assert_allclose(np.sort(fixed.line_of_sight.rx_visible) ** 2, expected)


def test_a_plane_sees_a_rectangle_in_any_corner():
    shadowing = {"probability": 1, "visible": 0.4, "roll_off": np.inf}
    drawn = geometries(
        scenario({"shape": [40, 60]}, "single", distance_m=5, scatterer_distance_m=5, shadowing=shadowing), 60
    )
    masks = np.array([path.rx_visible for each in drawn for path in each.paths]).reshape(-1, 40, 60)
    rows, columns = masks.any(axis=2), masks.any(axis=1)
    np.testing.assert_array_equal(masks, rows[:, :, None] & columns[:, None])
    np.testing.assert_allclose(masks.mean(axis=(1, 2)), 0.4, atol=0.025)
    assert np.percentile(columns.mean(axis=1), [0, 50, 100]) == pytest.approx([0.4, 0.7, 1], abs=0.06)
    assert len({(row[0], column[0]) for row, column in zip(rows, columns, strict=True)}) == 4


def test_no_path_vanishes_on_an_array_with_empty_corners():
    ring = {"positions": [[0.02 * np.cos(turn), 0.02 * np.sin(turn)] for turn in np.arange(12) * np.pi / 6]}
    drawn = geometries(scenario(ring, "single", shadowing={"probability": 1, "visible": 0.01, "roll_off": np.inf}), 10)
    assert {max(path.rx_visible) for each in drawn for path in each.paths} == {1}


@pytest.mark.parametrize("from_file", [False, True])
def test_each_antenna_has_one_error_for_the_whole_band(folder, from_file):
    np.save("h.npy", complex_normal(np.random.default_rng(0), 1, 4, 2000, 3))
    source = {"model": "file", "path": "h.npy", "axes": "trial subcarrier rx tx"} if from_file else {}
    link = {"antennas": 2000, "spacing_wavelengths": 0.01}, {"antennas": 3}, BAND
    clean, rough = (
        xlsim.draw_trial(scenario(*link, **source, calibration=errors)).channel.H
        for errors in ({}, HARD["calibration"])
    )
    ratio = rough / clean
    np.testing.assert_allclose(ratio, np.outer(ratio[0, :, 0], ratio[0, 0] / ratio[0, 0, 0]) * np.ones((4, 1, 1)))
    assert len(np.unique(ratio[0, 0].round(6))) == 3
    assert np.std(20 * np.log10(abs(ratio[0, :, 0]))) == pytest.approx(0.5, rel=0.05)
    assert np.std(np.angle(ratio[0, :, 0], deg=True)) == pytest.approx(5, rel=0.05)


def test_each_model_leaves_the_others_draws_alone():
    together = xlsim.draw_trial(scenario("plane", "line", **HARD)).channel.geometry
    alone = {name: xlsim.draw_trial(scenario("plane", "line", **{name: HARD[name]})).channel.geometry for name in HARD}
    assert {each.placement for each in alone.values()} == {together.placement}
    np.testing.assert_array_equal(alone["clusters"].scattering.gains, together.scattering.gains)
    np.testing.assert_array_equal(alone["calibration"].errors.tx, together.errors.tx)
    assert alone["shadowing"].rx_shadows == together.rx_shadows


def test_a_swept_key_switches_its_model_on():
    sweep = {"channel.clusters.spread_deg": [0, 10]}
    results = xlsim.run(xlsim.Scenario(trials=2, estimators=["genie-ls"], sweep=sweep))
    # Least squares keeps the noise of each dimension that it fits: 4 of them, then nearly one for each of 61 rays.
    assert results.nmse[1].mean() > 5 * results.nmse[0].mean()
