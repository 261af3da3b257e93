"""What estimates say about themselves."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from xlsim.cli.terminal import say, warn

if TYPE_CHECKING:
    from xlsim.estimators.protocol import Estimate

# Paths that explain less of the channel's power than this are likely to be pieces of something else.
TRUSTED_SHARE = 0.5


def show_quality(estimates: Sequence["Estimate"], is_confirmed: bool = True) -> None:
    """Means over the estimates that state each figure, and warnings with counts."""
    from xlsim.results.statistics import decibels

    is_stack = len(estimates) > 1
    if errors := [estimate.predicted_nmse for estimate in estimates if estimate.predicted_nmse >= 0]:
        say(
            f"Predicted NMSE: {decibels(fmean(errors)):.1f} dB"
            + f" on average, {decibels(max(errors)):.1f} dB at worst" * is_stack
            + " (not confirmed)" * (not is_confirmed)
        )
    shares = {
        "paths": _known([estimate.path_share for estimate in estimates]),
        "the remainder": _known([estimate.remainder_share for estimate in estimates]),
    }
    if parts := [f"{fmean(values):.1%} in {name}" for name, values in shares.items() if values]:
        say(f"Power: {', '.join(parts)}" + " on average" * is_stack)

    if poor := [share for share in map(_explained, estimates) if share < TRUSTED_SHARE]:
        warn(
            f"{among(len(poor), len(estimates))}paths explain little of the channel ({fmean(poor):.0%} of its power)"
            + ", so the listed paths are not to be trusted" * any(estimate.paths for estimate in estimates)
        )
    if limited := sum(bool(estimate.limit_reached) for estimate in estimates):
        warn(
            f"{among(limited, len(estimates))}the search reached a limit on its work, such as max_paths, and may have "
            "missed paths"
        )


def among(count: int, total: int, noun: str = "measurements") -> str:
    """How a sentence about some of a stack begins; empty for a single measurement."""
    return f"in {count:,} of {total:,} {noun}, " * (total > 1)


def _explained(estimate: "Estimate") -> float:
    """The paths' share of the true channel, part of which the estimate expects to have missed. NaN if not known."""
    missed = min(estimate.predicted_nmse, 1) if estimate.predicted_nmse > 0 else 0
    return estimate.path_share * (1 - missed)


def _known(values: list[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]
