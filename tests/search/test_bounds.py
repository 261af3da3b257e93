"""The bounds that prune ASAGM's, UOMP's and PE's grids hold, and leave the literal winner, even with few beams."""

import itertools

import numpy as np
import pytest

from benchmarks import plain
from tests.links import PAPER, SMALL, complex_normal, draw_link, make_system
from xlsim.estimators.asagm import gains
from xlsim.estimators.asagm.method import AsagmStage
from xlsim.estimators.nlos_stages import PolarOptions
from xlsim.estimators.pe.placement_scores import Directions, PairScores, small_cores
from xlsim.estimators.uomp.coupling import Couplings, CouplingSearch
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.observation import whiten
from xlsim.physics.paths import Placement, los_matrix, steering_vectors
from xlsim.search.line.beams import Sounding
from xlsim.search.line.sensing import Sensing
from xlsim.search.precision import to_single

FEW_BEAMS = make_system(rx=(128, 4, 8), tx=(128, 2, 4))
ONE_BEAM = make_system(rx=(70, 1, 1), tx=(64, 2, 18))
# One beam of two antennas all but misses some directions, whose atoms are then scaled far up.
NULLS = make_system(rx=(2, 1, 1), tx=(96, 3, 9))
TWO_ANTENNAS = make_system(rx=(96, 3, 27), tx=(2, 1, 2))


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (PAPER, {}),
        (FEW_BEAMS, {}),
        (PAPER, {"xi_grid": 9, "alpha_grid": 1}),
        (make_system(rx=(128, 8, 64), tx=(96, 3, 24)), {"xi_grid": 1009, "alpha_grid": 30, "min_distance_m": 1}),
    ],
)
def test_asagms_half_step_finds_the_literal_maximum(system, options, monkeypatch):
    monkeypatch.setattr(gains, "BATCH", 2000)
    rng, grid = np.random.default_rng(0), AsagmStage(**options).gain_grids(system)[0]
    dictionary, beams, far = grid.dictionary, Sounding(whiten(draw_link(system)[1])).rx, np.arange(3)
    atoms = steering_vectors(system.rx, *dictionary.parameters(np.arange(dictionary.size)))
    seen = beams.exact.blocks @ atoms.reshape(system.rx.subarrays, -1, dictionary.size)
    seen /= np.linalg.norm(seen, axis=1, keepdims=True)
    search = gains.Gains(grid, beams)
    # Neither constant may change the result.
    for signal, likely, fft_cost in itertools.product([0, 3, 100], [0.8, 0.99], [0, 50]):
        monkeypatch.setattr(gains, "LIKELY", likely)
        monkeypatch.setattr(gains, "FFT_COST", fft_cost)
        vectors = signal * seen[:, :, rng.integers(dictionary.size - 3) + far].swapaxes(1, 2)
        vectors = vectors + complex_normal(rng, *vectors.shape)
        literal = abs(vectors.conj() @ seen).sum(axis=0).reshape(3, -1, dictionary.angles)
        found, _ = search.maximise(single := vectors.astype(np.complex64))
        assert literal.reshape(3, -1)[far, found].sum() == pytest.approx(
            literal.max(axis=2).sum(axis=0).max(), rel=1e-6
        )
        assert len(set(found // dictionary.angles)) == 1
        spread = single @ beams.single.blocks.conj()
        bounds = search._bounds(spread, np.linalg.norm(single, axis=2))
        cells = np.arange(dictionary.angles) * bounds.shape[2] // dictionary.angles
        for strip, bound in zip(grid.cells.strips, bounds, strict=True):
            assert np.all(literal[:, strip].max(axis=1) <= bound[:, cells])
        for cell in cells[found % dictionary.angles]:
            closer = search._part_bounds(spread, np.arange(literal.shape[1]), np.full((3, 1), cell))
            assert np.all(literal[:, :, cells == cell].max(axis=2) <= closer.T)


@pytest.mark.parametrize("system", [PAPER, FEW_BEAMS, TWO_ANTENNAS, ONE_BEAM, NULLS])
def test_uomps_third_stage_finds_the_literal_maximum(system):
    rng, values = np.random.default_rng(0), np.linspace(0, 0.1, 8)
    couplings, scanners = Couplings(system, values), PolarOptions(angle_grid=53).scanners(system)
    for snr_db, trial in itertools.product([-20, 20], range(1 if system is PAPER else 3)):
        sounding = Sounding(whiten(draw_link(system, snr_db, trial)[1]))
        rx, tx = map(Sensing, scanners, (sounding.rx, sounding.tx))
        # Curvatures of one direction score alike, and bounds are hardest where the pilots see least.
        rows, columns = (
            np.add.outer([rng.integers(53), *end.weights[:53].argsort()[-2:]], 53 * np.arange(0, 7, 3)).ravel()
            for end in (rx, tx)
        )
        left = block_diagonal(sounding.rx.exact.blocks) * rx.dictionary.atoms(rows).T[:, None]
        right = block_diagonal(sounding.tx.exact.blocks) * tx.dictionary.atoms(columns).T[:, None]
        literal = {}
        for value in values:
            observed = (left @ plain.coupling_matrix(system, value))[:, None] @ right.conj().swapaxes(1, 2)
            scores = abs((observed.conj() * sounding.whitened.Y).sum(axis=(2, 3))) / np.linalg.norm(
                observed, axis=(2, 3)
            )
            literal |= zip(itertools.product(rows, columns, [value]), scores.ravel(), strict=True)
        found = CouplingSearch(couplings, rx, tx).best(to_single(sounding.whitened.Y), rows, columns)
        assert literal[found] == pytest.approx(max(literal.values()), rel=1e-5)


@pytest.mark.parametrize(("system", "distance"), [(PAPER, 10), (PAPER, 1), (SMALL, 0.15), (FEW_BEAMS, 40)])
def test_small_cores_bound_the_score_of_any_placement(system, distance):
    rng, (orders, missed) = np.random.default_rng(0), small_cores(system, distance)
    sounding = Sounding(whiten(draw_link(system)[1]))
    for angles in [np.zeros(3), *rng.uniform(-1.5, 1.5, (12, 3))]:
        placement = Placement(distance, *angles)
        rx = Directions(system.rx, sounding.rx, orders[0], angles[:1], angles[2:])
        tx = Directions(system.tx, sounding.tx, orders[1], angles[1:2], np.zeros(1))
        observed = to_single(sounding.whitened.project(los_matrix(system, placement, "nuswm")))
        left, right = (end.orthonormal[0] @ end.orthonormal[0].conj().T for end in (rx, tx))
        # The measurements that the small cores see least of are the hardest to bound.
        for measurements in (observed, to_single(observed - left @ observed @ right)):
            bound = PairScores(system.wavenumber, measurements, rx, tx).loose_bounds(missed)
            assert abs(np.vdot(observed, measurements)) <= bound.item()
