import itertools

import numpy as np
import pytest

from benchmarks import plain
from tests.links import PAPER, SMALL, complex_normal, draw_link, make_system
from xlsim.estimators.asagm import alignment as asagm
from xlsim.estimators.asagm.method import AsagmStage
from xlsim.estimators.pe import placement_grid
from xlsim.estimators.pe.placement_refinement import unexplained_share
from xlsim.estimators.smr_omp import somp
from xlsim.physics.observation import whiten
from xlsim.search.line import best_pair, omp, quadratic
from xlsim.search.line.beams import Sounding
from xlsim.search.line.dictionary import ring_dictionary, uniform_dictionary
from xlsim.search.line.sensing import Scanner, Sensing
from xlsim.search.smooth import interpolation_order, smooth_basis

ODD = make_system(rx=(75, 1, 30), tx=(21, 3, 12))


def covariance(matrix):
    return (matrix @ matrix.conj().T).astype(np.complex64)


def both_forms(obs, angles=(100, 50), min_distance=0.3):
    """Ȳ, each end's fast sensing, and each end's dense sensing matrix."""
    sounding, (measurements, combiner) = Sounding(whiten(obs)), plain.whiten(obs)
    ends = zip(
        (obs.system.rx, obs.system.tx),
        (1, -1),
        angles,
        (sounding.rx, sounding.tx),
        (combiner, obs.F.conj().T),
        strict=True,
    )
    fast, dense = [], []
    for array, sign, count, beams, operator in ends:
        fast.append(Sensing(Scanner(uniform_dictionary(array, sign, count, 4, min_distance)), beams))
        dense.append(operator @ plain.steering(array, *plain.polar_grid(array, sign, count, 4, min_distance)))
    return measurements, fast, dense


@pytest.mark.parametrize("system", [SMALL, ODD])
@pytest.mark.parametrize("angles", [11, 64, 151])
@pytest.mark.parametrize("short_runs", [False, True])
def test_fft_scans_equal_dense_products(system, angles, short_runs, monkeypatch):
    if short_runs:
        for name, value in {"BAND": 7, "RUN_PHASE": 0.5, "SHORTEST_RUN": 5}.items():
            monkeypatch.setattr(quadratic, name, value)
    measurements, (fast, _), (dense, _) = both_forms(draw_link(system)[1], (angles, 8))
    unit, single = plain.unit_columns(dense), measurements.astype(np.complex64)
    literal = np.linalg.norm(unit.conj().T @ measurements, axis=1) ** 2
    np.testing.assert_allclose(fast.exact_columns(np.arange(4 * angles)), dense, atol=1e-10)
    np.testing.assert_allclose(fast.columns(np.arange(4 * angles)), unit, atol=1e-5)
    np.testing.assert_allclose(fast.energies(single), literal, atol=1e-5 * literal.max())
    np.testing.assert_allclose(fast.magnitudes(single[:, 0]), abs(unit.conj().T @ measurements[:, 0]), atol=1e-4)


@pytest.mark.parametrize(("system", "snr_db", "trial"), list(itertools.product([SMALL, ODD], [-10, 20], range(4))))
def test_pursuits_pick_the_atoms_of_their_dense_versions(system, snr_db, trial, monkeypatch):
    monkeypatch.setattr(best_pair, "TILE", 16)
    measurements, fast, dense = both_forms(draw_link(system, snr_db, trial, distance_m=(1, 2))[1])
    support = somp(covariance(measurements), fast[0], 5)
    assert support.tolist() == plain.somp(measurements, plain.unit_columns(dense[0]), 5)
    found, (rows, columns, gains) = omp.joint_omp(measurements, *fast, 5), plain.kronecker_omp(measurements, *dense, 5)
    assert (found.rx_atoms.tolist(), found.tx_atoms.tolist()) == (rows, columns)
    np.testing.assert_allclose(found.gains, gains, atol=1e-9)


@pytest.mark.parametrize("trial", range(4))
def test_the_leading_part_of_a_near_line_of_sight_prunes_no_winner(trial, monkeypatch):
    for name, value in {"TILE": 16, "FEW_PAIRS": 0, "PAIRS_PER_ATOM": 0, "CLIMBS": 0}.items():
        monkeypatch.setattr(best_pair, name, value)
    tighten, pruned = best_pair._tightened, []

    def recording(*arguments):
        bounds, best = tighten(*arguments), arguments[-1]
        pruned.append(np.sum(arguments[3] > best.energy) - np.sum(bounds[0] > best.energy))
        return bounds

    monkeypatch.setattr(best_pair, "_tightened", recording)
    measurements, fast, dense = both_forms(draw_link(PAPER, 20, trial, distance_m=(1, 1.5))[1], (256, 256), 1)
    found, (rows, columns, _) = omp.joint_omp(measurements, *fast, 4), plain.kronecker_omp(measurements, *dense, 4)
    assert (found.rx_atoms.tolist(), found.tx_atoms.tolist()) == (rows, columns)
    assert max(pruned) > 0


def test_joint_omp_is_textbook_omp_on_the_kronecker_matrix():
    measurements, fast, (left, right) = both_forms(draw_link(SMALL)[1], (24, 16))
    sensing = np.kron(right.conj(), left)
    support = plain.somp(measurements.reshape(-1, 1, order="F"), plain.unit_columns(sensing), 4)
    found = omp.joint_omp(measurements, *fast, 4)
    assert (found.tx_atoms * left.shape[1] + found.rx_atoms).tolist() == support


