"""What `estimate` prints: how it read the file, what it assumed, and how well it did."""

from collections import Counter
from statistics import median

import numpy as np

from xlsim.cli.check_text import check_figure, show_check, warn_of_check
from xlsim.cli.path_table import show_paths
from xlsim.cli.quality_text import among, show_quality
from xlsim.cli.terminal import say, warn
from xlsim.errors import counted
from xlsim.measurements.beams import GEOMETRY_KEYS
from xlsim.measurements.estimating import TAKEN_AS_SIGNAL
from xlsim.measurements.file_estimation import Estimated, Outcome
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.band import typical_spacing
from xlsim.physics.polarisation import halved
from xlsim.scenario.sections.system import ArraySettings

MOST_LISTED = 8


def describe(estimated: Estimated) -> None:
    system, link, stack = estimated.system, estimated.link, estimated.recording.stack
    outcomes = list(estimated.outcomes.values())
    if estimated.recording.shape_text:
        say(f"Y: {estimated.recording.shape_text}")
    is_stated = "carrier_hz" in link.settings.model_fields_set
    origin = "the middle of the band" if link.settings.frequencies_hz else "the default"
    say(f"Carrier: {system.carrier_hz / 1e9:g} GHz" + f" ({origin}; change it with --carrier)" * (not is_stated))
    if system.subcarriers > 1:
        _describe_band(system, outcomes)
    for end, name, matrix, beams in (("rx", "Receiver", "W", stack.W), ("tx", "Transmitter", "F", stack.F)):
        array: AntennaArray = getattr(system, end)
        absence = f"no {matrix} in the file, so {'fully digital' if array.antennas > 1 else 'a single antenna'}"
        _describe_array(name, array, getattr(link.settings, end), "" if beams else absence)
        _describe_dead(end, outcomes)
        if end in link.calibration:
            say("  calibrated; H is the channel without these gains")
    _describe_noise(estimated)
    _describe_variance(outcomes)
    # A variance that was learned, or is unknown, has had its own line.
    is_given = outcomes[0].noise_origin == "the file"
    say(f"Estimator: {estimated.label}" + ", with a given noise variance" * is_given)
    if stack.stacked:
        skipped = stack.count - len(outcomes)
        say(counted(stack.count, "measurement") + f"; skipped {skipped:,} whose Y is all zeros or NaN" * bool(skipped))
    if stack.count == 1:
        show_paths("Found", outcomes[0].estimate.paths, system)
    checks = [outcome.check for outcome in outcomes if outcome.check]
    is_noise_known = all(outcome.noise_var is not None for outcome in outcomes if outcome.check)
    show_check(checks, len(outcomes), is_noise_known)
    show_quality([outcome.estimate for outcome in outcomes], is_confirmed=not any(each.warns for each in checks))
    warn_of_check(checks, system, is_noise_known)
    if count := sum(outcome.is_all_signal for outcome in outcomes):
        warn(among(count, len(outcomes)) + TAKEN_AS_SIGNAL)
    if count := sum(outcome.is_empty for outcome in outcomes):
        warn(among(count, len(outcomes)) + "the estimate is zero, or nearly, though Y is not; check noise_var")
    for warning in estimated.warnings:
        warn(warning)


def figure_title(estimated: Estimated) -> str:
    index, outcome = next(iter(estimated.outcomes.items()))
    title = f"{estimated.label} on {estimated.recording.path.name}"
    title += f", measurement {index + 1}" * estimated.recording.stack.stacked
    if (check := outcome.check) and not check.obstacle:
        title += f": held-out NMSE {check_figure([check])}" + ", not to be trusted" * check.warns
    return title


def _describe_band(system: System, outcomes: list[Outcome]) -> None:
    listed = ", at the listed frequencies" * (not system.has_even_band)
    say(f"Band: {system.subcarriers} subcarriers over {system.bandwidth_hz / 1e6:g} MHz{listed}")
    fewest, *_, most = sorted(2 * [system.subcarriers - len(outcome.pilot_subcarriers) for outcome in outcomes])
    if most:
        count = f"{fewest} to " * (fewest < most) + counted(most, "subcarrier")
        say(f"  no pilot on {count} (zero, NaN or not listed); H is predicted there")
        if len(pilots := system.on_pilots().frequencies_hz) > 1:
            say(f"  the pilots confuse delays {1e9 / typical_spacing(pilots):.4g} ns apart")


def _describe_dead(end: str, outcomes: list[Outcome]) -> None:
    for kind in ("antenna", "beam"):
        lists = [outcome.dead[f"{end} {kind}"] for outcome in outcomes if f"{end} {kind}" in outcome.dead]
        if numbers := sorted({index + 1 for each in lists for index in each}):
            shown = ", ".join(map(str, numbers[:MOST_LISTED])) + ", ..." * (len(numbers) > MOST_LISTED)
            where = f" in {len(lists):,} of {len(outcomes):,} measurements" * (len(lists) < len(outcomes))
            say(f"  {counted(len(numbers), f'dead {kind}')} left out{where}: {shown} (counting from 1)")


def _describe_array(end: str, array: AntennaArray, settings: ArraySettings, absence: str) -> None:
    parts = counted(array.rf_chains, "subarray" if array.connection == "partial" else "fully-connected RF chain")
    if array.antennas == 1:
        say(f"{end}: 1 antenna, {counted(array.beams, 'beam')}")
    else:
        say(f"{end}: {array.antennas} antennas" + f", {parts}, {counted(array.beams, 'beam')}" * (not absence))
        is_stated = GEOMETRY_KEYS & settings.model_fields_set
        say(f"  {_geometry(halved(array))}" + " (assumed; state another with --scenario)" * (not is_stated))
    if array.layout.is_dual_polarised:
        say("  two ports at each position: polarisations 0 and 1, estimated apart")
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
    noise, source = estimated.noise, estimated.link.noise and estimated.link.noise_source
    say(f"Noise: {noise.model} ({f'from {source}' if source else 'told from the data; state it with --noise'})")
    if noise.rf_chains:
        say(f"  time slots of {noise.rf_chains} beams (told from the data; state system.rx.rf_chains)")
    if noise.alike:
        say(f"  for these beams, the same as {' and '.join(noise.alike)}")


def _describe_variance(outcomes: list[Outcome]) -> None:
    for origin, count in Counter(outcome.noise_origin for outcome in outcomes).items():
        own = [outcome for outcome in outcomes if outcome.noise_origin == origin]
        where = among(count, len(outcomes)) * (count < len(outcomes))
        if origin is None:
            say(f"  {where}variance unknown: neither empty delays nor repeats show it")
            left = median(1 - each.explained for each in own)
            say("  Y is taken as signal" + f", but for the {left:.1%} of its power that the fit leaves" * (left > 5e-4))
        elif origin != "the file":
            say(f"  {where}variance {median(each.noise_var or 0 for each in own):.3g}, learned from {origin}")
