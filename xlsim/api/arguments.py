"""What the public functions accept."""

import os

from xlsim.scenario.loading import Draft
from xlsim.scenario.schema import Scenario

FilePath = str | os.PathLike[str]


def as_scenario(scenario: Scenario | FilePath | None) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Draft(scenario).build()
