"""What `estimate` says of the check on held-out measurements."""

import math
from collections.abc import Sequence
from statistics import fmean

from xlsim.cli.quality_text import among
from xlsim.cli.terminal import say, warn
from xlsim.measurements.held_out import HeldOutCheck
from xlsim.physics.arrays import System
from xlsim.results.statistics import decibels


def show_check(checks: Sequence[HeldOutCheck], measurements: int, is_noise_known: bool) -> None:
    if made := [check for check in checks if not check.obstacle]:
        worst = decibels(max(check.held_out_nmse for check in made))
        sample = f" on average over {len(made)} of {measurements:,}, {worst:.1f} dB at worst"
        say(f"Held-out NMSE: {check_figure(made)}" + sample * (measurements > 1))
        if not is_noise_known:
            say("  that includes the noise, whose variance is unknown")
    elif checks:
        say(f"Held-out NMSE: not checked; {checks[0].obstacle}")


def check_figure(made: Sequence[HeldOutCheck]) -> str:
    mean = decibels(fmean(check.held_out_nmse for check in made))
    return "below " * all(check.is_bound for check in made) + f"{mean:.1f} dB"


def warn_of_check(checks: Sequence[HeldOutCheck], system: System, is_noise_known: bool) -> None:
    if poor := [check for check in checks if check.is_poor]:
        is_complete = all(end.beams >= end.antennas for end in (system.rx, system.tx))
        warn(
            f"{among(len(poor), len(checks), 'checked measurements')}held-out measurements are predicted poorly "
            f"({check_figure(poor)}{'' if is_noise_known else ', with the unknown noise'}), so "
            + (
                "the paths are not to be trusted, and H may be no better than Y"
                if is_complete
                else "H and the paths are not to be trusted"
            )
            + "; the channel is rich or moving, the method does not suit it, or the geometry, antenna order or "
            "calibration is wrong"
        )
    if wrong := [check for check in checks if check.contradicts_forecast]:
        warn(
            f"{among(len(wrong), len(checks), 'checked measurements')}the held-out error of {check_figure(wrong)} "
            f"contradicts the method's forecast of {decibels(fmean(each.contradicted_nmse for each in wrong)):.1f} dB, "
            "which is withdrawn"
        )
    if apart := [check.disagreement for check in checks if not math.isnan(check.disagreement)]:
        warn(
            f"{among(len(apart), len(checks), 'checked measurements')}the estimate differs by "
            f"{decibels(fmean(apart)):.1f} dB from the fit that predicted the held-out measurements, so it may be that "
            "far off; compare another estimator"
        )
