"""What a case is judged by. Each score is an error whose mean is given in dB, so that lower is always better."""

from dataclasses import replace

import numpy as np

from xlsim.results.views import Results
from xlsim.scorecard.suite import Score

# Errors in range have heavy tails. A miss, and any error beyond this, counts as this.
WORST_POSITION_M = 1.0

TITLES: dict[Score, str] = {
    "nmse": "mean NMSE in dB",
    "position": f"mean squared position error, capped at {WORST_POSITION_M:g} m, in dB of 1 m²",
    "sum-rate": "mean share of the sum rate that is lost, in dB",
}
AXES: dict[Score, str] = {"nmse": "NMSE (dB)", "position": "Position error (dB of 1 m²)", "sum-rate": "Rate lost (dB)"}


def scored(results: Results, score: Score) -> Results:
    """With the score in place of the NMSE, so that summaries and paired comparisons are about it."""
    if score == "nmse":
        return results
    if score == "position":
        errors = np.minimum(results.variables["position_error_m"], WORST_POSITION_M) ** 2
    else:
        # Errors can happen to help a precoder that is not optimal, which is no merit.
        errors = np.maximum(1 - results.variables["sum_rate"] / results.variables["sum_rate_perfect"][:, None], 0)
    return replace(results, variables=results.variables | {"nmse": errors})


def unscored(results: Results, score: Score) -> dict[str, str]:
    """Why some methods have no such score, by label."""
    if score == "position":
        errors, reason = results.variables["position_error_m"], "it reports no position"
    elif score == "sum-rate":
        errors, reason = results.variables["sum_rate"], "it makes no estimate to serve the users with"
    else:
        return {}
    return {label: reason for at, label in enumerate(results.estimators) if not np.isfinite(errors[:, at]).any()}
