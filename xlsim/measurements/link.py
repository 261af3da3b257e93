"""What is known of the link behind some measurements, besides the measurements themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from xlsim.errors import InputError
from xlsim.measurements.beams import GEOMETRY_KEYS
from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import NoiseModel
from xlsim.scenario.keys import canonical_key
from xlsim.scenario.loading import Draft
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.pilots import PilotSettings
from xlsim.scenario.sections.system import ArraySettings, SystemSettings

_SINGLE = ArraySettings(antennas=1)


@dataclass(frozen=True)
class Link:
    """All that was stated, by the user or the file.

    Attributes:
        settings: Their `model_fields_set` tell what was stated from what was assumed.
        noise: None if it is to be told from the data.
        noise_source: Where the noise model was stated.
        calibration: By end, each antenna's complex gain, or a matrix from the true signals to the measured ones.
        spacing_hz: Between subcarriers, which with their number gives a bandwidth that is not stated.
    """

    settings: SystemSettings
    pilots: PilotSettings
    noise: NoiseModel | None
    noise_source: str = "the scenario"
    calibration: Mapping[str, Complexes] = field(default_factory=dict)
    spacing_hz: float | None = None
    warnings: tuple[str, ...] = ()

    def band(self) -> System:
        """The subcarriers and their pilots, between single antennas: the arrays' sizes come from the data."""
        settings = self.settings.model_copy(update={"rx": _SINGLE, "tx": _SINGLE})
        settings.check()
        return self.pilots.placed(settings.build())

    def subcarrier_counts(self) -> tuple[int, ...]:
        """How many Y may have: all, or those with pilots. Empty if their number is not stated."""
        settings = self.settings
        if settings.frequencies_hz is None and "subcarriers" not in settings.model_fields_set:
            return ()
        count = len(settings.frequencies_hz or ()) or settings.subcarriers
        return (count,) if self.pilots.subcarriers is None else (count, len(self.band().pilot_subcarriers))

    def grids(self) -> dict[str, tuple[int, int]]:
        """The rows and columns of each end whose antennas are numbered row by row."""
        ends = {"rx": self.settings.rx, "tx": self.settings.tx}
        return {end: array.shape for end, array in ends.items() if array.shape and array.tiles == (1, 1)}


def scenario_of_measurements(draft: Draft) -> Scenario:
    """The scenario without the checks that only a simulation needs, such as whether its default beams fit.

    A scenario with a sweep leaves those to its points, and measurements have no use for the SNR.
    """
    return draft.set("sweep.snr_db", [0], "").build()


def stated_link(scenario: Scenario) -> Link:
    """Sweeps are ignored, except of what Y, W and F cannot show."""
    for key, values in scenario.sweep.items():
        if canonical_key(key).rpartition(".")[2] in {*GEOMETRY_KEYS, "bandwidth_hz", "subcarriers", "frequencies_hz"}:
            raise InputError(f"the scenario sweeps {key}; set it to the measurements' value, as in {key}={values[0]}")
    pilots = scenario.pilots
    return Link(scenario.system, pilots, pilots.noise if "noise" in pilots.model_fields_set else None)
