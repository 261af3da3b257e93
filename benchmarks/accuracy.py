"""The gridless estimator against the bound, on hard channels, against the linear baselines, and on noise alone."""

import warnings

import numpy as np

import xlsim
from benchmarks import foreign
from benchmarks.measuring import main, mean_db, print_table

# No constant of the estimator was tuned on this seed.
SEED = 2026
FAR = {"distance": [90, 100]}
PAPER = {
    **{f"{snr} dB": {"snr": snr} for snr in (-10, -5, 0, 10, 20, 30)},
    **{f"{snr} dB, 90 to 100 m": {"snr": snr, **FAR} for snr in (-10, 0, 10, 20, 30)},
    "32 beams": {"beams": 32},
    "16 beams": {"beams": 16},
    "κ = 0": {"kappa": 0},
    "L = 0": {"paths": 0},
    "L = 8": {"paths": 8},
    "5 m": {"distance": 5},
    "256 × 64 antennas, 64 × 32 beams": {
        "system": {"rx": {"antennas": 256, "rf_chains": 8}, "tx": {"antennas": 64, "beams": 32}}
    },
    "Noise variance unknown": {"estimators.gridless.noise": "estimate"},
}
PANELS = {
    "system": {"rx": {"shape": [16, 16], "beams": 128}, "tx": {"shape": [8, 8], "beams": 32}},
    "channel": {"distance_m": [0.5, 5], "angle_law": "isotropic", "elevation_deg": [0, 180], "roll_deg": [-180, 180]},
}
ONE_PATH = {
    "system": {"carrier_hz": 30e9, "rx": {"antennas": 256, "beams": 128}, "tx": {"antennas": 1}},
    "channel": {"distance_m": 10, "kappa": np.inf, "nlos_paths": 0},
}
OTHER_ARRAYS = {
    "16 × 16 to 8 × 8, rotated freely, 0.5 to 5 m, half the beams, 10 dB": (None, PANELS),
    **{
        f"One antenna to 256 at 30 GHz, one path from 10 m, {snr} dB": (None, ONE_PATH | {"snr": snr})
        for snr in (10, 30)
    },
    **{f"`beam-squint`, {snr} dB": ("beam-squint", {"snr": snr}) for snr in (0, 20)},
}
HARD = {
    "`clustered`": ("clustered", {}),
    "the same, 1° spread": ("clustered", {"channel.clusters.spread_deg": 1}),
    "the same, 4° spread": ("clustered", {"channel.clusters.spread_deg": 4}),
    "`rich`": ("rich", {}),
    "`shadowed`": ("shadowed", {}),
    "the same, sharp edges": ("shadowed", {"channel.shadowing.roll_off": np.inf}),
    "`uncalibrated`": ("uncalibrated", {}),
    "`cdl`, CDL-D": ("cdl", {"channel.variable": "cdl_d"}),
    "`cdl`, CDL-C": ("cdl", {"channel.variable": "cdl_c"}),
}
BASELINES = {"ls": {}, "lmmse": {"covariance": "white"}, "sbl": {}, "omp": {}, "subarray-omp": {}}
SIZES = {"64 × 16, all beams": (64, 64, 16, 16), "64 × 16, half": (64, 32, 16, 8), "128 × 1, half": (128, 64, 1, 1)}
UNSTRUCTURED = {
    "Rayleigh": (None, foreign.rayleigh),
    "Shuffled antennas": (None, foreign.shuffled),
    "Wrong spacing": (None, foreign.wrongly_spaced),
    "Clustered": ("clustered", None),
}


def scenario(name, overrides):
    return xlsim.load_scenario(name, {"sweep": None, "seed": SEED, "estimators": ["gridless"], **overrides})


def run(name, overrides, trials):
    with warnings.catch_warnings(action="ignore"):
        return xlsim.run(scenario(name, {"trials": trials, **overrides}), workers=None)


