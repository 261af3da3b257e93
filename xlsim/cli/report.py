"""xlsim report."""

from xlsim.cli.options import ResultsFile
from xlsim.cli.settings_text import settings_text
from xlsim.cli.summary import show_summary
from xlsim.cli.terminal import say


def report(file: ResultsFile) -> None:
    """Print a results file's summary table, with its scenario and provenance."""
    from xlsim.results.hdf5 import read_results

    results = read_results(file)
    say("Scenario", "bold")
    say(settings_text(results.scenario))
    say("Provenance", "bold")
    for run in results.runs:
        machine = "{processor}, {cores} cores, {system}".format(**run["hardware"])
        say(f"{run['started']}: {run['execution']}; {machine}")
        say("  " + ", ".join(f"{name} {version}" for name, version in run["versions"].items()))
    say()
    show_summary(results)
