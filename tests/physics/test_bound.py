from dataclasses import replace

import numpy as np
import pytest

import xlsim
from tests.links import decibels, draw_link
from tests.physics.literal import ARRAYS, BAND, HARD, LONG_BAND, dense_whitener, scenario
from xlsim.physics.bound import error_bounds
from xlsim.physics.channel import build_channel
from xlsim.physics.observation import whiten


def squared_error_bound(*arguments):
    return error_bounds(*arguments)[0]


def bumped(array, index, step):
    moved = np.array(array)
    moved[index] += step
    return moved


def neighbours(geometry, step):
    """The geometry with each angle, distance, gain and shadow's edge moved by `step`."""
    for name, value in vars(geometry.placement).items():
        yield replace(geometry, placement=replace(geometry.placement, **{name: value + step}))
    rays = geometry.scattering
    for turn in (1, 1j):
        yield replace(geometry, los_gain=geometry.los_gain + turn * step)
        for at in range(len(rays.gains)):
            yield replace(geometry, scattering=replace(rays, gains=bumped(rays.gains, at, turn * step)))
    for end in ("rx", "tx"):
        legs, shadows = getattr(rays, end), getattr(geometry, f"{end}_shadows")
        for at in range(len(rays.gains)):
            changes = [{"distances": bumped(legs.distances, at, step)}]
            for axis in range(2):
                directions = bumped(legs.directions, (at, 0, axis), step)
                changes.append({"directions": directions / np.linalg.norm(directions, axis=2, keepdims=True)})
            for change in changes:
                yield replace(geometry, scattering=replace(rays, **{end: replace(legs, **change)}))
        for at, shadow in enumerate(shadows):
            for axis in range(len(shadow.shares) if shadow else 0):
                moved = replace(shadow, shares=tuple(bumped(shadow.shares, axis, step)))
                yield replace(geometry, **{f"{end}_shadows": (*shadows[:at], moved, *shadows[at + 1 :])})


def each_path_alone(geometry):
    rays = geometry.scattering
    yield replace(geometry, scattering=replace(rays, gains=0 * rays.gains))
    for only in np.eye(len(rays.gains)):
        yield replace(geometry, los_gain=0, scattering=replace(rays, gains=only[:, None] * rays.gains))


def bound_by_finite_differences(trial):
    """tr(J⁻¹G), from the generator alone."""
    obs, geometry, H = trial.observation, trial.channel.geometry, trial.channel.H
    system = obs.system
    # Moving a source also moves its delay, by far more than its wavefront; a narrow step keeps that linear.
    step = 1e-7 if system.subcarriers > 1 else 1e-6
    pairs = zip(neighbours(geometry, step), neighbours(geometry, -step), strict=True)
    slopes = [(build_channel(system, up).H - build_channel(system, down).H) / (2 * step) for up, down in pairs]
    if system.subcarriers > 1:
        detuning = (system.wavenumbers - system.wavenumber)[:, None, None]
        slopes += [-1j * detuning * build_channel(system, path).H for path in each_path_alone(geometry)]
    # Angles that change nothing, such as a line's roll about itself, are no unknowns.
    _, strengths, axes = np.linalg.svd(np.reshape(slopes, (len(slopes), -1)).view(float), full_matrices=False)
    slopes = list(np.ascontiguousarray(axes[strengths > 1e-5]).view(complex).reshape(-1, *H.shape))
    prior = [0] * len(slopes)
    if geometry.errors:
        law, (rx, tx) = geometry.errors.law, H.shape[-2:]
        for deviation in (law.gain_db / 20 * np.log(10), 1j * np.radians(law.phase_deg)):
            slopes += [deviation * H * mask for mask in (*np.eye(rx)[:, :, None], *np.eye(tx))]
        prior += [1] * 2 * (rx + tx)
    flat = np.reshape(slopes, (len(slopes), -1))
    on_pilots = np.array(slopes) * system.carries_pilot[:, None, None] if H.ndim > 2 else np.array(slopes)
    seen = (dense_whitener(obs) @ obs.W.conj().T @ on_pilots @ obs.F).reshape(len(slopes), -1)
    fisher = 2 / obs.noise_var * (seen.conj() @ seen.T).real + np.diag(prior)
    return np.trace(np.linalg.solve(fisher, (flat.conj() @ flat.T).real))


def bound_of(trial):
    return squared_error_bound(trial.channel.geometry, whiten(trial.observation), trial.observation.noise_var)


