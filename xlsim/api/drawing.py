"""Drawing trials outside a run."""

from xlsim.api.arguments import FilePath, as_scenario
from xlsim.errors import InputError
from xlsim.scenario.schema import Scenario
from xlsim.simulation.dataset import single_point
from xlsim.simulation.trial import Trial, draw_at


def draw_trial(scenario: Scenario | FilePath | None = None, trial: int = 0) -> Trial:
    """The channel and observation of one trial, exactly as a run draws them. The scenario must have no sweep."""
    if trial < 0:
        raise InputError(f"trials are numbered from 0, so there is no trial {trial}")
    with single_point(as_scenario(scenario)) as plan:
        return draw_at(plan.points[0], trial)
