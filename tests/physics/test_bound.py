from dataclasses import replace

import numpy as np
import pytest

from benchmarks import plain
from tests.links import PAPER, SMALL, decibels, draw_link
from xlsim.physics import wave_derivatives
from xlsim.physics.bound import squared_error_bound
from xlsim.physics.channel import build_channel
from xlsim.physics.observation import whiten
from xlsim.physics.paths import Placement

PATH_TERMS = ("rx_direction", "rx_curvature", "tx_direction", "tx_curvature")


def neighbours(geometry, step):
    """The geometry with each real parameter, in the paper's own coordinates, moved by `step`."""
    for name, value in vars(geometry.placement).items():
        yield replace(geometry, placement=Placement(**vars(geometry.placement) | {name: value + step}))
    for turn in (1, 1j):
        yield replace(geometry, los_gain=geometry.los_gain + turn * step)
    for at, path in enumerate(geometry.scatterers):
        for name, turn in (*((term, 1) for term in PATH_TERMS), ("gain", 1), ("gain", 1j)):
            moved = replace(path, **{name: getattr(path, name) + turn * step})
            yield replace(geometry, scatterers=(*geometry.scatterers[:at], moved, *geometry.scatterers[at + 1 :]))


@pytest.mark.parametrize("model", ["nuswm", "uswm", "parabolic", "sopm"])
def test_the_bound_equals_its_definition_by_finite_differences(model):
    channel, obs = draw_link(SMALL, model=model, distance_m=(1, 2), trial=3)
    pairs = zip(neighbours(channel.geometry, 1e-6), neighbours(channel.geometry, -1e-6), strict=True)
    slopes = np.array([build_channel(SMALL, up).H - build_channel(SMALL, down).H for up, down in pairs]) / 2e-6
    seen, flat = (plain.whiten(obs)[1] @ slopes @ obs.F).reshape(24, -1), slopes.reshape(24, -1)
    fisher, gram = 2 / obs.noise_var * (seen.conj() @ seen.T).real, (flat.conj() @ flat.T).real
    bound = squared_error_bound(SMALL, channel.geometry, whiten(obs), obs.noise_var)
    assert bound == pytest.approx(np.trace(np.linalg.solve(fisher, gram)), rel=1e-5)


@pytest.mark.parametrize("name", ["POINT", "COUPLED", "SPHERICAL", "UNIFORM_SPHERICAL", "PARABOLIC", "GENERAL"])
def test_wave_derivatives_match_finite_differences(name):
    model, rx, tx = getattr(wave_derivatives, name), SMALL.rx.positions[:, None], SMALL.tx.positions

    def wave(parameters):
        terms, tangent = model.expand(parameters)
        separable = terms[0] * rx + terms[1] * rx**2 - terms[2] * tx - terms[3] * tx**2
        cores = wave_derivatives.wave_with_derivatives(SMALL.wavenumber, rx[:, 0], tx, terms, tangent)
        return cores * np.exp(-1j * SMALL.wavenumber * separable)

    centre = np.random.default_rng(1).uniform(0.2, 0.7, len(model.free))
    for slope, step in zip(wave(centre)[1:], 1e-6 * np.eye(len(centre)), strict=True):
        np.testing.assert_allclose(slope, (wave(centre + step)[0] - wave(centre - step)[0]) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(("law", "parameters"), [({}, 24), ({"nlos_paths": 0}, 6), ({"kappa": 0}, 18)])
def test_the_bound_counts_real_parameters(law, parameters):
    links = [draw_link(trial=trial, **law) for trial in range(12)]
    bounds = [squared_error_bound(PAPER, channel.geometry, whiten(obs), 0.1) / 128**2 for channel, obs in links]
    assert decibels(np.mean(bounds)) == pytest.approx(decibels(parameters / (2 * 64 * 64 * 10)), abs=0.35)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 0])
def test_the_bound_stays_finite_as_paths_coincide(gap):
    channel, obs = draw_link()
    first, _, last = channel.geometry.scatterers
    twin = replace(first, rx_direction=first.rx_direction + gap, tx_direction=first.tx_direction - gap, gain=0.1j)
    apart, together = (
        squared_error_bound(PAPER, geometry, whiten(obs), 0.1)
        for geometry in (channel.geometry, replace(channel.geometry, scatterers=(first, twin, last)))
    )
    assert 0.7 * apart < together < 1.15 * apart
