"""The check on held-out measurements: its false alarms, what it catches, and what it costs."""

import time
import warnings
from dataclasses import replace

import numpy as np

import xlsim
from benchmarks.measuring import main, mean_db, print_table
from xlsim.physics.observation import observe
from xlsim.physics.ray_shapes import ray_shapes

# The check's thresholds were set without this seed.
SEED = 2026
# The other bundled scenarios with sharp paths have the link of `starter`.
SHARP = {
    "`starter`": ("starter", {}),
    **{f"`fig7a`, {beams} beams": ("fig7a", {"beams": beams}) for beams in (16, 32)},
    "`fig5a`, 200 m": ("fig5a", {"distance": 200}),
    **{f"`{name}`": (name, {}) for name in ("polar-uplink", "beam-squint", "thz-panels", "comb")},
}
PANEL = {
    "system": {
        "carrier_hz": 7e9,
        "bandwidth_hz": 1e8,
        "subcarriers": 8,
        "rx": {"shape": [4, 16], "rf_chains": 4, "beams": 32, "connection": "full"},
        "tx": {"antennas": 1},
    },
    "channel": {"distance_m": [3, 10], "angle_law": "isotropic", "kappa": 1, "nlos_paths": 5},
    "pilots": {"noise": "per-slot"},
    "snr_db": 20,
}


def scenario(name, overrides):
    return xlsim.load_scenario(name, {"sweep": None, "seed": SEED, "estimators": ["gridless"], **overrides})


def checked(obs):
    with warnings.catch_warnings(action="ignore"):
        return xlsim.held_out_check(obs)


def false_alarms(_, scaled):
    def row(case):
        name, overrides = SHARP[case]
        settings, count = scenario(name, {"snr_db": 10, **overrides}), scaled(50)
        observations = [xlsim.draw_trial(settings, trial).observation for trial in range(count)]
        checked(observations[0])  # so that neither time includes a preparation
        start = time.process_time()
        for obs in observations:
            xlsim.estimate(obs)
        middle = time.process_time()
        known = sum(checked(obs).warns for obs in observations)
        ratio = (time.process_time() - middle) / (middle - start)
        unknown = sum(checked(replace(obs, noise_var=None)).warns for obs in observations)
        return case, count, known, unknown, f"{ratio:.1f}×"

    print_table(["At 10 dB", "Trials", "Warnings", "Without `noise_var`", "Time"], map(row, SHARP))


def as_drawn(settings, number):
    trial = xlsim.draw_trial(settings, number)
    return trial.observation, trial.channel.H


def reordered(order):
    def fault(settings, number):
        obs, H = as_drawn(settings, number)
        return observe(obs.system, H[:, order], obs.W, obs.F, obs.noise_var, rng(number), obs.noise), H[:, order]

    return fault


def spaced(wavelengths):
    def fault(settings, number):
        obs, H = as_drawn(scenario(None, PANEL | {"system.rx.spacing_wavelengths": wavelengths}), number)
        return replace(obs, system=settings.system.build()), H

    return fault


def moving(wavelengths):
    """Each path turns at its own Doppler shift from slot to slot. The truth is the channel at mid-time."""

    def fault(settings, number):
        trial, random = xlsim.draw_trial(settings, number), rng(number)
        obs, shapes = trial.observation, list(ray_shapes(trial.channel.geometry))
        gains = np.array([path.gain for path in trial.channel.geometry.paths])
        turns = wavelengths * random.uniform(-1, 1, len(gains))

        def channel(time):
            return np.concatenate([each.combined(gains * np.exp(2j * np.pi * turns * time)) for each in shapes])

        chains, Y = obs.system.rx.rf_chains, []
        for slot, time_share in enumerate(np.linspace(-0.5, 0.5, obs.system.rx.beams // chains)):
            seen = observe(obs.system, channel(time_share), obs.W, obs.F, obs.noise_var, random, obs.noise)
            Y.append(seen.Y[:, slot * chains : (slot + 1) * chains])
        return replace(obs, Y=np.concatenate(Y, axis=1)), channel(0)

    return fault


def rng(number):
    return np.random.default_rng([SEED, number])


FAULTS = {
    "None": as_drawn,
    **{f"The user moves {length}λ during the pilots": moving(length) for length in (0.03, 0.1, 0.3, 1)},
    "Antennas numbered column by column": reordered(np.arange(64).reshape(4, 16).T.ravel()),
    "Two cables swapped": reordered(np.r_[0:5, 40, 6:40, 5, 41:64]),
    "Antennas in reverse order": reordered(np.arange(64)[::-1]),
    **{f"A spacing of {spacing}λ taken for 0.5λ": spaced(spacing) for spacing in (0.4, 0.7)},
}


def faults(_, scaled):
    def row(case, fault):
        pairs = [fault(scenario(None, PANEL), number) for number in range(scaled(10))]
        checks = [checked(obs) for obs, _ in pairs]
        errors = [xlsim.nmse(check.estimate.H, H) for check, (_, H) in zip(checks, pairs, strict=True)]
        held = mean_db([check.held_out_nmse for check in checks])
        return case, f"{mean_db(errors):.1f}", f"{held:.1f}", f"{sum(check.warns for check in checks)} of {len(checks)}"

    print_table(["Fault", "True NMSE (dB)", "Held-out (dB)", "Warnings"], (row(*each) for each in FAULTS.items()))


if __name__ == "__main__":
    main(__doc__, false_alarms, faults)
