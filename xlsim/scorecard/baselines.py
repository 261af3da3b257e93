"""Who is run beside the entrants in a case, and with which options."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xlsim.scenario.schema import Scenario
from xlsim.scorecard.suite import SNRS_DB, Case

# By case, method and option, the value at each SNR. `python -m benchmarks.tuning` writes it.
TUNED = Path(__file__).with_name("tuned.json")
# The first suite keeps the numbers that it was released with.
_AS_RELEASED = {"p-sigw": {"rule": "spherical"}}


class Baselines:
    """The methods that a case lists, and those that tuning found to be as good."""

    def __init__(self, case: Case, scenario: Scenario) -> None:
        self._fixed = {entry.method: entry.options for entry in scenario.estimators if entry.name == entry.method}
        self._tuned: dict[str, dict[str, list[Any]]] = {}
        if case.is_fresh:
            self._tuned = json.loads(TUNED.read_text("utf-8")).get(case.name, {})
        else:
            self._fixed |= {name: self._fixed.get(name, {}) | options for name, options in _AS_RELEASED.items()}
        self.names = case.baselines or tuple(self._fixed | self._tuned)

    def options(self, method: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Those for every SNR, and the rows of `at_snr`. An entrant has them too, but for what it is `given`."""
        tuned = {key: values for key, values in self._tuned.get(method, {}).items() if key not in map(str.lower, given)}
        steady = {key: values[0] for key, values in tuned.items() if len(set(values)) == 1}
        varying = {key: values for key, values in tuned.items() if key not in steady}
        rows = [{"snr_db": snr} | {key: each[at] for key, each in varying.items()} for at, snr in enumerate(SNRS_DB)]
        fixed = {key: value for key, value in self._fixed.get(method, {}).items() if key not in map(str.lower, given)}
        return fixed | steady | dict(given), rows if varying else []


def in_words(options: Mapping[str, Any], rows: list[dict[str, Any]]) -> str:
    """Such as "beta 0.8, paths 8/16/32", with a value for each SNR where they differ."""
    varying = {key: "/".join(str(row[key]) for row in rows) for row in rows[:1] for key in row if key != "snr_db"}
    return ", ".join(f"{key} {value}" for key, value in (varying | dict(options)).items())
