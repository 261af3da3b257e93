"""The on-grid methods on lines of any spacing, under every noise model and connection."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_triangular

import xlsim
from benchmarks import plain
from tests.links import SMALL
from xlsim.physics.arrays import System, linear_array
from xlsim.physics.observation import observe
from xlsim.physics.paths import Path, Placement, parabolic_matrix
from xlsim.physics.pilots import PilotLaw, draw_pilots

NEAREST = 0.5


def link(spacing=0.5, rx=(48, 3, 24), tx=(32, 2, 20), connection="partial"):
    ends = [linear_array(*end, SMALL.wavelength, spacing * SMALL.wavelength) for end in (rx, tx)]
    return System(SMALL.carrier_hz, replace(ends[0], connection=connection), ends[1])


def sound(system, H, noise="shared", noise_var=0.1):
    rng = np.random.default_rng(0)
    W, F = (draw_pilots(end, PilotLaw(), rng) for end in (system.rx, system.tx))
    return observe(system, H, W, F, noise_var, rng, noise)


def three_paths(system):
    scattered = [Path(0.3j, -0.15, 0.1, 0.6, -0.2), Path(0.2, 0.7, 0.0, -0.1, -0.1)]
    return plain.spherical_matrix(system, 3, 0.2, -0.1, 0) + sum(parabolic_matrix(system, path) for path in scattered)


def whiten(obs):
    """L⁻¹Y and L⁻¹Wᴴ, from the noise's covariance written out."""
    rx, covariance = obs.system.rx, obs.W.conj().T @ obs.W
    if obs.noise == "per-slot":
        slot = rx.rf_chains if rx.connection == "full" else 1
        covariance = covariance * block_diag(*np.ones((rx.beams // slot, slot, slot)))
    cholesky = np.eye(rx.beams) if obs.noise == "after-combiner" else np.linalg.cholesky(covariance)
    return solve_triangular(cholesky, obs.Y, lower=True), solve_triangular(cholesky, obs.W.conj().T, lower=True)


def polar_grid(array, sign, angles, curvatures=7, grid=plain.polar_grid):
    """The real directions among `angles` cells over one period."""
    directions, bends = grid(array, sign, angles, curvatures, NEAREST)
    directions = directions * array.wavelength / (2 * array.spacing)
    return directions[abs(directions) <= 1], bends[abs(directions) <= 1]


CASES = {
    "dense": (link(0.2), "shared"),
    "a low subcarrier": (link(0.47), "per-slot"),
    "sparse": (link(0.8), "after-combiner"),
    "more beams than antennas": (link(0.53, (48, 3, 60), (32, 2, 40)), "per-slot"),
    "fully connected": (link(0.6, connection="full"), "per-slot"),
}


@pytest.fixture(params=CASES)
def obs(request, monkeypatch):
    """An observation, with the dense versions told its spacing and noise."""
    monkeypatch.setattr(plain, "whiten", whiten)
    monkeypatch.setattr(plain, "polar_grid", polar_grid)
    system, noise = CASES[request.param]
    return sound(system, three_paths(system), noise)


def test_omp_and_asagm_equal_their_dense_versions(obs):
    system = replace(obs.system, rx=replace(obs.system.rx, rf_chains=obs.system.rx.subarrays))
    found = xlsim.estimate(obs, "omp", min_distance_m=NEAREST, curvature_grid=7)
    np.testing.assert_allclose(found.H, plain.PlainOmp(system)(obs), atol=1e-8)
    found = xlsim.estimate(obs, "asagm-smr-omp", min_distance_m=NEAREST, curvature_grid=7, alpha_grid=7)
    np.testing.assert_allclose(found.H, plain.PlainAsagmSmrOmp(system)(obs), atol=1e-8)


def test_uomp_equals_a_literal_search(obs):
    system, (measurements, combiner) = obs.system, whiten(obs)
    left, right = (plain.steering(a, *polar_grid(a, s, 20, 2)).T for a, s in ((system.rx, 1), (system.tx, -1)))
    couplings = [plain.coupling_matrix(system, eta) for eta in (0, 1 / NEAREST)]
    atoms = np.array([np.outer(a, b.conj()) * each for each in couplings for a in left for b in right])
    sensing = (combiner @ atoms @ obs.F).reshape(len(atoms), -1).T
    support = plain.somp(measurements.reshape(-1, 1), plain.unit_columns(sensing), 4)
    literal = np.tensordot(np.linalg.lstsq(sensing[:, support], measurements.ravel())[0], atoms[support], 1)
    found = xlsim.estimate(obs, "uomp", angle_grid=20, curvature_grid=2, eta_grid=2, min_distance_m=NEAREST)
    np.testing.assert_allclose(found.H, literal, atol=1e-8)


def test_subarray_omp_equals_omp_on_the_first_block(obs):
    (measurements, combiner), ends = whiten(obs), (obs.system.rx, obs.system.tx)
    subarrays = [linear_array(end.subarray_antennas, 1, 1, end.wavelength, end.spacing) for end in ends]
    left, right = (plain.steering(each, *polar_grid(each, 1, 2 * each.antennas, 1)) for each in subarrays)
    (m, n), (p, q) = ((end.subarray_beams, end.subarray_antennas) for end in ends)
    sensing = combiner[:m, :n] @ left, obs.F[:q, :p].conj().T @ right
    rows, columns, gains = plain.kronecker_omp(measurements[:m, :p], *sensing, 3)
    literal = (left[:, rows] * gains) @ right[:, columns].conj().T
    np.testing.assert_allclose(xlsim.estimate(obs, "subarray-omp", atoms=3).H[:n, :q], literal, atol=1e-8)


def test_pe_finds_the_literal_maximum(obs):
    angles, (measurements, combiner) = np.radians(np.linspace(-15, 15, 11)), whiten(obs)
    candidates = [(distance, a, b, 0) for distance in (1, 3, 5) for a in angles for b in angles]
    best = max(candidates, key=lambda each: plain.placement_score(obs.system, measurements, combiner, obs.F, each))
    grid = {"theta_grid": 11, "max_angle_deg": 15, "distance_grid": 3, "min_distance_m": 1, "max_distance_m": 5}
    path = xlsim.estimate(obs, "pe-omp", paths=0, **grid).paths[0]
    assert (path.range_m, path.rx_direction, path.tx_direction) == pytest.approx((best[0], *np.sin(best[1:3])))


@pytest.mark.parametrize("method", ["asagm-smr-omp", "omp", "far-field-omp", "uomp"])
@pytest.mark.parametrize(("spacing", "reported"), [(0.2, 0.8), (0.55, 0.8), (1, -0.2)])
def test_directions_are_true_cosines_or_the_lobe_nearest_broadside(method, spacing, reported):
    system = link(spacing)
    paths = xlsim.estimate(sound(system, parabolic_matrix(system, Path(1, 0.8, 0, -0.3, 0))), method).paths
    assert (paths[0].rx_direction, paths[0].tx_direction) == pytest.approx((reported, -0.3), abs=0.02 / spacing)
    assert all(max(abs(path.rx_direction), abs(path.tx_direction)) <= 1 for path in paths)


def test_asagm_joins_subarrays_that_fall_on_different_grating_lobes():
    system = link(1, (64, 4, 48), (64, 4, 48))
    path = Placement(6, np.arcsin(0.5), np.arcsin(-0.495), 0).path()
    H = parabolic_matrix(system, path)
    found = xlsim.asagm(sound(system, H), min_distance_m=5)
    assert found.paths[0].coupling == pytest.approx(path.coupling, rel=0.1)
    assert xlsim.nmse(found.H, H) < 0.03


def test_asagm_refuses_subarrays_of_one_antenna():
    system = link(rx=(8, 8, 16))
    with pytest.raises(xlsim.InputError, match="2 or more antennas per rx subarray"):
        xlsim.asagm(sound(system, three_paths(system), "per-slot"))
