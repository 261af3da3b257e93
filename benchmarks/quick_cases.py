"""The cases of the quick suite. Each draws trial `number` of a `seed`, as the true matrix and its observation."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import xlsim
from benchmarks import foreign
from benchmarks.accuracy import ONE_PATH, PANELS
from benchmarks.measuring import ROOT
from xlsim.physics.observation import observe
from xlsim.scorecard.suite import CASES

SECOND_SUITE = ROOT / "configs" / "suite"
USER = {"antennas": 1}
ORTHOGONAL = {"pilots.design": "orthogonal"}
# Trials at each SNR; fewer where they take long.
SCORECARD_TRIALS = {"near": 40, "far": 20, "polar-uplink": 24, "raytraced-uplink": 12, "raytraced": 12}


@dataclass(frozen=True)
class Case:
    """`sources` has the true position of each trial's strongest path, where that is to be checked."""

    trials: int
    draw: Callable
    rivals: tuple[str, ...] = ("sbl",)
    sources: np.ndarray | None = None


def simulated(trials, name=None, change=None, rivals=("sbl",), **overrides):
    def draw(seed, number):
        with warnings.catch_warnings(action="ignore"):
            scenario = xlsim.load_scenario(name, {"sweep": None, "estimators": ["ls"], "seed": seed, **overrides})
            return foreign.observed(scenario, number, change)

    return Case(trials, draw, rivals)


def recorded(matrices, snr, system, repeats=1, sources=None, rivals=("ls", "sbl"), **overrides):
    """Matrices of shape (link, subcarrier, rx, tx), each with unit power, through orthogonal pilots."""

    def draw(seed, number):
        settings = {"system": system, "snr": snr, "seed": seed, "estimators": ["ls"], **ORTHOGONAL, **overrides}
        with warnings.catch_warnings(action="ignore"):
            obs = xlsim.draw_trial(xlsim.load_scenario(None, settings), number).observation
        H = matrices[number % len(matrices)].astype(complex).reshape(obs.system.channel_shape)
        H /= np.sqrt(np.mean(np.abs(H) ** 2))
        return H, observe(obs.system, H, obs.W, obs.F, obs.noise_var, np.random.default_rng([seed, number]), obs.noise)

    return Case(repeats * len(matrices), draw, rivals, sources)


def without_variance(draw, seed, number):
    H, obs = draw(seed, number)
    return H, replace(obs, noise_var=None)


def end(antennas, beams, **more):
    return {"antennas": antennas, "beams": beams, "rf_chains": 1, **more}


def band(subcarriers, bandwidth_hz=1e8, carrier_hz=28e9):
    return {"subcarriers": subcarriers, "bandwidth_hz": bandwidth_hz * (subcarriers > 1), "carrier_hz": carrier_hz}


def taps(spread, direct=0.0):
    """Rayleigh taps with an exponential profile of `spread` delay bins, after a `direct` share in the drawn channel."""

    def change(trial, rng):
        H = trial.channel.H
        delays = np.arange(1 + int(24 * spread)) / 4
        powers = np.exp(-delays / (spread or 1))
        gains = rng.standard_normal((len(delays), *H.shape[1:], 2)) @ [1, 1j]
        ramps = np.exp(-2j * np.pi * np.outer(np.arange(len(H)), delays + rng.uniform(0, 3)) / len(H))
        scattered = np.tensordot(ramps * np.sqrt(powers / powers.sum() / 2), gains, 1)
        first = H[:, :1, :1] / np.abs(H[:, :1, :1])
        return np.sqrt(direct) * H / np.sqrt(np.mean(np.abs(H) ** 2)) + np.sqrt(1 - direct) * first * scattered

    return change


def scorecard():
    for case in CASES[:13]:
        for snr in (0, 10, 20):
            trials = SCORECARD_TRIALS.get(case.name, 10)
            yield f"card/{case.name}/{snr}", simulated(trials, case.scenario, snr=snr, **case.settings)


