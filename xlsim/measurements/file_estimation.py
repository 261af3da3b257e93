"""Estimating channels from a user's file of measurements."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from xlsim.errors import InputError, RunError
from xlsim.estimators.binding import failure_message
from xlsim.estimators.protocol import Estimate
from xlsim.matrices.axes import TRIAL
from xlsim.matrices.measurement_axes import SUBCARRIER, Hints, TrialAxis
from xlsim.matrices.measurement_stack import MeasurementStack, Variables
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.writing import MOST_BYTES
from xlsim.measurements.noise.choice import NoiseChoice, choose_noise
from xlsim.measurements.recorded_link import Overrides, carrier_warnings, link_noise, link_settings
from xlsim.measurements.user_arrays import chains_are_known, overruled, stated_antennas
from xlsim.measurements.user_observation import check_band, check_not_swept, checked_observation
from xlsim.physics.arrays import System
from xlsim.physics.observation import Observation
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import SystemSettings
from xlsim.standalone.estimator import StandaloneEstimator


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read a file."""

    axes: tuple[str, ...] | None = None
    trial_axis: TrialAxis | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    conjugate: bool = False
    overrides: Overrides = field(default_factory=Overrides)


@dataclass(frozen=True)
class Estimated:
    """A file's estimates, and how the file was understood.

    Attributes:
        settings: Their `model_fields_set` tell what was stated, by the user or the file, from what was assumed.
        noise_source: Where the noise model was stated; None if it was told from the data.
        noise_given: Whether the file had a noise variance.
        stack: For its axes and which variables it has; it can no longer be read.
        estimates: None for a measurement that was skipped, being all zeros.
    """

    label: str
    system: System
    settings: SystemSettings
    noise: NoiseChoice
    noise_source: str | None
    noise_given: bool
    stack: MeasurementStack
    estimates: list[Estimate | None]
    warnings: list[str]


def estimate_file(data: Path, scenario: Scenario, reading: Reading) -> Estimated:
    """Use the scenario's geometry, band and first estimator. The arrays' sizes come from the data."""
    check_not_swept(scenario)
    entry = scenario.estimators[0]
    with ArrayFile(data) as file:
        variables = Variables(file, reading.variables)
        link = _Link(variables, link_settings(scenario, variables), reading)
        stated, source = link_noise(scenario, variables, reading.overrides)
        estimator = StandaloneEstimator(
            entry.method, entry.options, scenario._origins.folders, scenario.channel.nlos_paths
        )
        with link.located():
            first = link.observation(link.used[0])
        if 16 * link.stack.count * math.prod(first.system.channel_shape) > MOST_BYTES:
            raise InputError(f"{data}: its estimates would take more than {MOST_BYTES / 1e9:g} GB; split the stack")
        chains_known = chains_are_known(link.settings.rx, first.system.rx)
        with link.located():
            noise = choose_noise(map(link.observation, link.used), stated, chains_known)
        estimates: list[Estimate | None] = [None] * link.stack.count
        for index in link.used:
            with link.located():
                obs = noise.applied(link.observation(index))
            try:
                # The remainder is as large as H, and is not written.
                estimate = replace(estimator(obs), remainder=None)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise RunError(f"{entry.name} failed on {link.place(index)}: {failure_message(error)}") from error
            estimates[index] = _conjugated(estimate) if reading.conjugate else estimate
        warnings = [*carrier_warnings(scenario, variables, reading.overrides), *link.warnings]
    warnings += overruled(scenario.system, obs.system)
    given, origin = obs.noise_var is not None, source if stated else None
    return Estimated(entry.name, obs.system, link.settings, noise, origin, given, link.stack, estimates, warnings)


def _conjugated(estimate: Estimate) -> Estimate:
    paths = tuple(replace(path, gain=path.gain.conjugate()) for path in estimate.paths)
    return replace(estimate, H=estimate.H.conj(), paths=paths)


class _Link:
    """A file's measurements as observations.

    Attributes:
        used: The measurements that are not all zeros; the first alone if there is no other.
    """

    def __init__(self, variables: Variables, settings: SystemSettings, reading: Reading) -> None:
        self._path, self._latest = variables.path, 0
        subcarriers = settings.subcarriers if "subcarriers" in settings.model_fields_set else None
        is_generated = variables.reals("noise_model") is not None
        hints = Hints(reading.axes, reading.trial_axis, subcarriers, stated_antennas(settings.rx), is_generated)
        self.stack = MeasurementStack(variables, hints, reading.conjugate)
        self.settings = settings.model_copy(update={"subcarriers": self.stack.Y.shape[0]})
        self.warnings: list[str] = []
        if not self.stack.W and (other := variables.could_be_beams(self.stack.Y.shape[1])):
            self.warnings.append(f"the file has no W; if {other} is the combiner, give --variable W={other}")
        self._check_band()
        if not self.stack.trials_are_certain:
            self._doubt_trials()
        self.used, is_real = [], True
        for index in range(self.stack.count):
            received = self.stack.Y.read(index)
            self.used += [index] * bool(received.any())
            is_real = is_real and not received.imag.any()
        if not self.used:
            self.used = [0]
            self.warnings.append("Y is all zeros")
        elif is_real:
            self.warnings.append(
                "Y has no imaginary part, which received pilots should have; if it is kept apart, call the two "
                "variables Y_real and Y_imag, or name their axis of 2 `complex` in --axes"
            )

    def _check_band(self) -> None:
        if (count := self.settings.subcarriers) > 1 and not self.settings.bandwidth_hz:
            raise InputError(
                f"{self._path}: Y has {count} subcarriers, whose band is not known; give --scenario, or "
                "--set system.bandwidth_hz=400e6 with your own value"
            )
        check_band(self.settings)

    def _doubt_trials(self) -> None:
        """Only Y's shape suggests trials, and subcarriers or transmit beams would look the same."""
        axes, count = [name for name in self.stack.Y.axes if name], self.stack.count
        as_trials, as_subcarriers = (",".join(axes).replace(TRIAL, name) for name in (TRIAL, SUBCARRIER))
        advice = f"give --axes {as_trials} if they are trials, or --axes {as_subcarriers} if they are subcarriers"
        may_lack_F = not self.stack.F and "tx" not in axes and stated_antennas(self.settings.tx) != 1
        if may_lack_F or self.settings.bandwidth_hz:
            advice += "; transmit beams need F" * may_lack_F
            raise InputError(f"{self._path}: Y has an axis of {count} that nothing explains; {advice}")
        self.warnings.append(f"Y's axis of {count} was taken as separate measurements; {advice}")

    def place(self, index: int) -> str:
        return f"{self._path}, measurement {index + 1}" if self.stack.stacked else str(self._path)

    @contextmanager
    def located(self) -> Iterator[None]:
        """Name the measurement that was read last in an error."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(self._latest)}: {error}") from None

    def observation(self, index: int) -> Observation:
        self._latest = index
        return checked_observation(*self.stack.read(index), self.settings)
