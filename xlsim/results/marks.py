"""What tables and legends say beside a label, of a method that knows more than the observation."""

from xlsim.results.data import ResultsData
from xlsim.scenario.identity import TRAINED, fact_key


def marks(results: ResultsData) -> dict[str, str]:
    """Each label's role, with "trained" in place of "estimator" for one that learned from other channels."""
    return {
        label: "trained" if fact_key(label, TRAINED) in results._identity else role
        for label, role in zip(results.estimators, results.roles, strict=True)
    }
