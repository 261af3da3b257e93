"""Whether a plug-in's trials came out the same when they were repeated in a fresh process."""

from xlsim.results.data import ResultsData
from xlsim.scenario.identity import UNREPEATABLE, fact_key


def repeat_cautions(results: ResultsData, labels: list[str] | None = None) -> list[str]:
    return [
        f"{label} depends on earlier trials or on unseeded random numbers: a trial that was repeated in a fresh "
        "process gave another result, so these scores may not be reproducible, or fair."
        for label in results.estimators
        if (labels is None or label in labels) and fact_key(label, UNREPEATABLE) in results._identity
    ]
