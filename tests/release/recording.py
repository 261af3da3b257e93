"""What a release promises, as plain data. `python -m tests.release.recording FILE`, run on a release, records it."""

import dataclasses
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import typer
from typer.testing import CliRunner

import xlsim
from xlsim.cli.app import app

SMALL = {"rx": {"antennas": 48, "rf_chains": 3, "beams": 24}, "tx": {"antennas": 32, "rf_chains": 2, "beams": 20}}
ONE_ANTENNA = {"antennas": 1, "rf_chains": 1, "beams": 1}
BAND = {"carrier_hz": 28e9, "bandwidth_hz": 2e9, "subcarriers": 6}
PANEL = {"shape": [4, 8], "rf_chains": 2, "beams": 20}
TILES = {"shape": [4, 4], "tiles": [1, 2], "tile_gap_wavelengths": 6, "rf_chains": 2, "beams": 24}
FULL = {"antennas": 48, "rf_chains": 4, "beams": 32, "connection": "full"}
SCATTERED = {"positions": [[0, 0], [0.004, 0.001], [0.009, -0.003], [0.011, 0.006]], "rf_chains": 1, "beams": 4}
NEAR = {"distance_m": [1, 2], "scatterer_distance_m": [0.5, 2]}
DRAWN = {
    "paper": {},
    "uswm": {"seed": 7, "snr_db": -5, "system": SMALL, "channel": {"model": "uswm", "kappa": 1, "nlos_paths": 5}},
    "parabolic": {"system": {"carrier_hz": 28e9, **SMALL}, "channel": {"model": "parabolic", "distance_m": [2, 3]}},
    "sopm": {"system": SMALL, "channel": {"model": "sopm", "azimuth_deg": 0, "scatterer_distance_m": [1, 5]}},
    "pilots": {"system": SMALL, "pilots": {"phase_bits": 2, "fixed": True, "modulus": "printed"}},
    "no line of sight": {"system": SMALL, "channel": {"kappa": 0, "elevation_deg": [0, 20]}},
    "one transmit antenna": {"system": {"tx": ONE_ANTENNA}},
    "one receive antenna": {"system": {"rx": ONE_ANTENNA}},
    "file": {
        "channel": {"model": "file", "path": str(Path(xlsim.__file__).parents[1] / "configs/data/street_canyon.npz")}
    },
    "wideband": {
        "system": {**BAND, "rx": FULL, "tx": ONE_ANTENNA},
        "channel": {**NEAR, "scatterer_model": "spherical"},
        "pilots": {"noise": "after-combiner"},
    },
    "panel": {"system": {**BAND, "rx": PANEL, "tx": SMALL["tx"]}, "channel": NEAR, "pilots": {"noise": "per-slot"}},
    "tiles": {"system": {"rx": TILES, "tx": ONE_ANTENNA}, "channel": {"angle_law": "polar", **NEAR}},
    "scattered antennas": {"system": {"rx": SCATTERED, "tx": SMALL["tx"] | {"spacing_wavelengths": 0.3}}},
    "hard": {
        "system": SMALL,
        "channel": {
            "clusters": {"rays": 5, "spread_deg": 2},
            "shadowing": {"probability": 0.7, "visible": [0.3, 0.8]},
            "calibration": {"gain_db": 0.5, "phase_deg": 5},
            "unit_power": True,
        },
    },
}
# Bundled scenarios, drawn at the first value of whatever they sweep.
BUNDLED = ("beam-squint", "cdl", "clustered", "polar-uplink", "raytraced-uplink", "rich", "thz-panels")
COARSE = {"theta_grid": 40, "distance_grid": 16}
ESTIMATORS = [
    *("asagm-smr-omp", "asagm-omp", "omp", "uomp", "far-field-omp", "subarray-omp", "ls"),
    *("genie-pe-omp", "genie-pe-smr-omp", "genie-ls", "crb"),
    {"method": "pe-omp", **COARSE},
    {"method": "pe-smr-omp", **COARSE},
    {"method": "pe-omp", "label": "refined", "refine": True, **COARSE},
    {"method": "omp", "label": "rings", "dictionary": "rings", "min_distance_m": 1},
    {"method": "subarray-omp", "label": "reduced", "reduction": True},
    {"method": "asagm-smr-omp", "label": "broadside", "start": "broadside"},
]
ON_ANY_LATTICE = ["p-somp", "far-field-somp", "bpd", "sbl", "genie-lmmse", "genie-ls", "ls", "crb"]
# The releases' own rule. To record a release that lacks the option, list plain "p-sigw".
ON_ANY_LATTICE += [{"method": "p-sigw", "rule": "spherical"}]
# The default training takes seconds, so one link pins that.
BRIEFLY_TRAINED = {"method": "lmmse", "draws": 100}
SCORED = {
    **dict.fromkeys(("paper", "uswm", "sopm", "pilots", "one transmit antenna"), ESTIMATORS),
    "wideband": [*ON_ANY_LATTICE, "lmmse"],
    **dict.fromkeys(("panel", "tiles"), (*ON_ANY_LATTICE, BRIEFLY_TRAINED)),
    "hard": ["asagm-smr-omp", "omp", "sbl", BRIEFLY_TRAINED, "genie-lmmse"],
}


