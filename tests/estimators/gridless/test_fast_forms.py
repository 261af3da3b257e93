"""The general forms against literal ones."""

import itertools

import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from xlsim.estimators.gridless.detection.forms import make_view
from xlsim.estimators.gridless.detection.lattice_scan import LatticeScan
from xlsim.estimators.gridless.profiles.equations import equations
from xlsim.estimators.gridless.remainder import one_cluster
from xlsim.estimators.gridless.remainder.beamspace import Beamspace
from xlsim.estimators.gridless.remainder.cell_map import cell_map
from xlsim.estimators.gridless.remainder.dense import delay_profile, flat_profile
from xlsim.estimators.gridless.remainder.eigenbeams import Eigenbeams
from xlsim.estimators.gridless.remainder.posterior import Weighting, posterior_mean
from xlsim.estimators.gridless.waves.band import Band
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.inner_products import as_rows
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import AXES, Wave
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.observation import whiten

PANEL, LINE = {"shape": [4, 6], "rf_chains": 2, "beams": 10}, {"antennas": 8, "rf_chains": 2, "beams": 6}
SYSTEMS = {
    "lines": {"rx": {"antennas": 12, "rf_chains": 3, "beams": 9}, "tx": LINE},
    "few subcarriers": {"rx": PANEL, "tx": LINE, "subcarriers": 3, "bandwidth_hz": 6e9},
    "many subcarriers": {"rx": LINE, "tx": {"antennas": 1}, "subcarriers": 40, "bandwidth_hz": 6e9},
    "one receive antenna": {"rx": {"antennas": 1}, "tx": PANEL},
}


@pytest.fixture(params=SYSTEMS)
def view(request):
    obs = xlsim.draw_trial(xlsim.Scenario(system=SYSTEMS[request.param], pilots={"noise": "per-slot"})).observation
    return make_view(WaveSpace(obs.system, 10), whiten(obs).rx, whiten(obs).tx, 1e-10)


def through_pilots(view, channel):
    return np.einsum("ar,rtm,bt->abm", block_diagonal(view.rx.blocks), channel, block_diagonal(view.tx.blocks).conj())


def some_waves(view):
    rng, space = np.random.default_rng(0), view.space
    return [
        Wave(model, rng.uniform(0.1, 0.5, len(model.free))) for model in (space.spherical, space.coupled, space.point)
    ]


def test_a_wave_is_its_formula_at_every_antenna_and_subcarrier(view):
    space, wave = view.space, some_waves(view)[0]
    terms, family = wave.model.expand(wave.parameters)[0], space.family
    inverse_range, (rx, tx) = terms[family.inverse_range], space.offsets
    u, v = (terms[list(end.direction)] for end in family.ends)
    coupling = terms[list(family.coupling)].reshape(len(u), len(v))
    squares = (
        (rx**2).sum(axis=1)[:, None] + (tx**2).sum(axis=1) - 2 * rx @ (np.outer(u, v) + coupling / inverse_range) @ tx.T
    )
    lengths = np.sqrt(inverse_range**-2 + 2 * ((rx @ u)[:, None] - tx @ v) / inverse_range + squares)[:, :, None]
    phases = (
        space.system.wavenumbers * (lengths - 1 / inverse_range) + space.band.shifts * terms[list(family.delay)].sum()
    )
    expected = np.exp(-1j * phases) / (lengths * inverse_range)
    np.testing.assert_allclose(view.channel([wave], np.ones(1)), expected, atol=1e-8)
    np.testing.assert_allclose(as_rows(view.see(wave))[0], through_pilots(view, expected).ravel(), atol=1e-7)


