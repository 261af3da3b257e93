"""What `estimate` prints: how it read the file, what it assumed, and how well it did."""

import numpy as np

from xlsim.cli.path_table import show_paths
from xlsim.cli.quality_text import show_quality
from xlsim.cli.terminal import say, warn
from xlsim.errors import counted
from xlsim.matrices.axes import listed
from xlsim.measurements.file_estimation import Estimated
from xlsim.measurements.user_arrays import GEOMETRY_KEYS
from xlsim.physics.arrays import AntennaArray
from xlsim.scenario.sections.system import ArraySettings


def describe(estimated: Estimated) -> None:
    system, settings, stack = estimated.system, estimated.settings, estimated.stack
    if len(stack.Y.axes) > 2 or stack.Y.shape[0] > 1 or stack.stacked:
        say(f"Y: shape {stack.Y.stored.shape}, read as {listed(stack.Y.axes)}")
    is_stated = "carrier_hz" in settings.model_fields_set
    say(f"Carrier: {system.carrier_hz / 1e9:g} GHz" + " (the default; change it with --carrier)" * (not is_stated))
    if system.subcarriers > 1:
        say(f"Band: {system.subcarriers} subcarriers over {system.bandwidth_hz / 1e6:g} MHz")
    _describe_array("Receiver", system.rx, settings.rx, "" if stack.W else "no W in the file, so fully digital")
    _describe_array("Transmitter", system.tx, settings.tx, "" if stack.F else "no F in the file, so a single antenna")
    _describe_noise(estimated)
    say(f"Estimator: {estimated.label}, {'with' if estimated.noise_given else 'without'} a given noise variance")
    estimates = [estimate for estimate in estimated.estimates if estimate]
    if stack.stacked:
        skipped = stack.count - len(estimates)
        say(counted(stack.count, "measurement") + f"; skipped {skipped:,} whose Y is all zeros" * bool(skipped))
    if stack.count == 1:
        show_paths("Found", estimates[0].paths, system)
    show_quality(estimates)
    for warning in estimated.warnings:
        warn(warning)


def _describe_array(end: str, array: AntennaArray, settings: ArraySettings, absence: str) -> None:
    parts = counted(array.rf_chains, "subarray" if array.connection == "partial" else "fully-connected RF chain")
    if array.antennas == 1:
        say(f"{end}: 1 antenna, {counted(array.beams, 'beam')}")
    else:
        say(f"{end}: {array.antennas} antennas, {parts}, {counted(array.beams, 'beam')}")
        is_stated = GEOMETRY_KEYS & settings.model_fields_set
        say(f"  {_geometry(array)}" + " (assumed; state another with --scenario)" * (not is_stated))
    if absence:
        say(f"  {absence}")


def _geometry(array: AntennaArray) -> str:
    spacing = array.spacing / array.wavelength
    if array.is_uniform_line:
        return "a half-wavelength line" if np.isclose(spacing, 0.5) else f"a line, {spacing:.4g} wavelengths apart"
    extent = " × ".join(f"{span:.4g}" for span in np.ptp(array.layout.offsets, axis=0) / array.wavelength)
    kind = ("an uneven line", "a plane", "a volume")[array.layout.dimensions - 1]
    return f"{kind} of {extent} wavelengths, the nearest antennas {spacing:.4g} apart"


def _describe_noise(estimated: Estimated) -> None:
    noise, source = estimated.noise, estimated.noise_source
    say(f"Noise: {noise.model} ({f'from {source}' if source else 'told from the data; state it with --noise'})")
    if noise.rf_chains:
        say(f"  time slots of {noise.rf_chains} beams (told from the data; state system.rx.rf_chains)")
    if noise.alike:
        say(f"  for these beams, the same as {' and '.join(noise.alike)}")