def against_the_bound(name, overrides, trials):
    errors, bounds = run(name, {"estimators": ["gridless", "crb"], **overrides}, trials).nmse
    return f"{mean_db(errors):.2f}", f"{mean_db(errors) - mean_db(bounds):.2f}"


def paper(_, scaled):
    rows = ((case, *against_the_bound(None, overrides, scaled(600))) for case, overrides in PAPER.items())
    print_table(["Case", "NMSE (dB)", "Above the bound (dB)"], rows)
    trials = scaled(600)
    alarms = sum(
        bool(xlsim.estimate(foreign.observed(scenario(None, {}), n, foreign.silence)[1]).paths) for n in range(trials)
    )
    print(f"\nNoise alone: a path is reported in {alarms / trials:.1%} of trials")


def arrays(_, scaled):
    rows = ((case, *against_the_bound(*given, scaled(200))) for case, given in OTHER_ARRAYS.items())
    print_table(["Case", "NMSE (dB)", "Above the bound (dB)"], rows)


def hard(_, scaled):
    def rows():
        for case, (name, overrides) in HARD.items():
            results = run(name, {"sweep": {"snr_db": [10, 30]}, **overrides}, scaled(100))
            clean = np.median(run(None, {}, scaled(200)).runtime_s)
            errors, times = results.nmse[:, 0], results.runtime_s[:, 0] / clean
            is_near = np.abs(10 * np.log10(results.variables["predicted_nmse"][:, 0] / errors)) < 3
            levels, shares = (f"{mean_db(row):.1f}" for row in errors), (f"{row.mean():.0%}" for row in is_near)
            yield case, " / ".join(levels), " / ".join(shares), f"{np.median(times[0]):.0f}×", f"{times.max():.0f}×"

    print_table(["At 10 / 30 dB", "NMSE (dB)", "Predicted within 3 dB", "Median time at 10 dB", "Longest"], rows())


def links(_, scaled):
    """Link by link. The narrowband ones come first, and the uplinks alternate between specular and diffuse."""

    def rows(name, other, count):
        results = run(name, {"snr": 10, "estimators": ["gridless", other]}, count * scaled(34))
        errors = results.nmse.reshape(2, -1, count)
        for label, by_link in zip(results.estimators, errors, strict=True):
            halves = [by_link] if count == 6 else [by_link[:, ::2], by_link[:, 1::2]]
            for half, kind in zip(halves, ("specular", "diffuse"), strict=False):
                yield (
                    f"`{name}`, {kind}",
                    f"`{label}`",
                    f"{mean_db(half):.1f}",
                    " ".join(f"{mean_db(each):.1f}" for each in half.T),
                )

    both = [
        *rows("raytraced", "asagm-smr-omp", 6),
        *rows("raytraced-uplink", {"method": "far-field-somp", "paths": 32}, 12),
    ]
    print_table(["At 10 dB", "Method", "Mean (dB)", "Link by link"], both)


def anything(_, scaled):
    """How far gridless is behind the best baseline; negative where it is ahead."""

    def behind(name, change, size, snr):
        keys = [f"system.{end}.{key}" for end in ("rx", "tx") for key in ("antennas", "beams")]
        settings, errors = scenario(name, {"snr": snr, **dict(zip(keys, size, strict=True))}), []
        trials = [foreign.observed(settings, number, change) for number in range(scaled(60 if 1 in size else 20))]
        for method, options in {"gridless": {}, **BASELINES}.items():
            errors.append(mean_db([xlsim.nmse(xlsim.estimate(obs, method, **options).H, H) for H, obs in trials]))
        return f"{errors[0] - min(errors[1:]):+.1f}"

    rows = (
        (case, *(" / ".join(behind(*given, size, snr) for snr in (-10, 10, 40)) for size in SIZES.values()))
        for case, given in UNSTRUCTURED.items()
    )
    print_table(["At -10 / 10 / 40 dB", *SIZES], rows)


if __name__ == "__main__":
    main(__doc__, paper, arrays, hard, links, anything)
