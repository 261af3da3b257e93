"""Results from a file of an older format, as today's format holds them."""

from xlsim.results.views import Results
from xlsim.scenario.identity import fact_key


def migrate(results: Results, version: int) -> None:
    """Variables that an older format lacks stay absent, and its missing settings count as their defaults."""
    if version < 2:
        for label in results.estimators:
            if not results._identity.get(fact_key(label, " (code)")):
                results._identity[fact_key(label, " (revision)")] = 1
