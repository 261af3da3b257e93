"""Axis labels and scales."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from xlsim.scenario.sweep import Coordinate

_TITLES = {
    "snr_db": "SNR (dB)",
    "beams": "Training beams at each end",
    "antennas": "Antennas at each end",
    "spacing_wavelengths": "Antenna spacing (wavelengths)",
    "system.carrier_hz": "Carrier frequency (GHz)",
    "channel.distance_m": "Distance (m)",
    "channel.scatterer_distance_m": "Scatterer distance (m)",
    "channel.kappa": "LoS-to-NLoS power ratio κ",
    "channel.nlos_paths": "NLoS paths",
    "channel.model": "LoS model",
    "channel.elevation_deg": "Elevation (degrees)",
    "channel.azimuth_deg": "Azimuth (degrees)",
    "channel.roll_deg": "Roll (degrees)",
    "channel.scatterer_angle_deg": "Scatterer angle (degrees)",
    "channel.scatterer_azimuth_deg": "Scatterer azimuth (degrees)",
    "channel.scatterer_model": "Scatterer model",
    "channel.angle_law": "Law of angles",
    "channel.gain_law": "Law of gains",
    "channel.path": "Channel file",
    "channel.variable": "Channels",
    "channel.clusters.rays": "Rays per cluster",
    "channel.clusters.spread_deg": "Cluster spread (degrees rms)",
    "channel.shadowing.probability": "Probability of shadowing",
    "channel.shadowing.visible": "Visible share of the array",
    "channel.shadowing.roll_off": "Roll-off of a shadow",
    "channel.calibration.gain_db": "Antenna gain error (dB rms)",
    "channel.calibration.phase_deg": "Antenna phase error (degrees rms)",
    "system.bandwidth_hz": "Bandwidth (MHz)",
    "system.subcarriers": "Subcarriers",
    "pilots.phase_bits": "Phase resolution (bits)",
    "pilots.noise": "Noise model",
    "pilots.design": "Pilot design",
    "rate_streams": "Data streams",
    "users": "Users",
    "same_bearing": "Users on one bearing",
    "pilots.file": "Pilots",
    "seed": "Seed",
    "estimators.*.angle_grid": "Directions per dictionary",
} | {
    f"system.{end}.{key}": f"{side} {words}"
    for end, side in (("rx", "Receive"), ("tx", "Transmit"))
    for key, words in {
        "antennas": "antennas",
        "beams": "training beams",
        "rf_chains": "RF chains",
        "spacing_wavelengths": "antenna spacing (wavelengths)",
        "shape": "antennas per tile",
        "tiles": "tiles",
        "tile_gap_wavelengths": "gap between tiles (wavelengths)",
        "positions": "antenna positions",
        "connection": "RF connection",
    }.items()
}
_UNITS = {"_m": "m", "_db": "dB", "_deg": "degrees", "_hz": "Hz", "_wavelengths": "wavelengths"}
_SCALES = {"system.carrier_hz": 1e9, "system.bandwidth_hz": 1e6}


def axis_title(key: str) -> str:
    name = key.removeprefix("estimators.").removeprefix("*.")
    unit = next((f" ({unit})" for suffix, unit in _UNITS.items() if key.endswith(suffix)), "")
    return _TITLES.get(key, name + unit)


def _displayed(key: str, value: float) -> float:
    return value / _SCALES.get(key, 1)


def value_text(key: str, value: Coordinate) -> str:
    if isinstance(value, str):
        return value
    return f"{_displayed(key, value):g}".replace("-", "−").replace("inf", "∞")


def is_numeric(values: Sequence[Coordinate]) -> bool:
    """Whether the values have places on a number line; otherwise they stand side by side."""
    return all(not isinstance(value, str) and math.isfinite(value) for value in values)


def sweep_axis(axes: Axes, key: str, values: Sequence[Coordinate]) -> dict[Coordinate, float]:
    """Set up the horizontal axis for a swept key, and return where each value lies on it."""
    if not is_numeric(values):
        texts = [value_text(key, value) for value in values]
        slanted = sum(map(len, texts)) > 45
        axes.set_xticks(range(len(values)), texts, rotation=30 * slanted, ha="right" if slanted else "center")
        return {value: float(position) for position, value in enumerate(values)}
    numbers = {value: _displayed(key, float(value)) for value in values}
    ordered = np.sort(list(numbers.values()))
    if len(ordered) > 2 and ordered[0] > 0 and np.all(ordered[1:] > 1.6 * ordered[:-1]):
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.set_xticks(ordered, [f"{value:g}" for value in ordered])
    elif len(ordered) <= 8 and np.all(np.diff(ordered) > np.ptp(ordered) / 12):
        axes.set_xticks(ordered, [value_text("", value) for value in ordered])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=bool(np.all(ordered % 1 == 0)), steps=[1, 2, 5, 10]))
    return {value: float(position) for value, position in numbers.items()}


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 1, 2, 5, 10, without mathematical typesetting."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else range(1, 10)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
