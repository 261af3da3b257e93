"""Estimating each polarisation apart, with any method."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xlsim.estimators.protocol import Estimate, Estimating
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel
from xlsim.physics.metrics import energy
from xlsim.physics.observation import Observation
from xlsim.physics.paths import Path
from xlsim.physics.polarisation import Side, split


class ByPolarisation:
    """Only the beams tell how a link divides, so each part is prepared when it is first met, outside the timed part."""

    def __init__(self, prepare: Callable[[System], Estimating]) -> None:
        self._prepare = prepare
        self._ready: dict[System, Estimating] = {}

    def __call__(self, obs: Observation, truth: Channel | None) -> tuple[Estimate, float]:
        start = time.perf_counter()
        parts = list(split(obs))
        total = time.perf_counter() - start
        systems = {part.system for *_, part in parts}
        self._ready = {system: self._ready.get(system) or self._prepare(system) for system in systems}
        H, remainder = np.zeros((2, *obs.system.channel_shape), complex)
        estimates, paths = [], []
        for rx, tx, part in parts:
            block = ..., rx.ports[:, None], tx.ports
            estimate, seconds = self._ready[part.system](part, truth and Channel(truth.H[block]))
            H[block], total = estimate.H, total + seconds
            if estimate.remainder is not None:
                remainder[block] = estimate.remainder
            estimates.append(estimate)
            paths += [_labelled(path, rx, tx) for path in estimate.paths]
        powers = [energy(estimate.H) for estimate in estimates]

        def overall(name: str) -> float:
            values = [getattr(estimate, name) for estimate in estimates]
            return float(np.average(values, weights=powers)) if any(powers) else math.nan

        return Estimate(
            H,
            tuple(paths),
            overall("predicted_nmse"),
            overall("path_share"),
            overall("remainder_share"),
            any(estimate.limit_reached for estimate in estimates),
            remainder if remainder.any() else None,
            next(filter(None, (estimate.position_m for estimate in estimates)), None),
        ), total


def _labelled(path: Path, rx: Side, tx: Side) -> Path:
    return replace(
        path,
        rx_polarisation=rx.number,
        tx_polarisation=tx.number,
        rx_visible=_at_all_ports(path.rx_visible, rx),
        tx_visible=_at_all_ports(path.tx_visible, tx),
    )


def _at_all_ports(visible: tuple[float, ...] | None, side: Side) -> tuple[float, ...] | None:
    if visible is None or side.number is None:
        return visible
    amplitudes = np.zeros(2 * len(visible))
    amplitudes[side.ports] = visible
    return tuple(amplitudes.tolist())
