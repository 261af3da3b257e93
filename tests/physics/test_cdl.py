import numpy as np
import pytest

import xlsim
from tests.physics.literal import geometries, scored_trials
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.cdl_tables import PROFILES, RAY_OFFSETS
from xlsim.physics.paths import los_matrix
from xlsim.physics.ray_shapes import ray_shapes

PANEL = {"shape": [3, 4], "spacing_wavelengths": 2, "rf_chains": 1, "beams": 8}
LINE = {"antennas": 3, "rf_chains": 1, "beams": 3}
AS_IN_THE_TABLE = {"azimuth_deg": 0, "elevation_deg": 0}


def scenario(rx=PANEL, tx=LINE, trials=1, **channel):
    system = {"carrier_hz": 7e9, "bandwidth_hz": 4e8, "subcarriers": 3, "rx": rx, "tx": tx}
    return xlsim.Scenario(system=system, channel={"model": "cdl", **channel}, trials=trials, estimators="genie-ls")


@pytest.mark.parametrize("name", PROFILES)
def test_a_table_has_unit_delay_spread(name):
    profile = PROFILES[name]
    assert np.sqrt(np.cov(profile.rows[:, 0], aweights=profile.powers, ddof=0)) == pytest.approx(1, abs=0.01)
    assert RAY_OFFSETS.std() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("uplink", [True, False])
def test_rays_have_the_tables_angles_at_an_upright_base_station_and_a_user_that_faces_it(uplink):
    ends = (PANEL, LINE) if uplink else (LINE, PANEL)
    (geometry,) = geometries(scenario(*ends, profile="cdl-d", distance_m=30, **AS_IN_THE_TABLE), 1)
    rays, rows = geometry.scattering, PROFILES["D"].rows
    base, user = (-rays.rx.directions, rays.tx.directions)[:: 1 if uplink else -1]
    for (row, column, facing), turn, columns, spreads in (
        (np.moveaxis(base, 2, 0), 0, rows[1:, 2:4], (5, 3)),
        (np.moveaxis(user, 2, 0), 180, rows[1:, 4:6], (8, 3)),
    ):
        angles = np.degrees([np.arctan2(row, facing), np.arccos(column)]) + np.reshape([turn, 0], (2, 1, 1))
        offsets = ((angles - columns.T[..., None] + 180) % 360 - 180) / np.reshape(spreads, (2, 1, 1))
        np.testing.assert_allclose(np.sort(offsets), np.broadcast_to(np.sort(RAY_OFFSETS), offsets.shape), atol=1e-9)
        assert not np.allclose(*offsets)
    assert [path.delay_s for path in geometry.paths] == pytest.approx(30 / SPEED_OF_LIGHT + 1e-7 * rows[:, 0])
    assert abs(geometry.los_gain) ** 2 + np.sum(abs(rays.gains) ** 2) == pytest.approx(1)
    height = 30 * np.cos(np.radians(98.5 if uplink else 81.5))
    assert geometry.transmitter_position_m == pytest.approx((0, height, np.sqrt(900 - height**2)), abs=1e-9)


def test_the_drawn_direction_turns_the_line_of_sight_and_its_cluster_together():
    for geometry in geometries(scenario(profile="E", near_field="uma", azimuth_deg=[20, 40], elevation_deg=0), 5):
        x, _, z = geometry.transmitter_position_m
        assert 20 < np.degrees(np.arctan2(x, z)) < 40
        direct, cluster = geometry.paths[:2]
        assert direct.position_m == pytest.approx(geometry.transmitter_position_m)
        assert (direct.rx_direction, direct.tx_direction) == pytest.approx((cluster.rx_direction, cluster.tx_direction))


def test_the_papers_model_places_the_transmitter_in_the_same_frame():
    for geometry in geometries(scenario(model="nuswm"), 5):
        assert geometry.transmitter_position_m == pytest.approx(geometry.line_of_sight.position_m)


def test_two_lines_have_the_papers_placement_too():
    for geometry in geometries(scenario(LINE, LINE, profile="D"), 10):
        spatial, system = geometry.placement, geometry.system
        np.testing.assert_allclose(
            los_matrix(system, spatial.of_lines(), "nuswm"), los_matrix(system, spatial, "nuswm")
        )