def test_the_fit_is_least_squares_on_the_written_out_waves(view):
    measurements = view.as_matrix(complex_normal(np.random.default_rng(1), *view.shape))
    fit = Fit(view, measurements, [view.see(wave) for wave in some_waves(view)], 1e-12)
    rows = np.concatenate([as_rows(seen) for seen in fit.seen])
    np.testing.assert_allclose(fit.gram, rows.conj() @ rows.T, atol=1e-9 * np.abs(fit.gram).max())
    gains = np.linalg.lstsq(rows[fit.wave_rows].T, measurements.ravel())[0]
    np.testing.assert_allclose(fit.residual.ravel(), measurements.ravel() - gains @ rows[fit.wave_rows], atol=1e-7)

    def misfit(step):
        return fit.with_waves([wave.moved(step[span]) for wave, span in zip(fit.waves, fit.spans, strict=True)]).misfit

    slopes = np.array([(misfit(step) - misfit(-step)) / 2e-6 for step in 1e-6 * np.eye(len(fit.gradient))])
    np.testing.assert_allclose(-2 * fit.gradient, slopes, atol=1e-3 * np.abs(slopes).max())


@pytest.mark.parametrize("axis", AXES)
def test_a_profiles_equations_give_its_misfit(view, axis):
    rng, channel = np.random.default_rng(2), view.channel(some_waves(view), np.ones(3))
    target, factor = complex_normal(rng, *view.shape), complex_normal(rng, channel.shape[axis])
    problem = equations(view, channel, target, axis)
    seen = through_pilots(view, channel * np.expand_dims(factor, [other for other in AXES if other != axis]))
    quadratic = np.vdot(factor, block_diagonal(problem.gram) @ factor) - 2 * np.vdot(factor, problem.pull).real
    assert quadratic + np.linalg.norm(target) ** 2 == pytest.approx(np.linalg.norm(target - seen) ** 2)


def test_the_cells_posterior_mean_is_the_dense_one(view):
    rng, grid, beams = np.random.default_rng(3), Beamspace(view.space), Eigenbeams(view)
    band = view.space.band
    ramps = band.ramps(band.delays(grid.delays) if len(band) > 1 else np.zeros(1))
    cells, shape = cell_map(grid, beams, ramps.astype(np.complex64)), [len(axis.overlaps) for axis in grid.axes]
    energies = np.outer(cells.energies, np.full(grid.delays, len(band), np.float32)).reshape(shape)
    chosen, powers = rng.choice(energies.size, 6, replace=False), np.zeros(shape, np.float32)
    powers.flat[chosen] = rng.uniform(0.1, 1, 6)
    units = [np.eye(1, energies.size, index, np.complex64).reshape(shape) for index in chosen]
    design = np.array([beams.turned(through_pilots(view, grid.at_antennas(unit, ramps))).ravel() for unit in units]).T
    np.testing.assert_allclose(energies.flat[chosen], np.linalg.norm(design, axis=0) ** 2, rtol=1e-3)

    data = complex_normal(rng, len(beams.gains), len(band)).astype(np.complex64)
    variances = 0.1 + 0.2 * beams.gains * np.ones(len(band))
    weighting = Weighting(variances, np.zeros((0, data.size), np.complex64))
    mean, _ = posterior_mean(cells, weighting, data, (powers, energies), powers.astype(np.complex64), (0, 20))
    covariance = design * powers.flat[chosen] @ design.conj().T + np.diag(variances.ravel())
    expected = powers.flat[chosen] * (design.conj().T @ np.linalg.solve(covariance, data.ravel()))
    np.testing.assert_allclose(mean.flat[chosen], expected, atol=1e-3 * np.abs(expected).max())


