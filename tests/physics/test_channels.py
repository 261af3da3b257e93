import itertools
import pickle

import numpy as np
import pytest

import xlsim
from tests.physics.literal import ARRAYS, BAND, HARD, geometries, literal_channel, scenario
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.channel import draw_channel
from xlsim.physics.ray_shapes import ray_gains, ray_shapes
from xlsim.physics.scatterers import reflection_amplitude
from xlsim.running.workers.geometry_values import geometry_values

FREE = {"angle_law": "isotropic", "elevation_deg": [0, 180], "roll_deg": [-180, 180]}
PAIRS = [("line", "single"), ("plane", "wide line"), ("tiles", "plane"), ("volume", "volume"), ("single", "tiles")]


@pytest.mark.parametrize("model", ["nuswm", "uswm"])
@pytest.mark.parametrize(("rx", "tx"), PAIRS)
@pytest.mark.parametrize("keys", [{}, HARD | FREE | {"unit_power": True}], ids=["plain", "hard"])
def test_the_channel_is_the_sum_over_exact_lengths(model, rx, tx, keys):
    channel = xlsim.draw_trial(scenario(rx, tx, BAND, model=model, **keys), 2).channel
    np.testing.assert_allclose(channel.H, literal_channel(channel.geometry), atol=1e-10)


@pytest.mark.parametrize("rx", ["plane", "tiles", "volume", "wide line"])
def test_the_true_paths_alone_rebuild_an_uplink(rx):
    trial = xlsim.draw_trial(scenario(rx, "single", BAND, shadowing={"probability": 0.6}), 1)
    system, H = trial.observation.system, 0
    frequencies = system.frequencies_hz[:, None]
    for path in trial.channel.geometry.paths:
        source = np.array(path.position_m)
        lengths, distance = np.linalg.norm(system.rx.coordinates - source, axis=1), np.linalg.norm(source)
        delays = (frequencies - 30e9) * path.delay_s + frequencies * (lengths - distance) / SPEED_OF_LIGHT
        H = H + path.gain * np.array(path.rx_visible or 1) * distance / lengths * np.exp(-2j * np.pi * delays)
        assert source[2] > 0
        assert path.delay_s == pytest.approx(path.range_m / SPEED_OF_LIGHT)
        assert path.rx_direction == pytest.approx(-source[0] / distance)
        assert path.rx_direction_y == pytest.approx(np.nan if "line" in rx else -source[1] / distance, nan_ok=True)
    np.testing.assert_allclose(trial.channel.H[..., 0], H, atol=1e-10)


def test_a_paths_terms_are_the_slopes_and_curvatures_of_its_phase():
    plane = {"shape": [3, 3], "spacing_wavelengths": 0.01}
    trial = xlsim.draw_trial(scenario(plane, plane, nlos_paths=0, model="uswm", **FREE), 4)
    (path,), step, k = (
        trial.channel.geometry.paths,
        trial.observation.system.rx.spacing,
        2 * np.pi / (SPEED_OF_LIGHT / 30e9),
    )
    excess = -np.angle(trial.channel.H / path.gain) / k
    first, second = np.array([-1, 0, 1]) / (2 * step), np.array([1, -2, 1]) / (2 * step**2)
    row, column = slice(3, 6), slice(1, 9, 3)
    measured = {
        "rx_direction": excess[row, 4] @ first,
        "rx_direction_y": excess[column, 4] @ first,
        "tx_direction": -excess[4, row] @ first,
        "tx_direction_y": -excess[4, column] @ first,
        "rx_curvature": excess[row, 4] @ second,
        "tx_curvature": -excess[4, row] @ second,
        "coupling": -first @ excess[row, row] @ first,
    }
    assert measured == pytest.approx({name: getattr(path, name) for name in measured}, abs=1e-5)


