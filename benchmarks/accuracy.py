"""The gridless estimator against the Cramér-Rao bound, on noise alone, and on ray-traced links."""

import argparse
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import xlsim
from benchmarks.measuring import mean_db, prepared, print_table
from xlsim.physics.observation import observe

FAR = {"channel.distance_m": [90, 100]}
CASES = {
    **{f"{snr} dB, 10-20 m": {"snr_db": snr} for snr in (-10, 0, 10, 20, 30)},
    **{f"{snr} dB, 90-100 m": {"snr_db": snr, **FAR} for snr in (-10, 0, 10, 20, 30)},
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


def against_the_bound(common):
    for name, overrides in CASES.items():
        scenario = xlsim.load_scenario(None, {"estimators": ["gridless", "crb"], **common, **overrides})
        errors, bounds = xlsim.run(scenario, workers=None).nmse
        levels = (
            mean_db(errors),
            mean_db(bounds),
            mean_db(errors) - mean_db(bounds),
            10 * np.log10(max(errors / bounds)),
        )
        yield name, *(f"{level:.2f}" for level in levels)


def false_alarms(trials, seed):
    gridless, rng, alarms = prepared("gridless"), np.random.default_rng(seed), 0
    for number in range(trials):
        obs = xlsim.draw_trial(xlsim.Scenario(seed=seed), number).observation
        alarms += bool(gridless(observe(obs.system, np.zeros((128, 128)), obs.W, obs.F, obs.noise_var, rng)).paths)
    return alarms / trials


def ray_traced(common, path):
    overrides = {"estimators": ["gridless", "asagm-smr-omp"], "snr_db": 10, **common}
    results = xlsim.run(
        xlsim.load_scenario("raytraced", overrides | ({"channel.path": path} if path else {})), workers=None
    )
    links = results.variables["channel_index"]
    for label, errors in zip(results.estimators, results.nmse, strict=True):
        worst = max(mean_db(errors[links == link]) for link in set(links))
        yield f"`{label}`", f"{mean_db(errors):.2f}", f"{worst:.2f}", f"{10 * np.log10(errors.max()):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=600)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--links", help="a stack of 128 × 128 channels, in place of the bundled ones")
    warnings.filterwarnings("ignore", ".*SOPD")
    given = parser.parse_args()
    common = {"trials": given.trials, "seed": given.seed}
    print_table(
        ["Ray-traced, 10 dB", "Mean (dB)", "Worst link (dB)", "Worst trial (dB)"], ray_traced(common, given.links)
    )
    if given.links:
        return
    print_table(["Case", "NMSE (dB)", "Bound (dB)", "Gap (dB)", "Worst trial's gap (dB)"], against_the_bound(common))
    with threadpool_limits(1):
        print(f"\nNoise alone: a path is reported in {false_alarms(given.trials, given.seed):.1%} of trials")


if __name__ == "__main__":
    main()