@pytest.mark.parametrize("near_field", [None, "office"])
def test_the_channel_is_the_literal_sum(near_field):
    (trial,) = scored_trials(scenario(profile="A", near_field=near_field, non_stationary=True, distance_m=4))
    geometry, system = trial.channel.geometry, trial.observation.system
    rays, H = geometry.scattering, 0
    for (cluster, ray), gain in np.ndenumerate(rays.gains):
        extra = []
        for array, legs, sign in ((system.rx, rays.rx, -1), (system.tx, rays.tx, 1)):
            toward, distance = sign * legs.directions[cluster, ray], legs.distances[cluster] if near_field else 1e7
            extra.append(np.linalg.norm(distance * toward - array.coordinates, axis=1) - distance)
        path, frequencies = geometry.scatterers[cluster], system.frequencies_hz[:, None, None]
        cycles = frequencies * np.add.outer(*extra) / SPEED_OF_LIGHT + (frequencies - 7e9) * path.delay_s
        H = H + gain * np.reshape(path.rx_visible or 1, (-1, 1)) * np.exp(-2j * np.pi * cycles)
    np.testing.assert_allclose(trial.channel.H, H, atol=1e-5)


def test_sources_follow_the_environments_law_and_leave_the_rays_as_they_were():
    drawn = geometries(scenario(profile="C", near_field="umi", distance_m=20), 150)
    base, user = (np.array([getattr(each.scattering, end).distances for each in drawn]) for end in ("rx", "tx"))
    strongest, others = [1, 5], [at for at in range(24) if at not in (1, 5)]
    late = base[:, strongest] - drawn[0].scattering.lengths[strongest]
    np.testing.assert_array_equal(base[:, strongest], user[:, strongest])
    np.testing.assert_allclose((base + user)[:, others], drawn[0].scattering.lengths[others] + late[:, :1])
    exponents, shares = np.log10(late / SPEED_OF_LIGHT), (base / (base + user))[:, others]
    assert (exponents.mean(), exponents.std()) == pytest.approx((-7.5, 0.5), abs=0.12)
    assert (shares.mean(), shares.std()) == pytest.approx((1.53 / 2.95, 0.2514), abs=0.015)
    (plane,) = geometries(scenario(profile="C", non_stationary=True, distance_m=20), 1)
    np.testing.assert_array_equal(plane.scattering.gains, drawn[0].scattering.gains)


def test_visible_regions_cost_what_the_standards_calibration_says():
    drawn = geometries(scenario({"shape": [24, 32]}, near_field="umi", non_stationary=True), 150)
    layout = drawn[0].system.rx.layout
    kept = [[np.mean(one.amplitudes(layout) ** 2) if one else 1 for one in each.rx_shadows[1:]] for each in drawn]
    assert -10 * np.log10(np.array(kept) @ PROFILES["C"].powers).mean() == pytest.approx(1, abs=0.15)
    assert not any(any(each.tx_shadows) for each in drawn)


def test_it_runs_with_the_genies_and_gives_training_pairs(cli, folder):
    settings = scenario(profile="D", near_field="factory", trials=2)
    results = xlsim.run(xlsim.Scenario(**settings.as_dict() | {"estimators": "ls, genie-ls, genie-lmmse"}), workers=1)
    assert results.nmse[2].mean() < results.nmse[0].mean()
    assert results.variables["nlos_rx_range_m"].shape == (2, 13)
    (_, H), (scored, _) = xlsim.trials(settings)[0], scored_trials(settings)
    assert xlsim.nmse(H, scored.channel.H) > 0.1
    assert next(ray_shapes(scored.channel.geometry)).rx.shape[2] == 260
    assert "does not apply to clusters" in cli("info --set channel.model=cdl")
    assert "kappa has no effect" in cli("info --set channel.model=cdl --set channel.kappa=2")
    assert "non_stationary" in cli("info --set channel.model=cdl --set channel.shadowing.probability=1", 2)
