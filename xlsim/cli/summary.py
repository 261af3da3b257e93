"""The table that closes a run and that `report` prints again."""

from typing import TYPE_CHECKING

from xlsim.cli.terminal import say, show_table

if TYPE_CHECKING:
    from xlsim.results.views import Results

MESSAGES_SHOWN = 3


def show_summary(results: "Results") -> None:
    from xlsim.results.tables import summary_table

    show_table(*summary_table(results), left=[len(results.sweep)])
    _show_gaps(results)


def show_positions(results: "Results") -> None:
    from xlsim.results.tables import position_table

    headers, rows = position_table(results)
    if rows:
        say()
        say("Position of the " + ("first user" if "sum_rate" in results.variables else "transmitter"), "bold")
        show_table(headers, rows, left=[len(results.sweep)])
        say("A miss is a trial with no position, or a failed one. It counts as an infinite error.")
        if "bound" in results.roles:
            say("A bound's row is each trial's least rms error, so compare it in the RMS column.")


def show_comparison(results: "Results", rival: str) -> None:
    from xlsim.results.tables import comparison_table

    say(f"Against {rival}, over the trials that both finished", "bold")
    headers, rows, cautions = comparison_table(results, rival)
    show_table(headers, rows, left=[len(results.sweep), len(headers) - 1])
    say(f"A negative difference is a lower mean NMSE than {rival}'s. A tie's interval spans zero.")
    for caution in cautions:
        say(caution, "yellow")
    _show_gaps(results)


def _show_gaps(results: "Results") -> None:
    """What is still pending, what could not be repeated, and what failed."""
    import numpy as np

    from xlsim.results.data import shortfall
    from xlsim.results.repeatability import repeat_cautions

    if note := shortfall(results):
        say(f"{note}.", "yellow")
    for caution in repeat_cautions(results):
        say(caution, "yellow")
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