def test_blocks_of_any_size_give_the_same_long_band():
    channel = xlsim.draw_trial(scenario("single", "single", {"subcarriers": 1000, "bandwidth_hz": 9e9})).channel
    blocks = [shapes.combined(ray_gains(channel.geometry)) for shapes in ray_shapes(channel.geometry, 110)]
    assert 100 < len(blocks) < 1000
    np.testing.assert_allclose(np.concatenate(blocks), literal_channel(channel.geometry), atol=1e-10)


def test_the_approximate_models_approach_the_exact_one_between_planar_arrays():
    def error(model, distance):
        exact, rough = (
            xlsim.draw_trial(scenario("tiles", "plane", BAND, model=each, distance_m=distance, nlos_paths=0)).channel.H
            for each in ("uswm", model)
        )
        return np.abs(np.angle(rough / exact)).max()

    assert error("parabolic", 1) / error("parabolic", 10) == pytest.approx(100, rel=0.1)
    assert error("sopm", 10) / error("sopm", 100) == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    ("rx", "band", "automatic"),
    [
        ("line", {}, "parabolic"),
        ("line", BAND, "spherical"),
        ("wide line", {}, "spherical"),
        ("plane", {}, "spherical"),
    ],
)
def test_scatterers_are_parabolic_only_in_the_papers_kind_of_link(rx, band, automatic):
    H = {
        model: xlsim.draw_trial(scenario(rx, "line", band, scatterer_model=model)).channel.H
        for model in ("auto", "parabolic", "spherical")
    }
    np.testing.assert_array_equal(H["auto"], H[automatic])
    assert xlsim.nmse(H["parabolic"], H["spherical"]) > 1e-4


def test_a_trial_keeps_its_paths_across_arrays_and_bands():
    line, plane = (
        xlsim.draw_trial(scenario(*link)).channel.geometry for link in (("line",) * 2, ("plane", "tiles", BAND))
    )
    assert [(path.gain, path.range_m) for path in line.paths] == [(path.gain, path.range_m) for path in plane.paths]
    assert plane.line_of_sight.rx_direction == pytest.approx(line.line_of_sight.rx_direction)


def test_free_rotation_is_uniform_over_all_rotations():
    axes = np.array(
        [each.placement.axes() for each in geometries(scenario("plane", "plane", nlos_paths=0, **FREE), 1500)]
    )
    np.testing.assert_allclose(np.linalg.det(axes), 1)
    np.testing.assert_allclose(axes.mean(axis=0), 0, atol=0.05)
    np.testing.assert_allclose((axes**2).mean(axis=0), 1 / 3, atol=0.03)


@pytest.mark.parametrize(
    ("keys", "angle", "quartiles"),
    [
        ({}, lambda x, y, z: np.arctan2(x, abs(z)), [-30, 0, 30]),
        ({}, lambda x, y, z: np.arcsin(y), [-30, 0, 30]),
        ({"scatterer_azimuth_deg": [0, 20]}, lambda x, y, z: np.arcsin(y), [5, 10, 15]),
        ({"angle_law": "polar"}, lambda x, y, z: np.arccos(abs(z)), [15, 30, 45]),
        ({"angle_law": "polar"}, lambda x, y, z: np.arctan2(y, x) / 4, [-22.5, 0, 22.5]),
        ({"angle_law": "isotropic"}, lambda x, y, z: np.arccos(abs(z)), np.degrees(np.arccos([7 / 8, 6 / 8, 5 / 8]))),
    ],
)
def test_scatterers_follow_the_angle_law(keys, angle, quartiles):
    drawn = geometries(scenario("plane", "plane", nlos_paths=250, **keys), 40)
    for end in ("rx", "tx"):
        directions = np.concatenate([getattr(each.scattering, end).centres for each in drawn])
        np.testing.assert_allclose(np.percentile(np.degrees(angle(*directions.T)), [25, 50, 75]), quartiles, atol=2)


