"""Warnings about a channel file that can be read, but may not be what the scenario takes it for."""

import math
import statistics
from collections.abc import Callable

import numpy as np

from xlsim.matrices.axes import COMPLEX, TRIAL, listed
from xlsim.matrices.channel_stack import ChannelStack
from xlsim.physics.arrays import System
from xlsim.scenario.file_link import FREQUENCY_TOLERANCE, is_band_of
from xlsim.scenario.plan import Point
from xlsim.scenario.rays.links import RayLinks
from xlsim.scenario.rays.source import RAY_CAUTIONS

# Drawn channels of unit mean power fade by a few dB; a file that is further off has absolute gains.
FAR_FROM_UNIT_POWER_DB = 6.0
# Arrays with this many axes are Sionna's, whose last ones are paths, times or subcarriers.
_SIONNA_AXES = 6
# A ray list with more receivers is likely a grid, whose first ones are neighbours.
_GRID_RECEIVERS = 1000


def _name(stack: ChannelStack | RayLinks) -> str:
    if isinstance(stack, RayLinks):
        return stack.file.path.name
    file = stack.file
    return file.path.name if file.is_single else f"{file.variable} in {file.path.name}"


def _skipped(stack: ChannelStack, _: Point) -> str | None:
    if not stack.skipped:
        return None
    return f"skipped {stack.skipped:,} of the {stack.array.count:,} matrices of {_name(stack)} for being all zeros"


def _real_only(stack: ChannelStack, _: Point) -> str | None:
    if not stack.is_real:
        return None
    advice = f"name their variable with channel.imaginary, or their axis of 2 with {COMPLEX} in channel.axes"
    if stack.array.count == 2 and not stack.file.array.is_complex:
        axes = listed(COMPLEX if name == TRIAL else name for name in stack.array.axes)
        advice = f"its two matrices may be the two parts of one: set channel.axes: {axes}"
    return f"{_name(stack)} is real, but channels are complex; if the imaginary parts are kept apart, {advice}"


def _only_the_start(point: Point) -> str | None:
    stack, trials = point.stack, point.settings.trials * point.users
    is_rays = isinstance(stack, RayLinks)
    if not stack or trials >= stack.count:
        return None
    if point.settings.stop.within_db is None and not (is_rays and stack.count > _GRID_RECEIVERS):
        return None
    can_spread = is_rays and point.settings.channel.receivers is None and stack.count >= 2 * trials
    spread = f", or spread them with channel.receivers: 0:{stack.count // trials}:end" * can_spread
    return (
        f"the trials reach only the first {trials:,} of the {stack.count:,} {'links' if is_rays else 'matrices'} of "
        f"{_name(stack)}, so the means are of the file's start; "
        f"set trials to {math.ceil(stack.count / point.users)} or more{spread}"
    )


def _far_from_stated_snr(point: Point) -> str | None:
    if not (stack := point.stack) or point.settings.channel.normalise:
        return None
    stated, power_db = point.settings.snr_db, statistics.median(stack.powers_db)
    if abs(power_db) <= FAR_FROM_UNIT_POWER_DB or not np.isfinite(stated):
        return None
    return (
        f"with normalise: false, {_name(stack)} has a typical entry power of {power_db:.1f} dB, so the true SNR is "
        f"about {stated + power_db:.1f} dB where snr_db says {stated:g}; set channel.normalise: true, or allow for it"
    )


def _guessed_trials(stack: ChannelStack, _: Point) -> str | None:
    axes = stack.array.axes
    if stack.reading.axes or len(axes) < _SIONNA_AXES or stack.array.count == 1 or TRIAL not in axes[-2:]:
        return None
    return (
        f"the axis of {stack.array.count} in {_name(stack)} is taken for trials; if it holds paths, sum over it, "
        "and if subcarriers, set system.subcarriers. Set channel.axes to confirm"
    )


def _other_carrier(stack: ChannelStack, point: Point) -> str | None:
    saved, stated = stack.file.carrier_hz, point.system.carrier_hz
    if len(saved) != 1 or abs(saved[0] - stated) <= FREQUENCY_TOLERANCE * stated:
        return None
    return (
        f"{stack.file.path.name} has carrier_hz = {saved[0] / 1e9:.7g} GHz, but the scenario has {stated / 1e9:.7g} "
        "GHz, which is used; set system.carrier_hz"
    )


def _other_subcarriers(stack: ChannelStack, point: Point) -> str | None:
    saved, stated = stack.file.frequencies_hz, point.system.frequencies_hz
    if not len(saved) or is_band_of(saved, point.system):
        return None
    saved_text, stated_text = (
        f"{len(each)} from {each[0] / 1e9:.7g} to {each[-1] / 1e9:.7g} GHz" for each in (saved, stated)
    )
    return (
        f"{stack.file.path.name} has frequencies_hz with {saved_text}, but the scenario's subcarriers, which are "
        f"used, are {stated_text}; check its unit and length, and the band under system"
    )


def _for_files(kind: Callable[[ChannelStack, Point], str | None]) -> Callable[[Point], str | None]:
    return lambda point: kind(point.stack, point) if isinstance(point.stack, ChannelStack) else None


def _for_rays(kind: Callable[[RayLinks, System], str | None]) -> Callable[[Point], str | None]:
    return lambda point: kind(point.stack, point.system) if isinstance(point.stack, RayLinks) else None


KINDS = [
    *map(_for_files, (_skipped, _real_only, _guessed_trials, _other_carrier, _other_subcarriers)),
    *map(_for_rays, RAY_CAUTIONS),
    _far_from_stated_snr,
    _only_the_start,
]
