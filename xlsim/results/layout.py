"""The variables of a results file."""

import math
from dataclasses import dataclass
from enum import IntEnum

FORMAT_NAME = "xlsim-results"
FORMAT_VERSION = 3


class Status(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    SKIPPED = 3  # not needed, because its sweep point had met the stopping rule


@dataclass(frozen=True)
class Variable:
    """`dimensions` follow one dimension per swept key. Entries that were never computed hold `fill`."""

    dimensions: tuple[str, ...]
    units: str
    description: str
    dtype: str = "<f8"
    fill: float = math.nan


_SCORE, _LINK, _SCATTERER = ("estimator", "trial"), ("trial",), ("trial", "path")

VARIABLES = {
    "status": Variable(_SCORE, "", "0 pending, 1 done, 2 failed, 3 skipped by the stopping rule", "<i1", 0),
    "nmse": Variable(_SCORE, "1", "squared error over the channel's squared norm, linear"),
    "runtime_s": Variable(_SCORE, "s", "time for all that depends on the trial"),
    "failure": Variable(_SCORE, "", "index into message, or -1", "<i4", -1),
    "prepare_s": Variable(("estimator",), "s", "time for one worker's preparation"),
    "predicted_nmse": Variable(_SCORE, "1", "the method's own forecast of its NMSE, linear"),
    "rate": Variable(_SCORE, "bit/s/Hz", "achievable rate with beams from the estimate"),
    "rate_perfect": Variable(_LINK, "bit/s/Hz", "achievable rate with beams from the true channel"),
    "position_error_m": Variable(_SCORE, "m", "distance from the transmitter, infinite for a miss; or its bound"),
    "sum_rate": Variable(_SCORE, "bit/s/Hz", "all users' rate with regularised zero forcing from the estimates"),
    "sum_rate_perfect": Variable(_LINK, "bit/s/Hz", "all users' rate with the same from the true channels"),
    "channel_index": Variable(_LINK, "", "which matrix of the channel file, from 0", "<i4", -1),
    "los_distance_m": Variable(_LINK, "m", "R"),
    "los_rx_elevation_rad": Variable(_LINK, "rad", "theta_r"),
    "los_tx_elevation_rad": Variable(_LINK, "rad", "theta_t"),
    "los_rx_azimuth_rad": Variable(_LINK, "rad", "phi_r"),
    "los_tx_azimuth_rad": Variable(_LINK, "rad", "phi_t"),
    "los_rx_roll_rad": Variable(_LINK, "rad", "the receiver's turn about the line of sight"),
    "los_tx_roll_rad": Variable(_LINK, "rad", "the transmitter's turn about the line of sight"),
    "los_delay_s": Variable(_LINK, "s", "delay between the array centres"),
    "los_rx_visible_share": Variable(_LINK, "1", "share of the receiver that sees the line of sight fully"),
    "los_tx_visible_share": Variable(_LINK, "1", "share of the transmitter that sees the line of sight fully"),
    "los_gain_real": Variable(_LINK, "1", "line-of-sight gain, real part"),
    "los_gain_imag": Variable(_LINK, "1", "line-of-sight gain, imaginary part"),
    "nlos_rx_direction": Variable(_SCATTERER, "1", "direction cosine at the receiver"),
    "nlos_rx_curvature": Variable(_SCATTERER, "1/m", "quadratic coefficient at the receiver"),
    "nlos_tx_direction": Variable(_SCATTERER, "1", "direction cosine at the transmitter"),
    "nlos_tx_curvature": Variable(_SCATTERER, "1/m", "quadratic coefficient at the transmitter"),
    "nlos_rx_direction_y": Variable(_SCATTERER, "1", "direction cosine along the receiver's second axis"),
    "nlos_tx_direction_y": Variable(_SCATTERER, "1", "direction cosine along the transmitter's second axis"),
    "nlos_rx_range_m": Variable(_SCATTERER, "m", "distance from the receiver's centre"),
    "nlos_tx_range_m": Variable(_SCATTERER, "m", "distance from the transmitter's centre"),
    "nlos_delay_s": Variable(_SCATTERER, "s", "delay between the array centres"),
    "nlos_rx_visible_share": Variable(_SCATTERER, "1", "share of the receiver that sees the scatterer fully"),
    "nlos_tx_visible_share": Variable(_SCATTERER, "1", "share of the transmitter that sees the scatterer fully"),
    "nlos_gain_real": Variable(_SCATTERER, "1", "scatterer gain, real part"),
    "nlos_gain_imag": Variable(_SCATTERER, "1", "scatterer gain, imaginary part"),
}
ALWAYS = ("status", "nmse", "runtime_s", "failure", "prepare_s")
