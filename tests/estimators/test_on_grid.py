import itertools

import numpy as np
import pytest

import xlsim
from benchmarks import plain
from tests.links import PAPER, SMALL, complex_normal, decibels, draw_link, make_system, observe_matrix
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.physics.paths import Path, Placement, los_matrix, parabolic_matrix
from xlsim.standalone.estimator import StandaloneEstimator

QUICK = {"pe-omp": {"theta_grid": 60, "distance_grid": 4}, "pe-smr-omp": {"theta_grid": 60, "distance_grid": 4}}
QUICK["lmmse"] = {"draws": 100}
# gmm needs a law to train on, and fewer antennas than these links have. test_every_method.py has links for it.
METHODS = [name for name in BUILT_IN if name != "gmm"]
ESTIMATORS = [name for name in METHODS if BUILT_IN[name].role == "estimator"]


@pytest.mark.parametrize(
    ("method", "dense", "system", "trials"),
    [
        ("asagm-smr-omp", plain.PlainAsagmSmrOmp, PAPER, 6),
        ("asagm-smr-omp", plain.PlainAsagmSmrOmp, make_system(rx=(96, 1, 40), tx=(120, 3, 48)), 2),
        ("omp", plain.PlainOmp, PAPER, 1),
    ],
)
def test_fast_methods_equal_their_dense_versions(method, dense, system, trials):
    fast, slow = StandaloneEstimator(method, {}, ()), dense(system)
    for snr_db, trial in itertools.product([-5, 10], range(trials)):
        _, obs = draw_link(system, snr_db, trial)
        np.testing.assert_allclose(fast(obs).H, slow(obs), atol=1e-8)


def test_asagm_finds_the_direction_at_two_antennas_which_no_curvature_changes():
    system = make_system(rx=(32, 2, 16), tx=(2, 1, 2))
    obs = observe_matrix(system, parabolic_matrix(system, Path(1, 0.2, 0, 0.5, 0)), 40)
    assert xlsim.asagm(obs).paths[0].tx_direction == pytest.approx(0.5)


def test_genie_pe_omp_equals_its_dense_version():
    channel, obs = draw_link(trial=1)
    found = xlsim.estimate(obs, "genie-pe-omp", truth=channel)
    np.testing.assert_allclose(found.H, plain.PlainGeniePeOmp(PAPER)(obs, channel), atol=1e-8)


def test_uomp_with_every_atom_equals_a_literal_search():
    system = make_system(rx=(16, 2, 12), tx=(12, 1, 8))
    _, obs = draw_link(system, 20, distance_m=(0.1, 0.1), elevation_deg=(-20, 20))
    measurements, combiner = plain.whiten(obs)
    left = plain.steering(system.rx, *plain.polar_grid(system.rx, 1, 16, 3, 0.1)).T
    right = plain.steering(system.tx, *plain.polar_grid(system.tx, -1, 16, 3, 0.1)).T
    atoms = np.array(
        [np.outer(a, b.conj()) * plain.coupling_matrix(system, eta) for eta in (0, 5, 10) for a in left for b in right]
    )
    sensing = (combiner @ atoms @ obs.F).reshape(len(atoms), -1).T
    support = plain.somp(measurements.reshape(-1, 1), plain.unit_columns(sensing), 4)
    literal = np.tensordot(np.linalg.lstsq(sensing[:, support], measurements.ravel())[0], atoms[support], 1)
    found = xlsim.estimate(obs, "uomp", angle_grid=16, curvature_grid=3, eta_grid=3, min_distance_m=0.1)
    np.testing.assert_allclose(found.H, literal, atol=1e-8)
    assert found.paths[0].coupling > 0


@pytest.mark.parametrize("reduction", [False, True])
def test_subarray_omp_equals_omp_on_each_block(reduction):
    _, obs = draw_link(SMALL)
    measurements, combiner = plain.whiten(obs)
    subarray = make_system(rx=(16, 1, 1)).rx
    atoms, literal = plain.steering(subarray, *plain.polar_grid(subarray, 1, 32, 1)), np.zeros((48, 32), complex)
    for j in range(2):
        searched, at_tx, tx_beams = atoms, slice(16 * j, 16 * j + 16), slice(10 * j, 10 * j + 10)
        for i in range(3):
            at_rx, rx_beams = slice(16 * i, 16 * i + 16), slice(8 * i, 8 * i + 8)
            left, right = combiner[rx_beams, at_rx] @ atoms, obs.F[at_tx, tx_beams].conj().T @ searched
            rows, columns, gains = plain.kronecker_omp(measurements[rx_beams, tx_beams], left, right, 3)
            literal[at_rx, at_tx] = (atoms[:, rows] * gains) @ searched[:, columns].conj().T
            if reduction and i == 0:
                likeness = abs(atoms.conj().T @ atoms[:, columns]).max(axis=1).round(9)
                searched = atoms[:, np.argsort(-likeness, kind="stable")[:8]]
    np.testing.assert_allclose(xlsim.estimate(obs, "subarray-omp", atoms=3, reduction=reduction).H, literal, atol=1e-8)


def test_ls_is_the_pseudo_inverse():
    _, obs = draw_link(SMALL)
    literal = np.linalg.pinv(obs.W.conj().T) @ obs.Y @ np.linalg.pinv(obs.F)
    np.testing.assert_allclose(xlsim.estimate(obs, "ls").H, literal, atol=1e-10)


@pytest.mark.parametrize("law", [{}, {"kappa": 0}, {"kappa": np.inf}, {"nlos_paths": 0}, {"model": "sopm"}])
def test_genie_ls_is_exact_without_noise(law):
    channel, obs = draw_link(SMALL, 300, **law)
    assert xlsim.nmse(xlsim.estimate(obs, "genie-ls", truth=channel).H, channel.H) < 1e-20