def test_reflection_gains_are_fresnel_times_roughness():
    incidence, index = np.linspace(0, np.pi / 2, 2001), 2.24 - 0.025j
    refraction = np.arcsin(np.sin(incidence) / index)
    fresnel = (np.cos(incidence) - index * np.cos(refraction)) / (np.cos(incidence) + index * np.cos(refraction))
    expected = abs(fresnel) * np.exp(-8 * np.pi**2 * 0.088**2 * np.cos(incidence) ** 2)
    np.testing.assert_allclose(reflection_amplitude(incidence), expected)
    drawn = geometries(scenario("plane", "single", kappa=4, gain_law="thz-reflection", nlos_paths=250), 20)
    assert abs(drawn[0].los_gain) == pytest.approx(1)
    assert np.mean([abs(each.scattering.gains) for each in drawn]) == pytest.approx(expected.mean(), rel=0.03)


def test_the_distance_moves_every_path_of_the_polar_uplink():
    settings = xlsim.load_scenario("polar-uplink", {"distance": 7})
    channel = xlsim.draw_trial(settings).channel
    assert [np.linalg.norm(path.position_m) for path in channel.geometry.paths] == pytest.approx([7] * 6)
    assert np.mean(abs(channel.H) ** 2) == pytest.approx(1)


def test_training_draws_share_nothing_with_scored_ones():
    settings = scenario("plane", "tiles", **HARD | {"shadowing": {"probability": 1}})
    system, law = settings.system.build(), pickle.loads(pickle.dumps(settings.channel.law()))
    assert {law} == {settings.channel.law()}
    scored, again, training = (draw_channel(system, law, 1, 0, flag).geometry for flag in (False, False, True))
    assert scored == again != training
    for part in (
        lambda each: each.placement.distance,
        lambda each: each.placement.rx_roll,
        lambda each: each.scattering.gains[0, 1],
        lambda each: each.rx_shadows[0],
        lambda each: each.errors.rx[0],
    ):
        assert part(scored) != part(training)


def test_the_recorded_geometry_names_only_what_applies():
    (line,), (plane,) = geometries(scenario("line", "line"), 1), geometries(scenario("plane", "line", BAND, **HARD), 1)
    values = geometry_values(plane)
    assert len(geometry_values(line)) == 12
    assert {"los_rx_roll_rad", "los_delay_s", "nlos_tx_visible_share"} < set(values) - set(geometry_values(line))
    assert "nlos_tx_direction_y" not in values
    assert values["nlos_rx_direction_y"] == [path.rx_direction_y for path in plane.scatterers]
    assert np.add(values["nlos_rx_range_m"], values["nlos_tx_range_m"]) / SPEED_OF_LIGHT == pytest.approx(
        values["nlos_delay_s"]
    )


def test_without_noise_the_genie_is_exact_between_any_two_arrays():
    for rx, tx in itertools.product(ARRAYS, repeat=2):
        trial = xlsim.draw_trial(scenario(rx, tx, BAND, snr_db=np.inf, **HARD | {"nlos_paths": 1}))
        estimate = xlsim.estimate(trial.observation, "genie-ls", truth=trial.channel)
        assert xlsim.nmse(estimate.H, trial.channel.H) < 1e-12, (rx, tx)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scatterer_distance_m": 0.01}, "scatterer_distance_m: at 0.01 m a scatterer could touch an array"),
        ({"scatterer_distance_m": "near"}, "scatterer_distance_m: 'near' is not a number"),
        ({"gain_law": "thz-reflection"}, "kappa: has no effect with gain_law: thz-reflection"),
        ({"angle_law": "polar", "azimuth_deg": 0}, "azimuth_deg: has no effect with angle_law: polar"),
        ({"shadowing": {"visible": [0.5, 1.5]}}, "shadowing.visible: must be less than or equal to 1"),
        ({"clusters": {"spread_deg": -1}}, "clusters.spread_deg: must be greater than or equal to 0"),
        ({"model": "file", "path": "h.npy", "clusters": {"rays": 5}}, "clusters: acts on the paths"),
        ({"model": "file", "path": "h.npy", "shadowing": {"probability": 1}}, "shadowing: acts on the paths"),
    ],
)
def test_impossible_channels_are_explained(keys, message):
    with pytest.raises(xlsim.InputError, match=message):
        scenario("plane", "line", **keys)