@pytest.mark.parametrize("model", ["nuswm", "uswm", "parabolic", "sopm"])
@pytest.mark.parametrize(
    ("rx", "tx"),
    [("line", "line"), ("plane", "single"), ("tiles", "plane"), ("wide line", "volume"), ("volume", "line")],
)
def test_the_bound_equals_its_definition_by_finite_differences(model, rx, tx):
    trial = xlsim.draw_trial(scenario(rx, tx, model=model), 3)
    assert bound_of(trial) == pytest.approx(bound_by_finite_differences(trial), rel=1e-4)


@pytest.mark.parametrize(
    ("rx", "tx", "band", "noise", "channel"),
    [
        ("line", "single", BAND, "after-combiner", {}),
        ("single", "tiles", BAND, "per-slot", {"scatterer_model": "parabolic"}),
        ("plane", "line", BAND, "per-slot", {"shadowing": {"probability": 0.7, "roll_off": 4}}),
        ("plane", "line", LONG_BAND, "shared", {"nlos_paths": 1}),
        ("line", "line", {}, "shared", {"calibration": HARD["calibration"]}),
        ("line", "plane", BAND, "per-slot", {"calibration": {"phase_deg": 9}, "shadowing": {"roll_off": 3}}),
    ],
)
def test_the_bound_counts_delays_edges_and_errors_under_any_noise(rx, tx, band, noise, channel):
    trial = xlsim.draw_trial(scenario(rx, tx, band, {"noise": noise}, **channel), 1)
    assert bound_of(trial) == pytest.approx(bound_by_finite_differences(trial), rel=1e-4)


@pytest.mark.parametrize(
    ("rx", "tx", "band", "angles", "unknowns"),
    [
        ("line", "line", {}, {"azimuth_deg": 0}, 6 + 2 * 6),
        ("plane", "single", BAND, {}, 6 + 2 * 6),
        ("plane", "line", {}, {"elevation_deg": 0, "azimuth_deg": 0, "roll_deg": 0}, 7 + 2 * 7),
        ("plane", "tiles", BAND, {"distance_m": 500}, 9 + 2 * 9),
        ("single", "single", BAND, {"nlos_paths": 0}, 3),
    ],
)
def test_with_every_antenna_observed_each_unknown_costs_half_the_noise(rx, tx, band, angles, unknowns):
    ends = ({key: value for key, value in ARRAYS[name].items() if key != "beams"} for name in (rx, tx))
    trial = xlsim.draw_trial(scenario(*ends, band, {"design": "orthogonal"}, **angles))
    assert bound_of(trial) == pytest.approx(unknowns * 0.1 / 2)


@pytest.mark.parametrize(("law", "parameters"), [({}, 24), ({"nlos_paths": 0}, 6), ({"kappa": 0}, 18)])
def test_the_bound_counts_real_parameters(law, parameters):
    links = [draw_link(trial=trial, **law) for trial in range(12)]
    bounds = [squared_error_bound(channel.geometry, whiten(obs), 0.1) / 128**2 for channel, obs in links]
    assert decibels(np.mean(bounds)) == pytest.approx(decibels(parameters / (2 * 64 * 64 * 10)), abs=0.35)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 0])
def test_the_bound_stays_finite_as_paths_coincide(gap):
    channel, obs = draw_link()
    rays, order = channel.geometry.scattering, [0, 0, 2]
    rx, tx = (
        replace(legs, distances=legs.distances[order], directions=bumped(legs.directions[order], (1, 0, 0), shift))
        for legs, shift in ((rays.rx, gap), (rays.tx, -gap))
    )
    apart, together = (
        squared_error_bound(replace(channel.geometry, scattering=each), whiten(obs), 0.1)
        for each in (rays, replace(rays, rx=rx, tx=tx))
    )
    assert 0.7 * apart < together < 1.15 * apart


def test_the_bound_says_before_a_run_that_it_does_not_apply_to_clusters():
    with pytest.raises(xlsim.InputError, match="crb cannot run here: the bound does not apply to clusters"):
        xlsim.run(xlsim.Scenario(channel={"clusters": {"rays": 2}}, estimators=["crb"]))


@pytest.mark.parametrize("channel", [{}, {"calibration": {"gain_db": 0.5, "phase_deg": 5}}])
def test_the_bound_has_information_from_the_pilots_and_counts_the_error_everywhere(channel):
    band = {"frequencies_hz": 30e9 + 1e8 * np.array([0, 1, 3, -4, -2])}
    trial = xlsim.draw_trial(scenario("line", "single", band, {"subcarriers": [0, 1, 4]}, **channel), 1)
    assert bound_of(trial) == pytest.approx(bound_by_finite_differences(trial), rel=1e-4)