def attributes(instance):
    return sorted(name for name in dir(instance) if not name.startswith("_"))


def python_names():
    """Each function's and constructor's parameters, and the attributes of the objects that users are handed."""
    trial, results = xlsim.draw_trial(), xlsim.run(xlsim.Scenario(trials=1, estimators=["ls"]))
    obs, geometry = trial.observation, trial.channel.geometry
    handed = [trial, trial.channel, geometry, geometry.placement, geometry.paths[0], obs, obs.system, results]
    handed += [results.summary()[0], xlsim.estimate(obs, "omp")]
    public = {name: getattr(xlsim, name) for name in xlsim.__all__}
    return {
        "names": sorted(public),
        "parameters": {
            name: [
                [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
                for each in inspect.signature(value).parameters.values()
            ]
            for name, value in public.items()
            if inspect.isfunction(value) or dataclasses.is_dataclass(value)
        },
        "attributes": {type(each).__name__: attributes(each) for each in handed} | {"array": attributes(obs.system.rx)},
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {name: sorted(flag for each in command.params for flag in each.opts) for name, command in commands.items()}


def defaults():
    return json.loads(json.dumps(xlsim.Scenario().as_dict()))


def options():
    rules = json.loads(CliRunner().invoke(app, ["schema"]).output)["$defs"]["EstimatorEntry"]["allOf"]
    return {rule["if"]["properties"]["method"]["const"]: sorted(rule["then"]["properties"]) for rule in rules}


def scenario(name):
    if name in DRAWN:
        return xlsim.Scenario(**DRAWN[name])
    firsts = {key: values[0] for key, values in xlsim.load_scenario(name).sweep.items()}
    return xlsim.load_scenario(name, firsts)


def draws(name):
    """H, W, F and Y of two trials, each as one fixed combination of all its entries."""
    sums = []
    for number in (0, 3):
        trial = xlsim.draw_trial(scenario(name), number)
        for matrix in (trial.channel.H, trial.observation.W, trial.observation.F, trial.observation.Y):
            total = matrix.ravel() @ np.exp(1j * np.sqrt(np.arange(matrix.size)) * 100)
            sums.append([*matrix.shape, total.real, total.imag])
    return sums


def scores(name):
    with warnings.catch_warnings(action="ignore"):
        results = xlsim.run(xlsim.Scenario(**DRAWN[name], trials=3, estimators=list(SCORED[name])))
    return dict(zip(results.estimators, results.nmse.tolist(), strict=True))


if __name__ == "__main__":
    record = {"python": python_names(), "flags": flags(), "defaults": defaults(), "options": options()}
    record["draws"] = {name: draws(name) for name in (*DRAWN, *BUNDLED)}
    record["scores"] = {name: scores(name) for name in SCORED}
    Path(sys.argv[1]).write_text(json.dumps(record) + "\n")