def test_rings_follow_cui_and_dais_rule():
    array = make_system(rx=(256, 4, 64)).rx
    dictionary, expected = ring_dictionary(array, 1, 32, 1.2, 3.0), []
    for direction in dictionary.directions:
        outer = (256 * array.spacing) ** 2 * (1 - direction**2) / (2 * array.wavelength * 1.2**2)
        distances = [np.inf, *(outer / ring for ring in range(1, 99) if outer / ring >= 3)]
        expected += [(direction, (1 - direction**2) / (2 * distance)) for distance in distances]
    atoms = zip(*dictionary.parameters(np.flatnonzero(dictionary.allowed)), strict=True)
    np.testing.assert_allclose(sorted(atoms), sorted(expected))
    assert ring_dictionary(PAPER.rx, 1, 256, 1.2, 10.0).allowed.sum() == 256


def test_atoms_outside_the_rings_are_never_picked():
    _, obs = draw_link(SMALL, -10)
    sounding = Sounding(whiten(obs))
    rx, tx = (
        Sensing(Scanner(ring_dictionary(a, 1, 64, 1.2, 0.1)), b)
        for a, b in ((SMALL.rx, sounding.rx), (SMALL.tx, sounding.tx))
    )
    assert not rx.dictionary.allowed.all()
    assert rx.dictionary.allowed[somp(covariance(sounding.whitened.Y), rx, 12)].all()
    assert tx.dictionary.allowed[omp.joint_omp(sounding.whitened.Y, rx, tx, 12).tx_atoms].all()


@pytest.mark.parametrize("broadside", [False, True])
def test_asagms_objective_never_decreases(broadside):
    grids, longest = AsagmStage().gain_grids(PAPER), 0
    for trial in range(15):
        objective = np.array(
            asagm.align(Sounding(whiten(draw_link(snr_db=-12, trial=trial)[1])), *grids, 10, broadside).objective
        )
        # The singular vectors that start it are no grid points, so the first value may lie above the rest.
        objective = objective[not broadside :]
        assert np.all(np.diff(objective) > -1e-5 * objective[0])
        longest = max(longest, len(objective))
    assert longest > 3


@pytest.mark.parametrize("phase", [0, 0.3, 3, 40, 200])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_smooth_bases_meet_their_tolerance(phase, tolerance):
    array = make_system(rx=(1024, 1, 1)).rx
    basis, rate = smooth_basis(array, interpolation_order(phase, tolerance)), 2j * phase / array.aperture
    assert abs(basis.interpolation @ np.exp(rate * basis.nodes) - np.exp(rate * array.positions)).max() < 3 * tolerance


@pytest.mark.parametrize(("snr_db", "trial"), [(-15, 0), (-15, 1), (10, 2)])
def test_the_placement_search_finds_the_literal_maximum(snr_db, trial, monkeypatch):
    monkeypatch.setattr(placement_grid, "DIRECTIONS_AT_ONCE", 7)
    monkeypatch.setattr(placement_grid, "BATCH_ENTRIES", 600)
    monkeypatch.setattr(placement_grid, "FEW_PAIRS", (0, 1e9)[trial == 0])
    _, obs = draw_link(SMALL, snr_db, trial, distance_m=(0.6, 2))
    axes = np.array([0.5, 0.6, 0.9, 1.3, 3]), np.linspace(-1, 1, 12), np.linspace(-1, 1, 11), np.array([0, 0.7])
    measurements, combiner = plain.whiten(obs)
    literal = max(
        itertools.product(*axes), key=lambda each: plain.placement_score(SMALL, measurements, combiner, obs.F, each)
    )
    found = placement_grid.best_placement(SMALL, Sounding(whiten(obs)), placement_grid.PlacementGrid(*axes))
    assert tuple(vars(found).values()) == literal


def test_the_refinements_objective_and_gradient_are_the_literal_ones():
    channel, obs = draw_link(SMALL, distance_m=(1, 2))
    distance, *angles = vars(channel.geometry.placement).values()
    point, (measurements, combiner) = np.array([1 / distance, *angles]) + 0.01, plain.whiten(obs)

    def literal(at):
        score = plain.placement_score(SMALL, measurements, combiner, obs.F, (1 / at[0], *at[1:]))
        return 1 - score**2 / np.linalg.norm(measurements) ** 2

    share, gradient = unexplained_share(SMALL, whiten(obs), point)
    assert share == pytest.approx(literal(point), abs=1e-5)
    np.testing.assert_allclose(
        gradient, [(literal(point + h) - literal(point - h)) / 2e-6 for h in 1e-6 * np.eye(4)], atol=1e-3
    )


def test_stacked_least_squares_equals_one_at_a_time():
    rng = np.random.default_rng(0)
    measurements, left, right = complex_normal(rng, 2, 6, 5), complex_normal(rng, 2, 6, 3), complex_normal(rng, 2, 5, 3)
    for index, fitted in enumerate(omp.fit_outer_products(measurements, left, right)):
        design = (left[index][:, None] * right[index].conj()).reshape(30, 3)
        np.testing.assert_allclose(fitted, np.linalg.lstsq(design, measurements[index].ravel())[0])
