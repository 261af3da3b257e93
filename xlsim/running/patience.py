"""Giving up on an estimator that crashes, or passes the time limit, again and again."""

from collections import Counter

from xlsim.running.workers.worker import Batch, Outcome

# So many in a row end its trials at one sweep point, and at all of them. It may well serve other SNRs.
AT_A_POINT, ANYWHERE = 4, 12


class Patience:
    def __init__(self) -> None:
        # By task and point, with None for all points.
        self._in_a_row: Counter[tuple[int, int | None]] = Counter()
        self._reasons: dict[tuple[int, int | None], str] = {}

    def note(self, batch: Batch, outcome: Outcome) -> None:
        for task, row in enumerate(batch.wanted[:, : outcome.count]):
            # A batch ends with the first trial that is cut short.
            last = task, outcome.count - 1
            for place, most in (((task, batch.point), AT_A_POINT), ((task, None), ANYWHERE)):
                if row.sum() > (last in outcome.cut_short):
                    self._in_a_row[place] = 0
                self._in_a_row[place] += last in outcome.cut_short
                if self._in_a_row[place] >= most and place not in self._reasons:
                    self._reasons[place] = (
                        f"not run: given up after {most} such failures in a row: {outcome.failures[last]}"
                    )

    def given_up(self, task: int, point: int) -> str | None:
        """The message for the trials that it is not to run."""
        return self._reasons.get((task, point)) or self._reasons.get((task, None))
