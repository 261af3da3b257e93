import numpy as np
import pytest

from xlsim.physics.wave_derivatives import wavefront
from xlsim.physics.wave_models import Family

WAVENUMBER = 600.0
DIMENSIONS = [(1, 1), (1, 0), (0, 2), (2, 1), (2, 2), (3, 0)]


def offsets(rng, dimensions):
    return rng.uniform(-0.1, 0.1, (5 if dimensions else 1, dimensions))


def wave(model, table, parameters):
    excess, amplitude, logarithmic = wavefront(model.family, WAVENUMBER, table, *model.expand(parameters))
    values = amplitude * np.exp(-1j * WAVENUMBER * excess)
    return values, logarithmic * values


@pytest.mark.parametrize("dimensions", DIMENSIONS)
def test_derivatives_match_finite_differences(dimensions):
    rng, family = np.random.default_rng(1), Family(*dimensions)
    table = family.monomials(*(offsets(rng, each) for each in dimensions))
    for model in (
        family.point(),
        family.coupled(),
        family.general(),
        family.ranged(True, True),
        family.ranged(True, False),
    ):
        centre = rng.uniform(0.2, 0.6, len(model.free))
        for slope, step in zip(wave(model, table, centre)[1], 1e-7 * np.eye(len(centre)), strict=True):
            difference = wave(model, table, centre + step)[0] - wave(model, table, centre - step)[0]
            np.testing.assert_allclose(slope, difference / 2e-7, atol=1e-5, err_msg=model.name)
        np.testing.assert_allclose(model.nearest(model.expand(centre)[0]), centre)


@pytest.mark.parametrize("dimensions", DIMENSIONS)
def test_the_spherical_model_is_the_wave_between_every_pair_of_antennas(dimensions):
    rng, family, distance = np.random.default_rng(2), Family(*dimensions), 0.7
    rx, tx = (offsets(rng, each) for each in dimensions)
    rx_axes, tx_axes = (np.linalg.qr(rng.standard_normal((3, 3)))[0][:, :each] for each in dimensions)
    lengths = np.linalg.norm([0, 0, distance] + (rx @ rx_axes.T)[:, None] - tx @ tx_axes.T, axis=2).ravel()
    coupling = rx_axes[:2].T @ tx_axes[:2] / distance
    parameters = np.array([*rx_axes[2], *tx_axes[2], *coupling.ravel(), 1 / distance])
    values, _ = wave(family.ranged(True, True), family.monomials(rx, tx), parameters)
    np.testing.assert_allclose(values, distance / lengths * np.exp(-1j * WAVENUMBER * (lengths - distance)))
