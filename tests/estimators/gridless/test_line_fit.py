import numpy as np
import pytest

from benchmarks import plain
from tests.links import PAPER, draw_link
from xlsim.estimators.gridless.detection.forms import make_view
from xlsim.estimators.gridless.paths.selection import choose_models
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import Wave
from xlsim.physics.observation import whiten

SPACE = WaveSpace(PAPER, 10)
COUPLED, POINT, SPHERICAL = SPACE.coupled, SPACE.point, SPACE.spherical


def true_fit(snr_db, models):
    channel, obs = draw_link(snr_db=snr_db, distance_m=(6, 6))
    whitened = whiten(obs)
    view, waves = make_view(SPACE, whitened.rx, whitened.tx, 1e-9), []
    for path, model in zip(channel.geometry.paths, models, strict=True):
        terms = np.array([*list(vars(path).values())[1:6], 1 / path.range_m])
        waves.append(Wave(model, terms[[5 if term is None else term for term in model.free]]))
    return channel, obs, Fit(view, whitened.Y, [view.see(wave) for wave in waves], obs.noise_var)


def test_factored_waves_are_the_exact_channel():
    channel, _, fit = true_fit(200, [SPHERICAL, POINT, COUPLED, POINT])
    np.testing.assert_allclose(fit.view.channel(fit.waves, fit.gains)[:, :, 0], channel.H, atol=1e-7)
    np.testing.assert_allclose(fit.gains, [path.gain for path in channel.geometry.paths], atol=1e-8)


def test_misfit_and_gradient_are_the_literal_ones():
    _, obs, fit = true_fit(10, [SPHERICAL, POINT, COUPLED, POINT])
    measurements, combiner = plain.whiten(obs)
    residual = measurements - combiner @ fit.view.channel(fit.waves, fit.gains)[:, :, 0] @ obs.F
    np.testing.assert_allclose(fit.residual, residual, atol=1e-9)
    assert fit.misfit == pytest.approx(np.linalg.norm(residual) ** 2, rel=1e-4)

    def cost(step):
        pairs = zip(fit.waves, fit.spans, strict=True)
        return fit.with_waves([Wave(wave.model, wave.parameters + step[span]) for wave, span in pairs]).cost

    slopes = [(cost(step) - cost(-step)) / 2e-7 for step in 1e-7 * np.eye(len(fit.gradient))]
    np.testing.assert_allclose(-2 * fit.gradient, slopes, rtol=0.01, atol=0.5)


def test_the_data_choose_each_paths_model():
    _, obs, fit = true_fit(30, [COUPLED] * 4)
    chosen = choose_models(refine(fit, 0.1 * obs.noise_var, 20))
    assert [wave.model for wave in chosen] == [SPHERICAL, POINT, POINT, POINT]
