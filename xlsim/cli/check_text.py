"""What `estimate` says of the check on held-out measurements."""

import math
from collections.abc import Sequence, Sized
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
    def where(some: Sized) -> str:
        return among(len(some), len(checks), "checked measurements")

    if poor := [check for check in checks if check.is_poor]:
        is_complete = all(end.beams >= end.antennas for end in (system.rx, system.tx))
        verdict = "H may be no better than Y, and any paths" if is_complete else "H and the paths"
        warn(
            f"{where(poor)}held-out measurements are predicted poorly ({check_figure(poor)}), so {verdict} are not to "
            f"be trusted; {'the noise is strong, ' * (not is_noise_known)}the channel is rich or moving, the method "
            "does not suit it, or the geometry, antenna order or calibration is wrong"
        )
    if wrong := [check for check in checks if check.contradicts_forecast]:
        warn(
            f"{where(wrong)}the held-out error of {check_figure(wrong)} "
            f"contradicts the method's forecast of {decibels(fmean(each.contradicted_nmse for each in wrong)):.1f} dB, "
            "which is withdrawn"
        )
    if apart := [check.disagreement for check in checks if not math.isnan(check.disagreement)]:
        warn(
            f"{where(apart)}the estimate differs by "
            f"{decibels(fmean(apart)):.1f} dB from the fit that predicted the held-out measurements, so it may be that "
            "far off; compare another estimator"
        )
