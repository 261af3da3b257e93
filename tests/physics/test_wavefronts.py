import itertools

import numpy as np
import pytest

from benchmarks.plain import coupling_matrix, spherical_matrix, steering
from tests.links import PAPER, SMALL, make_system
from xlsim.physics import validity
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.paths import Placement, excess_distance, los_matrix, parabolic_matrix

PLACEMENTS = [Placement(2 + 30 * u[0], *(2 * u[1:] - 1)) for u in np.random.default_rng(0).random((5, 4))]
FIVE_MM = make_system(SPEED_OF_LIGHT / 0.005)


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_spherical_models_follow_the_printed_distance(placement):
    literal = spherical_matrix(SMALL, *vars(placement).values())
    np.testing.assert_allclose(los_matrix(SMALL, placement, "nuswm"), literal, atol=1e-9)
    np.testing.assert_allclose(los_matrix(SMALL, placement, "uswm"), literal / abs(literal), atol=1e-9)


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_parabolic_model_is_the_fresnel_distance_and_an_outer_product_times_lambda(placement):
    distance, theta_r, theta_t, phi_r = vars(placement).values()
    rx, tx = SMALL.rx.positions[:, None], SMALL.tx.positions
    across = (rx * np.sin(theta_r) * np.sin(phi_r)) ** 2 + (rx * np.cos(theta_r) - tx * np.cos(theta_t)) ** 2
    fresnel = rx * np.sin(theta_r) * np.cos(phi_r) - tx * np.sin(theta_t) + across / (2 * distance)
    literal, path = np.exp(-1j * SMALL.wavenumber * fresnel), placement.path()
    receive = steering(SMALL.rx, path.rx_direction, path.rx_curvature)
    transmit = steering(SMALL.tx, path.tx_direction, path.tx_curvature)
    np.testing.assert_allclose(los_matrix(SMALL, placement, "parabolic"), literal, atol=1e-10)
    np.testing.assert_allclose(parabolic_matrix(SMALL, path), literal, atol=1e-10)
    np.testing.assert_allclose(receive @ transmit.conj().T * coupling_matrix(SMALL, path.coupling), literal, atol=1e-10)


def test_sopm_blocks_are_the_papers_outer_products():
    path, matrix = PLACEMENTS[0].path(), los_matrix(SMALL, PLACEMENTS[0], "sopm")
    for (i, nu_r), (j, nu_t) in itertools.product(*(enumerate(end.subarray_centres) for end in (SMALL.rx, SMALL.tx))):
        rows, columns = slice(16 * i, 16 * i + 16), slice(16 * j, 16 * j + 16)
        receive = steering(SMALL.rx, path.rx_direction - path.coupling * nu_t, path.rx_curvature)[rows]
        transmit = steering(SMALL.tx, path.tx_direction + path.coupling * nu_r, path.tx_curvature)[columns]
        gain = np.exp(-1j * SMALL.wavenumber * path.coupling * nu_r * nu_t)
        np.testing.assert_allclose(matrix[rows, columns], gain * receive @ transmit.conj().T, atol=1e-10)


def worst_phase(distance, first, second):
    angles = np.radians(np.arange(-90, 91, 15))
    placements = [
        Placement(distance, *pair, 0.0) for pair in itertools.product(angles, angles + np.pi * (angles < -1.3))
    ]
    errors = (excess_distance(PAPER, each, first) - excess_distance(PAPER, each, second) for each in placements)
    return PAPER.wavenumber * max(abs(error).max() for error in errors)


@pytest.mark.parametrize("distance", [10, 40])
def test_lemma_1_is_exact_against_the_parabolic_model_and_near_against_the_spherical(distance):
    lemma = np.pi * PAPER.rx.subarray_aperture * PAPER.tx.subarray_aperture / (2 * distance * PAPER.wavelength)
    cubic = PAPER.wavenumber * PAPER.rx.aperture**3 / (3 * np.sqrt(3) * distance**2)
    assert worst_phase(distance, "sopm", "parabolic") == pytest.approx(lemma)
    assert lemma * 0.999 < worst_phase(distance, "sopm", "uswm") < lemma + cubic


def test_the_phase_error_at_the_sopd_is_an_eighth_of_pi():
    assert worst_phase(validity.sopd(PAPER), "sopm", "parabolic") == pytest.approx(np.pi / 8)


def test_the_papers_printed_distances():
    aperture = FIVE_MM.rx.aperture
    assert validity.mimo_ard(FIVE_MM) == pytest.approx(80.6, abs=0.05)
    assert validity.sopd(FIVE_MM) == pytest.approx(9.77, abs=0.01)
    assert validity.uniform_power_distance(2 * aperture) == pytest.approx(12, abs=0.1)
    assert validity.uniform_power_distance(aperture) == pytest.approx(6, abs=0.1)
    assert validity.parabolic_distance(2 * aperture, 0.005) == pytest.approx(4.5, abs=0.1)
    assert validity.parabolic_distance(aperture, 0.005) == pytest.approx(1.6, abs=0.05)
    assert validity.fraunhofer_distance(255 * 0.0025, 0.005) == pytest.approx(163, abs=0.5)