def on_grid_scatterers(curved=True):
    cells = [(40, 2, 200, 0, 1), (130, 0, 90, 5, 0.7j), (220, 6, 20, 3, -0.5)]
    paths = [
        Path(g, (2 * q + 1) / 256 - 1, curved * a / 120, (2 * p + 1) / 256 - 1, -curved * b / 120)
        for q, a, p, b, g in cells
    ]
    return sum(parabolic_matrix(PAPER, path) for path in paths)


@pytest.mark.parametrize("method", ["omp", "uomp", "far-field-omp"])
def test_noiseless_on_grid_scatterers_are_recovered(method):
    channel = on_grid_scatterers(method != "far-field-omp")
    assert xlsim.nmse(xlsim.estimate(observe_matrix(PAPER, channel, 300), method).H, channel) < 1e-18


def test_the_two_stages_each_recover_their_noiseless_on_grid_part():
    # This η moves every ξ by whole cells from one subarray to the next.
    coupling = 2 * (2 / 640) / (32 * PAPER.rx.spacing)
    los = parabolic_matrix(PAPER, Path(2j, 801 / 640 - 1, 4 / 120, 301 / 640 - 1, -3 / 120, coupling))
    assert xlsim.nmse(xlsim.asagm(observe_matrix(PAPER, los, 300)).H, los) < 1e-18
    scattered = on_grid_scatterers()
    assert xlsim.nmse(xlsim.smr_omp(observe_matrix(PAPER, los + scattered, 300), los).H, scattered) < 1e-18


def test_the_stages_add_up_to_the_method():
    _, obs = draw_link(SMALL)
    los = xlsim.asagm(obs)
    np.testing.assert_allclose(los.H + xlsim.smr_omp(obs, los).H, xlsim.estimate(obs, "asagm-smr-omp").H, atol=1e-10)


def test_pe_recovers_a_coplanar_grid_point_and_refinement_one_between():
    grid = {"theta_grid": 121, "distance_grid": 20, "paths": 0}
    on, off = (los_matrix(PAPER, Placement(r, *np.radians([a, -31, 0])), "nuswm") for r, a in ((20, 12), (23, 12.3)))
    assert xlsim.nmse(xlsim.estimate(observe_matrix(PAPER, on, 300), "pe-omp", **grid).H, on) < 1e-18
    coarse, refined = (
        xlsim.estimate(observe_matrix(PAPER, off, 300), "pe-omp", refine=r, **grid) for r in (False, True)
    )
    assert xlsim.nmse(refined.H, off) < 1e-6 < 1e-2 < xlsim.nmse(coarse.H, off)


def test_mean_nmse_agrees_with_an_independent_implementation():
    results = xlsim.run(xlsim.Scenario(estimators=["asagm-smr-omp", "omp", "genie-ls"]))
    np.testing.assert_allclose(decibels(results.nmse.mean(axis=1)), [-14.5, -7.5, -39.6], atol=0.7)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_estimates_do_not_depend_on_scale(method):
    _, obs = draw_link(make_system(rx=(96, 3, 24), tx=(64, 2, 20)))
    estimator = StandaloneEstimator(method, QUICK.get(method, {}), ())
    scaled = xlsim.make_observation(obs.Y * 1e-20 * 50 * 1e-3, obs.W * 50, obs.F * 1e-3, obs.noise_var * 1e-46)
    assert xlsim.nmse(estimator(scaled).H * 1e20, estimator(obs).H) < 1e-9
    assert not estimator(xlsim.make_observation(0 * obs.Y, obs.W, obs.F, 0.1)).H.any()


@pytest.mark.parametrize("method", ESTIMATORS)
def test_dense_pilots_work_unless_the_method_needs_subarrays(method):
    rng, channel = np.random.default_rng(0), draw_link(SMALL)[0].H
    W, F = complex_normal(rng, 48, 30), complex_normal(rng, 32, 25)
    obs = xlsim.make_observation(W.conj().T @ channel @ F, W, F)
    if method.startswith("asagm"):
        with pytest.raises(xlsim.InputError, match="needs subarrays"):
            xlsim.estimate(obs, method)
    else:
        assert xlsim.nmse(xlsim.estimate(obs, method, **QUICK.get(method, {})).H, channel) < 0.6


@pytest.mark.parametrize(
    "settings",
    [
        {"system.tx": {"antennas": 1, "rf_chains": 1, "beams": 1}},
        {"system.rx": {"antennas": 1, "rf_chains": 1, "beams": 1}},
        {"system.rx.rf_chains": 1},
        {"system.tx": {"antennas": 15, "rf_chains": 5, "beams": 15}},
        {"paths": 0},
        {"kappa": 0},
        {"kappa": "inf"},
        {"pilots": {"phase_bits": 1, "fixed": True}},
    ],
)
def test_every_method_serves_the_edge_cases(settings):
    base = {"trials": 3, "snr_db": 30, "antennas": 32, "beams": 24}
    # MUSIC searches at the receiver, and refuses a single antenna there.
    names = [
        name for name in METHODS if name != "music" or xlsim.load_scenario(None, base | settings).system.rx.antennas > 1
    ]
    base["estimators"] = [{"method": name, **QUICK.get(name, {})} for name in names]
    results = xlsim.run(xlsim.load_scenario(None, base | settings))
    assert results.failures == 0
    assert results.nmse.mean(axis=1).max() < 0.7
    assert results.nmse[0].mean() < 2e-3
