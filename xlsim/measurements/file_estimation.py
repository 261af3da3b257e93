"""A file's measurements through every step but the writing."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from xlsim.errors import InputError, RunError
from xlsim.estimators.binding import failure_message
from xlsim.estimators.protocol import Estimate
from xlsim.matrices.measurement_stack import Variables
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.writing import MOST_BYTES
from xlsim.measurements.checking import Checked, check
from xlsim.measurements.describing import Overrides, recorded_link, with_axes
from xlsim.measurements.estimating import explained_share, fit, is_empty
from xlsim.measurements.held_out import HeldOutCheck, check_held_out
from xlsim.measurements.link import Link, stated_link
from xlsim.measurements.noise.choice import MOST_MEASUREMENTS, NoiseChoice, choose_noise
from xlsim.measurements.noise.level import from_empty_delays, from_repeats
from xlsim.measurements.reading import Reading, Recording
from xlsim.physics.arrays import System
from xlsim.physics.observation import Observation
from xlsim.scenario.schema import Scenario
from xlsim.standalone.estimator import StandaloneEstimator

# So many measurements of a stack, evenly spread, are checked on held-out beams.
MOST_CHECKED = 8


@dataclass(frozen=True)
class Outcome:
    """What became of one measurement.

    Attributes:
        noise_var: As the estimator was told it.
        noise_origin: "the file", "empty delays" or "repeats"; None if the variance is not known.
        is_all_signal: Whether Y was taken as signal, because its noise could not be told from the channel.
        is_empty: Whether the estimate is as good as zero, though Y is not.
        explained: The share of Y's power that the estimate accounts for.
        dead: As in `Checked`.
        check: None if this measurement was not checked.
    """

    estimate: Estimate
    pilot_subcarriers: tuple[int, ...]
    noise_var: float | None = None
    noise_origin: str | None = None
    is_all_signal: bool = False
    is_empty: bool = False
    explained: float = math.nan
    dead: dict[str, list[int]] = field(default_factory=dict)
    check: HeldOutCheck | None = None


@dataclass(frozen=True)
class Estimated:
    """A file's estimates, and how the file was understood.

    Attributes:
        system: That of the first measurement.
        recording: For its axes and which variables it has; it can no longer be read.
        outcomes: By the measurement's index, without those that were skipped for being all zeros or NaN.
        first: The first measurement as it was estimated, and its estimate with the remainder, for drawing.
    """

    label: str
    system: System
    link: Link
    noise: NoiseChoice
    recording: Recording
    outcomes: dict[int, Outcome]
    first: tuple[Observation, Estimate]
    warnings: list[str]


def estimate_file(
    data: Path, scenario: Scenario, reading: Reading, overrides: Overrides, is_checked: bool
) -> Estimated:
    """Use the scenario's geometry, band and first estimator. The arrays' sizes come from the data."""
    entry, stated = scenario.estimators[0], stated_link(scenario)
    with ArrayFile(data) as file:
        variables = Variables(file, reading.variables)
        link = recorded_link(stated, variables, overrides, reading.conjugate)
        recording = Recording(variables, link, reading)
        with _located(str(data)):
            link = with_axes(link, recording.stack)
        estimator = StandaloneEstimator(
            entry.method, entry.options, scenario._origins.folders, scenario.channel.nlos_paths
        )
        observations = _Observations(recording, link)
        outcomes, first, warnings = {}, None, dict.fromkeys([*link.warnings, *recording.warnings])
        for index in recording.used:
            checked, obs, origin = observations[index]
            with _failing(f"{entry.name} failed on {recording.place(index)}"):
                estimate, is_all_signal = fit(estimator, obs)
            first = first or (obs, estimate)
            warnings |= dict.fromkeys([*checked.warnings, *checked.overruled(stated.settings)])
            outcomes[index] = Outcome(
                replace(estimate, remainder=None),  # it is as large as H, and is not written
                obs.system.pilot_subcarriers,
                *(obs.noise_var, origin, is_all_signal, is_empty(obs, estimate), explained_share(obs, estimate)),
                checked.dead,
            )
        # After all the whole fits, so that the estimator is prepared for fewer beams only once.
        for index in _spread(recording.used) if is_checked else ():
            result = check_held_out(estimator, observations[index][1], outcomes[index].estimate)
            outcomes[index] = replace(outcomes[index], estimate=result.estimate, check=result)
    assert first is not None
    outcomes = _without_doubted_forecasts(outcomes)
    noise = observations.noise
    return Estimated(entry.name, observations.system, link, noise, recording, outcomes, first, list(warnings))


class _Observations:
    """A recording's measurements, checked, under one noise model, and with their noise's variance if it shows."""

    def __init__(self, recording: Recording, link: Link) -> None:
        self._recording, self._link = recording, link
        first = self._checked(recording.used[0])
        if 16 * recording.stack.count * math.prod(first.obs.system.channel_shape) > MOST_BYTES:
            raise InputError(f"{recording.path}: its estimates would take more than {MOST_BYTES / 1e9:g} GB; split it")
        sample = chain([first], map(self._checked, recording.used[1:]))
        with _located(str(recording.path)):
            self.noise = choose_noise(map(Checked.for_noise_choice, sample), link.noise, first.chains_known)
            self.system = self.noise.applied(first.obs).system

    def __getitem__(self, index: int) -> tuple[Checked, Observation, str | None]:
        """Also where the variance comes from."""
        checked = self._checked(index)
        obs = self._settled(index, checked)
        if obs.noise_var is not None:
            return checked, obs, "the file"
        if (variance := from_empty_delays(obs)) is not None:
            return checked, replace(obs, noise_var=variance), "empty delays"
        if (variance := self._variance_of_repeats) is not None:
            return checked, replace(obs, noise_var=variance), "repeats"
        return checked, obs, None

    @cached_property
    def _variance_of_repeats(self) -> float | None:
        return from_repeats(map(self._settled, self._recording.used[:MOST_MEASUREMENTS]))

    def _checked(self, index: int) -> Checked:
        measurement = self._recording[index]
        with _located(self._recording.place(index)):
            return check(measurement, self._link)

    def _settled(self, index: int, checked: Checked | None = None) -> Observation:
        checked = checked or self._checked(index)
        with _located(self._recording.place(index)):
            return checked.under(self.noise)


def _spread(indices: list[int]) -> list[int]:
    return [indices[round(at)] for at in np.linspace(0, len(indices) - 1, min(len(indices), MOST_CHECKED))]


def _without_doubted_forecasts(outcomes: dict[int, Outcome]) -> dict[int, Outcome]:
    """If a quarter of the sample's forecasts are contradicted, those that were not checked are no better."""
    verdicts = [each.check.contradicts_forecast for each in outcomes.values() if each.check]
    if not any(verdicts) or 4 * sum(verdicts) < len(verdicts):
        return outcomes
    return {
        at: replace(each, estimate=replace(each.estimate, predicted_nmse=math.nan)) for at, each in outcomes.items()
    }


class _LocatedError(InputError):
    """It names its file or measurement already."""


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except _LocatedError:
        raise
    except InputError as error:
        raise _LocatedError(f"{place}: {error}") from None


@contextmanager
def _failing(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise RunError(f"{subject}: {failure_message(error)}") from error
