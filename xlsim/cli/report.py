"""xlsim report."""

from typing import Annotated

import typer

from xlsim.cli.options import ResultsFile
from xlsim.cli.settings_text import settings_text
from xlsim.cli.summary import show_comparison, show_positions, show_summary
from xlsim.cli.terminal import say
from xlsim.errors import InputError


def report(
    file: ResultsFile,
    against: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Compare every other estimator with this one, trial by trial.")
    ] = None,
) -> None:
    """Print a results file's summary table, with its scenario and provenance."""
    from xlsim.results.hdf5 import read_results
    from xlsim.results.pairing import find_label

    results = read_results(file)
    if against is not None:
        rival = find_label(results, against)
        if len(results.estimators) == 1:
            raise InputError(f"{file} holds {rival} alone, so there is nothing to compare it with")
        show_comparison(results, rival)
        return
    say("Scenario", "bold")
    say(settings_text(results.scenario))
    say("Provenance", "bold")
    for run in results.runs:
        machine = "{processor}, {cores} cores, {system}".format(**run["hardware"])
        say(f"{run['started']}: {run['execution']}; {machine}")
        say("  " + ", ".join(f"{name} {version}" for name, version in run["versions"].items()))
    say()
    show_summary(results)
    show_positions(results)