def uplinks():
    """Laws of the second suite. These seeds and receivers are never scored."""
    for name in ("cdl-uplink", "dense-room", "comb-pilots", "raytraced-uplink"):
        settings = {"pilots.fixed": False}
        if name == "raytraced-uplink":
            settings |= {"channel.receivers": "0:137:11", "channel.training_receivers": None}
        for snr in (0, 10, 20):
            yield f"uplink/{name}/{snr}", simulated(12, str(SECOND_SUITE / f"{name}.yaml"), snr=snr, **settings)


def sharp():
    yield "sharp/paper/-10", simulated(60, snr=-10)
    yield "sharp/paper/30", simulated(30, snr=30)
    yield "sharp/16-beams/10", simulated(40, beams=16)
    for label, wide in (("narrow", band(1)), ("wide", band(8))):
        system = {"rx": {"antennas": 128, "beams": 64}, "tx": USER, **wide}
        yield f"sharp/6-paths-{label}/20", simulated(30, snr=20, system=system, paths=6, **{"channel.kappa": 0})
    yield "sharp/8-paths/10", simulated(20, paths=8)
    yield "sharp/5-m/10", simulated(20, distance=5)
    yield "sharp/panels/10", simulated(10, **PANELS)
    yield "sharp/spherical-scatterers/30", simulated(8, snr=30, **{"channel.scatterer_model": "spherical"})
    yield "sharp/one-path/10", simulated(60, **ONE_PATH)
    yield (
        "sharp/unsynchronised/30",
        simulated(6, None, foreign.unsynchronised, snr=30, system={"tx": USER, **band(16, 2e10, 6e10)}),
    )


def hard():
    for snr in (10, 30):
        yield f"hard/1-degree/{snr}", simulated(6, "clustered", snr=snr, **{"channel.clusters.spread_deg": 1})
        yield f"hard/4-degrees/{snr}", simulated(6, "clustered", snr=snr, **{"channel.clusters.spread_deg": 4})
        yield f"hard/sharp-edges/{snr}", simulated(8, "shadowed", snr=snr, **{"channel.shadowing.roll_off": np.inf})
    for change in (foreign.subarrays_off, foreign.windowed):
        yield f"hard/{change.__name__}/30", simulated(4, None, change, snr=30)
    for name in ("clustered", "rich", "shadowed", "uncalibrated"):
        yield f"hard/{name}/30", simulated(6, name, snr=30)
    for variable in ("cdl_d", "cdl_c"):
        yield f"hard/{variable}/30", simulated(10, "cdl", snr=30, **{"channel.variable": variable})


def wrong():
    changes = {"rayleigh": foreign.rayleigh, "shuffled": foreign.shuffled, "spacing": foreign.wrongly_spaced}
    sizes = {"64x16": (64, 64, 16, 16), "64x16-half": (64, 32, 16, 8), "128x1-half": (128, 64, 1, 1)}
    for name, change in changes.items():
        for label, (rx, rx_beams, tx, tx_beams) in sizes.items():
            system = {"rx": {"antennas": rx, "beams": rx_beams}, "tx": {"antennas": tx, "beams": tx_beams}}
            for snr in (-10, 10, 40):
                yield (
                    f"wrong/{name}/{label}/{snr}",
                    simulated(12 if tx == 1 else 5, None, change, ("ls", "sbl"), snr=snr, system=system),
                )


def dense():
    yield "dense/bundled/20", simulated(8, "dense", rivals=("ls", "sbl"), snr=20)
    for name, change in (("flat", taps(0)), ("taps", taps(1.3)), ("direct", taps(2, 0.7))):
        for antennas, beams, subcarriers in ((8, 4, 53), (16, 8, 16), (32, 16, 32), (64, 32, 32), (32, 32, 32)):
            system = {"rx": end(antennas, beams), "tx": USER, **band(subcarriers)}
            case = simulated(8, None, change, ("ls",), snr=20, system=system, paths=0, **ORTHOGONAL)
            yield f"dense/{name}/{beams}-of-{antennas}/20", case
        system = {"rx": end(16, 8), "tx": end(4, 4), **band(16)}
        yield f"dense/{name}/16x4/10", simulated(6, None, change, ("ls",), system=system, paths=0)


