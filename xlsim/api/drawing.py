"""Drawing trials outside a run."""

import numbers
from collections.abc import Callable
from typing import Any

from xlsim.api.arguments import FilePath, as_scenario
from xlsim.drawing.dataset import single_point
from xlsim.drawing.training import TrainingPairs
from xlsim.drawing.trial import Trial, users_at
from xlsim.errors import InputError
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation
from xlsim.scenario.schema import Scenario
from xlsim.scorecard.training import training_case


def draw_trial(scenario: Scenario | FilePath | None = None, trial: int = 0, user: int = 0) -> Trial:
    """The channel and observation of one trial, exactly as a run draws them. The scenario must have no sweep.

    With several `users`, they are those of one `user`, counted from 0.
    """
    if trial < 0:
        raise InputError(f"trials are numbered from 0, so there is no trial {trial}")
    with single_point(as_scenario(scenario)) as plan:
        if not 0 <= user < plan.points[0].users:
            raise InputError(f"there is no user {user}; they are numbered 0 to {plan.points[0].users - 1}")
        return users_at(plan.points[0], trial)[user]


def trials(
    scenario: Scenario | FilePath | None = None,
    count: int | None = None,
    *,
    transform: Callable[[Observation, Complexes], Any] | None = None,
    separate_file: bool = False,
) -> TrainingPairs:
    """Training pairs `(obs, H)`, drawn as they are asked for, from random streams that no scored trial uses.

    The result can be iterated, indexed, sliced and given to a PyTorch `DataLoader`. `obs` holds the arrays Y, W and F
    and noise_var. With a sweep, the pairs take its points in turn.

    Args:
        scenario: Also a case of the benchmark, as in "near" or "suite:polar-uplink", at its SNRs in turn.
        count: How many pairs; the scenario's `trials` at each sweep point if None.
        transform: Makes each item, in place of the pair, from the whole `Observation` and H.
        separate_file: Confirms that the channels are from a file that is never scored.
    """
    if count is not None and (isinstance(count, bool) or not isinstance(count, numbers.Integral) or int(count) < 0):
        raise InputError(f"count must be a whole number of pairs, not {count!r}")
    return TrainingPairs(
        training_case(scenario, separate_file) or as_scenario(scenario), count, transform, separate_file
    )