def test_dense_multipaths_evidence_and_prediction_are_the_literal_ones():
    rng, wanted = np.random.default_rng(5), Band(np.sort(np.random.default_rng(6).uniform(-1, 1, 16)))
    pilots, gains = Band(wanted.shifts[::2]), rng.uniform(0.2, 2, (12, 1))
    delays = pilots.delays(2 * round(pilots.cells))
    data = complex_normal(rng, 12, 2) @ pilots.ramps(delays[[3, 5]]).T + 0.1 * complex_normal(rng, 12, 8)
    dense = delay_profile(flat_profile(gains, data, 0.01, 1e-9, 0), gains, data, pilots.ramps(delays), 0)
    profile = wanted.ramps(delays) * dense.powers @ wanted.ramps(delays).conj().T + dense.white * np.eye(16)
    covariances = 0.01 * np.eye(8) + gains[:, :, None] * profile[::2, ::2]
    weighted = np.linalg.solve(covariances, data[:, :, None])[:, :, 0]
    cost = np.vdot(data, weighted).real + np.linalg.slogdet(covariances)[1].sum()
    assert dense.cost(gains, data) - dense.price == pytest.approx(cost)
    mean = dense.mean(dense.into_basis(data) / dense.variances(gains), wanted.ramps(delays), wanted.places(pilots))
    np.testing.assert_allclose(mean, weighted @ profile[:, ::2].T, atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("bandwidth", "least_match"), [(1e3, 0.9999), (12e9, 0.9)])
def test_the_scan_correlates_with_each_atoms_own_wave(sign, bandwidth, least_match):
    tiles = {"shape": [4, 8], "tiles": [1, 2], "tile_gap_wavelengths": 3}
    system = xlsim.Scenario(system={"rx": tiles, "subcarriers": 5, "bandwidth_hz": bandwidth}).system.build()
    offsets = system.rx.layout.offsets
    scan = LatticeScan(offsets, system.wavenumbers, sign, 0.2)
    for atom in np.random.default_rng(4).choice(2 * len(scan.directions), 12):
        direction, curvature = scan.parameters(atom)
        excess = sign * (offsets @ direction + curvature * (offsets**2).sum(axis=1))
        spectra = scan.spectra(np.exp(-1j * system.wavenumbers[:, None, None] * excess).astype(np.complex64), 2)
        matches = scan.correlations(spectra, np.array([atom]))[0, :, 0] / len(offsets)
        assert matches.real.mean() > least_match
        assert scan.energies(spectra, False)[0, atom] == pytest.approx(
            np.sum(np.abs(matches * len(offsets)) ** 2), rel=1e-4
        )


def test_one_clusters_mean_and_evidence_are_those_of_the_literal_mixture(monkeypatch):
    line = {"rx": {"antennas": 16, "beams": 8}, "tx": {"antennas": 1}}
    system = xlsim.draw_trial(xlsim.Scenario(system=line)).observation.system
    [axis], rng, noise = Beamspace(WaveSpace(system, 10)).axes, np.random.default_rng(3), 4.0
    beams, cells = rng.standard_normal((8, 16, 2)) @ [1, 1j], len(axis.distances)
    seen = beams @ axis.waves
    data = seen[:, 5] + seen[:, 6] + rng.standard_normal((8, 2)) @ [1, 1j]
    likelihoods, means = [], []
    for spread, centre in itertools.product(one_cluster.SPREADS, range(cells)):
        R = (axis.waves * np.exp(-np.sqrt(2) * np.roll(axis.distances, centre) / spread)) @ axis.waves.conj().T
        R *= (np.linalg.norm(data) ** 2 - 8 * noise) / np.trace(beams @ R @ beams.conj().T).real
        C = beams @ R @ beams.conj().T + noise * np.eye(8)
        likelihoods.append(np.exp(-np.vdot(data, np.linalg.solve(C, data)).real) / np.linalg.det(C).real)
        means.append(R @ beams.conj().T @ np.linalg.solve(C, data))

    monkeypatch.setattr(one_cluster, "CENTRES", cells)
    cost, mean, _ = one_cluster.one_cluster(axis, seen, data, noise)
    assert cost == pytest.approx(-np.log(np.mean(likelihoods)), abs=1e-3)
    assert axis.waves @ mean == pytest.approx(np.average(means, 0, likelihoods), abs=1e-3)