def clusters():
    def case(trials, snr, antennas, count, spread, subcarriers=1, tx=USER):
        system = {"rx": {"antennas": antennas, "beams": antennas // 2}, "tx": tx, **band(subcarriers, carrier_hz=6e10)}
        channel = {"kappa": 0, "nlos_paths": count, "clusters": {"rays": 20, "spread_deg": spread}, "unit_power": True}
        return simulated(trials, snr=snr, system=system, channel=channel, pilots={"noise": "after-combiner"})

    for snr in (0, 10, 20):
        yield f"clusters/one/{snr}", case(60, snr, 64, 1, 2)
        yield f"clusters/three/{snr}", case(24, snr, 64, 3, 2)
        yield f"clusters/two-of-5-degrees/{snr}", case(24, snr, 32, 2, 5)
        yield f"clusters/two-at-256/{snr}", case(16, snr, 256, 2, 1)
        yield f"clusters/two-wideband/{snr}", case(10, snr, 64, 2, 3, 16)
        yield f"clusters/two-32x8/{snr}", case(12, snr, 32, 2, 3, tx={"antennas": 8, "beams": 8})


def tiles(gaps=(30, 30)):
    ends = [
        {"shape": [8, 8], "tiles": [2, 2], "tile_gap_wavelengths": gap, "beams": 64, "rf_chains": 4} for gap in gaps
    ]
    return {"carrier_hz": 3e11, "rx": ends[0], "tx": ends[1]}


def near():
    for distance in (0.15, 0.5, 1.5):
        yield f"near/tiles/{distance}-m", simulated(3, rivals=(), system=tiles(), distance=distance, paths=0, snr=20)
    system = {"rx": end(64, 32), "tx": USER, **band(8, 2e8, 3.5e9)}
    yield "near/half-aperture/20", simulated(10, system=system, snr=20, distance=1.5, paths=2, rivals=())


def recordings(folder):
    def load(name):
        return dict(np.load(Path(folder, f"{name}.npz")))

    def described(data, share):
        ends = {
            side: {"positions": data[key].tolist(), "beams": int(share * len(data[key])), "rf_chains": 1}
            for side in ("rx", "tx")
            if (key := f"{side}_positions") in data
        }
        return {"tx": USER, **ends, **{key: data[key].item() for key in ("carrier_hz", "bandwidth_hz", "subcarriers")}}

    office, sound, wifi, panel, close = map(load, ("office", "ultrasound", "wifi", "panel", "close-paths"))
    panel |= {"rx_positions": panel["positions"], "bandwidth_hz": np.array(1e8), "subcarriers": np.array(8)}
    for label, share, snr in (("half", 0.5, 20), ("all", 1, 0), ("all", 1, 20), ("all", 1, 40)):
        yield f"real/office/{label}/{snr}", recorded(office["H"], snr, described(office, share), 2, office["source_m"])
        yield f"real/ultrasound/{label}/{snr}", recorded(sound["H"][None], snr, described(sound, share))
        for name in ("single", "coupled"):
            yield f"real/panel-{name}/{label}/{snr}", recorded(panel[name][:4], snr, described(panel, share))
        for name in ("intel5300", "atheros"):
            system = {"rx": end(3, 2 if share < 1 else 3), "tx": end(2, 2), **band(wifi[name].shape[1], 1.8e7, 2.437e9)}
            yield f"real/{name}/{label}/{snr}", recorded(wifi[name][::4], snr, system)
    as_it_is = recorded(office["H"], np.inf, described(office, 1), sources=office["source_m"], rivals=())
    yield "real/office/as-it-is", replace(as_it_is, draw=partial(without_variance, as_it_is.draw))
    system = described(close, 0.5)
    yield "real/close-paths/20", recorded(close["H"][None], 20, system, 6, **{"pilots.design": "random"})
    system = tiles((28.5, 32.5)) | band(4, 3e10, 3e11)
    yield "real/thz-tiles/20", recorded(load("thz-tiles")["H"], 20, system, rivals=(), **{"pilots.design": "random"})


def all_cases(folder=None):
    groups = [scorecard(), uplinks(), sharp(), hard(), wrong(), dense(), clusters(), near()]
    groups += [recordings(folder)] if folder else []
    return {name: case for group in groups for name, case in group}
