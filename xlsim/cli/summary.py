"""The table that closes a run and that `report` prints again."""

import math
from typing import TYPE_CHECKING

from xlsim.cli.terminal import say, show_table, with_role

if TYPE_CHECKING:
    from xlsim.results.data import Results

MESSAGES_SHOWN = 3


def number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def value_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def show_summary(results: "Results") -> None:
    from xlsim.results.data import shortfall

    summaries, has_rate, has_failures = results.summary(), "rate" in results.variables, bool(results.failures)
    # Headers are stacked so that the paper's figures fit 80 columns.
    headers = [
        *(key.replace(".", ".\n") for key in results.sweep),
        "Estimator",
        "Trials",
        *["Failed"] * has_failures,
    ]
    headers += ["Mean\nNMSE\n(dB)", "95%\nCI\n(dB)", "Median\nNMSE\n(dB)", "Median\ntime\n(ms)"]
    headers += ["Rate\n(bit/\ns/Hz)", "With\nperfect\nCSI"] * has_rate
    rows = []
    for position, row in enumerate(summaries):
        is_first = position % len(results.estimators) == 0
        rows.append(
            [
                *(value_text(value) * is_first for value in row.point.values()),
                with_role(row.estimator, row.role),
                row.trials,
                *[row.failures] * has_failures,
                number(row.nmse_db, ".2f"),
                "-" if math.isnan(row.interval_db) else f"±{row.interval_db:.2f}",
                number(row.median_nmse_db, ".2f"),
                "-" if row.role == "bound" else number(1e3 * row.median_runtime_s, ".2f"),
                *[number(row.rate, ".2f"), number(row.perfect_rate, ".2f")] * has_rate,
            ]
        )
    show_table(headers, rows, left=[len(results.sweep)])
    if note := shortfall(results):
        say(f"{note}.", "yellow")
    _show_failures(results)


def _show_failures(results: "Results") -> None:
    import numpy as np

    for column, label in enumerate(results.estimators):
        failures = results.variables["failure"][..., column, :]
        indices, counts = np.unique(failures[failures >= 0], return_counts=True)
        for at in np.argsort(-counts, kind="stable")[:MESSAGES_SHOWN]:
            first = np.argwhere(failures == indices[at])[:, -1].min()
            say(f"{label} failed {counts[at]:,}× (first in trial {first}): {results.messages[indices[at]]}", "red")
        if len(indices) > MESSAGES_SHOWN:
            say(
                f"{label} failed with {len(indices) - MESSAGES_SHOWN:,} other messages too; export lists them all",
                "red",
            )
