"""p-somp, far-field-somp, p-sigw and bpd."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plain_baselines import PlainBpd, PlainReleasedSigw, PlainSigw, PlainSomp
from tests.links import decibels
from tests.small_links import LINKS, WAVELENGTH, array, estimate, link, path_matrix, random_channel, sound
from xlsim import load_scenario
from xlsim.drawing.trial import draw_at
from xlsim.errors import InputError
from xlsim.physics.layouts import scattered
from xlsim.physics.metrics import nmse
from xlsim.scenario.plan import Plan
from xlsim.search.lattice import band_pursuit, codebook

SIGW = {"paths": 6, "beta": 1.5, "min_paths": 3, "iterations": 5, "weak_share": 0.02}
# The method, its plain version, their options, and the NMSE between the two that rounding explains.
PAIRS = {
    "far-field-somp": (lambda system, paths: PlainSomp(system, paths, min_distance=np.inf), {"paths": 4}, 1e-10),
    "p-somp": (PlainSomp, {"paths": 4, "beta": 1.5}, 1e-10),
    "bpd": (PlainBpd, {"paths": 4, "beta": 1.5}, 1e-10),
    "p-sigw": (PlainReleasedSigw, SIGW, 1e-7),
    "p-sigw spherical": (PlainSigw, SIGW, 1e-7),
}


@pytest.mark.parametrize("kind", LINKS)
@pytest.mark.parametrize("name", PAIRS)
def test_estimates_are_those_of_the_plain_version(name, kind):
    (system, noise), (plain, options, tolerance), rng = LINKS[kind], PAIRS[name], np.random.default_rng(1)
    obs = sound(system, random_channel(system, rng), rng, noise=noise)
    name, _, rule = name.partition(" ")
    assert (
        nmse(estimate(name, obs, **options, **{"rule": rule} if rule else {}).H, plain(system, **options)(obs))
        < tolerance
    )


def test_a_line_whose_spacing_grows_slowly_is_not_taken_for_an_even_one():
    places = WAVELENGTH * np.cumsum(np.linspace(0.4, 0.5, 200))
    system = link(replace(array((1, 200), 2, 40, connection="full"), layout=scattered(places[:, None])))
    rng = np.random.default_rng(0)
    obs = sound(system, random_channel(system, rng, distance=1e4), rng)
    assert nmse(estimate("far-field-somp", obs, paths=3).H, PlainSomp(system, 3, min_distance=np.inf)(obs)) < 1e-10


def test_a_shortlist_of_receive_atoms_finds_the_same_pairs(monkeypatch):
    (system, _), rng = LINKS["both ends"], np.random.default_rng(2)
    obs = sound(system, random_channel(system, rng), rng)
    exhaustive = [estimate(name, obs, paths=3).H for name in ("p-somp", "bpd")]
    monkeypatch.setattr(band_pursuit, "PAIR_SCORES", 1)
    assert np.allclose([estimate(name, obs, paths=3).H for name in ("p-somp", "bpd")], exhaustive)


# A parabola only approximates this wave.
@pytest.mark.parametrize(("rule", "slack"), [("spherical", 1), ("released", 15)])
def test_sigw_reports_a_paths_position_delay_and_gain(rule, slack):
    system, source = link(array((12, 16), 4, 96), subcarriers=8, band=0.001), np.array([2.0, -1.0, 5.0])
    obs = sound(system, 2j * path_matrix(system, source, delay=3e-6), np.random.default_rng(0), 60)
    (path,) = estimate("p-sigw", obs, paths=1, iterations=50, rule=rule).paths
    assert path.position_m == pytest.approx(source, abs=0.01 * slack)
    assert (path.rx_direction, path.rx_direction_y) == pytest.approx(
        -source[:2] / np.linalg.norm(source), abs=1e-3 * slack
    )
    assert (path.gain, path.delay_s * 1e6, path.range_m) == pytest.approx(
        (2j, 3, np.linalg.norm(source)), rel=3e-3 * slack
    )


@pytest.mark.parametrize(
    ("name", "options", "error"),
    [("p-somp", {}, 0.04), ("bpd", {}, 0.04), ("p-sigw", {}, 0.04), ("p-sigw", {"rule": "spherical"}, 0.001)],
)
def test_transmit_directions_and_curvatures_have_the_papers_signs(name, options, error):
    system = link(array((1, 32), 2, 24), array((1, 24), 2, 20))
    obs = sound(system, path_matrix(system, (-3, 0, 4), (-1.4, 0, 4.8)), np.random.default_rng(0), 60)
    (path,) = estimate(name, obs, paths=1, **options).paths
    found = path.rx_direction, path.rx_curvature, path.tx_direction, path.tx_curvature
    assert found == pytest.approx((0.6, 0.064, -0.28, -0.092), abs=error)


def test_bpd_follows_the_squint_that_somp_cannot():
    system = link(array((1, 64), 4, 48), subcarriers=16, band=0.3)
    H = path_matrix(system, (-800, 0, 600))
    obs = sound(system, H, np.random.default_rng(0), 30)
    followed, fixed = (estimate(name, obs, paths=1, min_distance_m=1000) for name in ("bpd", "p-somp"))
    assert decibels(nmse(followed.H, H)) < -8 < -2 < decibels(nmse(fixed.H, H))
    assert followed.paths[0].rx_direction == pytest.approx(0.8, abs=1 / 128)


def test_a_grating_lobe_is_reported_nearest_broadside_unless_squint_tells_them_apart():
    system = link(array((1, 32), 2, 24, spacing=1.0), subcarriers=8, band=0.1)
    obs = sound(system, path_matrix(system, (-8000, 0, 6000)), np.random.default_rng(0), 30)
    found = [estimate(name, obs, paths=1, min_distance_m=1000).paths[0].rx_direction for name in ("p-somp", "bpd")]
    assert found == pytest.approx([-0.2, 0.8], abs=0.02)


@pytest.mark.parametrize("name", ["far-field-somp", "p-somp", "p-sigw", "bpd"])
def test_what_the_grid_cannot_serve_is_refused(name):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 24)
    circle = scattered(WAVELENGTH * np.column_stack([np.cos(angles), np.sin(angles)]))
    sparse = array((4, 4), 4, 16, tiles=(2, 2), gap=2e4)
    for rx, cause in ((replace(array((1, 24), 2, 12), layout=circle), "rows and columns"), (sparse, "GB of memory")):
        system, rng = link(rx), np.random.default_rng(0)
        with pytest.raises(InputError, match=cause):
            estimate(name, sound(system, random_channel(system, rng), rng))


def test_computed_atoms_and_small_batches_change_nothing(monkeypatch):
    (system, noise), rng = LINKS["long line"], np.random.default_rng(2)
    obs = sound(system, random_channel(system, rng), rng, noise=noise)
    usual = [estimate(name, obs, paths=4).H for name in ("p-somp", "bpd")]
    monkeypatch.setattr(codebook, "STORED_ENTRIES", 0)
    monkeypatch.setattr(codebook, "BATCH_ENTRIES", 2**11)
    assert np.allclose([estimate(name, obs, paths=4).H for name in ("p-somp", "bpd")], usual)


def test_the_polar_uplink_gives_the_published_figures():
    scenario = load_scenario("polar-uplink")
    with Plan(scenario) as plan:
        point = next(point for point in plan.points if point.settings.channel.distance_m[0] == 10)
        trials = [draw_at(point, number) for number in range(40)]
    for name, published in (("far-field-somp", -6.8), ("p-somp", -13.8), ("p-sigw", -20)):
        method = point.methods[name].prepare()
        errors = [nmse(method(trial.observation).H, trial.channel.H) for trial in trials]
        assert decibels(np.mean(errors)) == pytest.approx(published, abs=0.7)
