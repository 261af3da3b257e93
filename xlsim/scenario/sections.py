"""The system, channel, pilots and stop sections of a scenario."""

import math
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
)

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.fields import AnyCase, Count, Decibels, DegreeSpan, Hertz, MetreSpan, PowerRatio, Settings
from xlsim.physics.arrays import System, make_system, touching_distance
from xlsim.physics.channel import ChannelLaw
from xlsim.physics.pilots import Modulus, PilotLaw

Size = Annotated[Count, Field(ge=1, le=limits.ANTENNAS)]


class ArraySettings(Settings):
    antennas: Size = 128
    """Elements of the half-wavelength uniform linear array."""
    rf_chains: Size = 4
    """RF chains, each with its own subarray."""
    beams: Size = 64
    """Training beams, over all subarrays."""

    def check(self, key: str) -> None:
        common = math.gcd(self.antennas, self.beams)
        divisors = [chains for chains in range(1, common + 1) if common % chains == 0]
        near = [chains for chains in divisors if chains < self.rf_chains][-1:]
        near += [chains for chains in divisors if chains > self.rf_chains][:1]
        if self.beams > self.antennas:
            raise SettingError(
                f"{key}.beams",
                f"{self.beams} beams are more than {self.antennas} antennas; try {self.antennas} or fewer",
            )
        for name, count in (("antennas", self.antennas), ("beams", self.beams)):
            if count % self.rf_chains:
                advice = " or ".join(map(str, near))
                raise SettingError(f"{key}.rf_chains", f"{self.rf_chains} does not divide {count} {name}; try {advice}")


class TransmitArraySettings(ArraySettings):
    rf_chains: Size = 2
    """RF chains, each with its own subarray."""


def _plausible_carrier(hertz: float) -> float:
    if not 1e6 <= hertz <= 1e15:
        raise ValueError(f"{hertz:g} Hz is outside 1 MHz to 1000 THz; write it as 60e9 or 60 GHz")
    return hertz


class SystemSettings(Settings):
    carrier_hz: Annotated[Hertz, AfterValidator(_plausible_carrier)] = 60e9
    """The carrier frequency."""
    rx: ArraySettings = ArraySettings()
    tx: TransmitArraySettings = TransmitArraySettings()

    def build(self) -> System:
        rx, tx = ((end.antennas, end.rf_chains, end.beams) for end in (self.rx, self.tx))
        return make_system(self.carrier_hz, rx, tx)


def _axis_names(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    names = ["trial" if name == "trials" else name for name in value.lower().replace(",", " ").split()]
    if len(set(names)) < len(names) or not names:
        raise ValueError("must name each axis once, as in [rx, tx, trial]")
    return names


class ChannelSettings(Settings):
    model: Annotated[Literal["nuswm", "uswm", "parabolic", "sopm", "file"], AnyCase] = "nuswm"
    """The line-of-sight model, or file for your own matrices."""
    distance_m: MetreSpan = ChannelLaw.distance_m
    """Between the array centres: a number, or a range to draw from."""
    kappa: PowerRatio = ChannelLaw.kappa
    """Line-of-sight power over scattered power: linear, inf, or with the unit dB."""
    nlos_paths: Annotated[Count, Field(ge=0, le=limits.PATHS)] = ChannelLaw.nlos_paths
    """Scattered paths L; also how many the on-grid methods look for."""
    elevation_deg: DegreeSpan = ChannelLaw.elevation_deg
    """θ_r and θ_t of the line of sight."""
    azimuth_deg: DegreeSpan = ChannelLaw.azimuth_deg
    """φ_r of the line of sight; 0 makes the arrays coplanar."""
    scatterer_angle_deg: DegreeSpan = ChannelLaw.scatterer_angle_deg
    """Scatterers' directions from broadside, at both ends."""
    scatterer_distance_m: MetreSpan = ChannelLaw.scatterer_distance_m
    """Scatterers' distances, at both ends."""
    path: (
        Annotated[str, BeforeValidator(lambda path: path.__fspath__() if hasattr(path, "__fspath__") else path)] | None
    ) = None
    """For model file: an .npy, .npz, .mat or HDF5 file, relative to the scenario."""
    variable: str = "H"
    """For model file: the variable that holds the matrices."""
    axes: Annotated[tuple[Literal["trial", "rx", "tx"], ...] | None, BeforeValidator(_axis_names)] = None
    """For model file: the variable's axes in order. Default: told from their sizes."""
    normalise: bool = True
    """For model file: scale each matrix to unit mean entry power."""

    def law(self) -> ChannelLaw | None:
        """None for channels from a file."""
        if self.model == "file":
            return None
        return ChannelLaw(**{name: getattr(self, name) for name in ChannelLaw.__dataclass_fields__})

    def check(self, system: System) -> None:
        if self.model == "file":
            if not self.path:
                raise SettingError("channel.path", "model: file needs the path of the channel matrices")
            return
        if self.path:
            raise SettingError("channel.path", f"is read only with model: file, and the model is {self.model}")
        if self.kappa < 1e-12 and self.nlos_paths == 0:
            raise SettingError("channel.kappa", "0 with nlos_paths: 0 leaves no path at all; raise one of them")
        reach = touching_distance(system)
        if self.distance_m[0] <= reach:
            raise SettingError(
                "channel.distance_m", f"at {self.distance_m[0]:g} m the arrays could touch; use more than {reach:.3g} m"
            )


class PilotSettings(Settings):
    phase_bits: Annotated[Count, Field(ge=1, le=32)] | None = None
    """Resolution of the phase shifters. Default: continuous."""
    fixed: bool = False
    """Use the same beams in every trial."""
    modulus: Annotated[Modulus, AnyCase] = "unit-norm"
    """Entries of modulus 1/√N_s, or 1/N_s as printed in the paper."""

    def law(self) -> PilotLaw:
        return PilotLaw(self.phase_bits, self.modulus)


class StopSettings(Settings):
    within_db: Annotated[Decibels, Field(gt=0, le=100)] | None = None
    """End a sweep point once every 95% interval is within this many dB of its mean."""
    min_trials: Annotated[Count, Field(ge=2)] = 30
    """Trials to run before the first look."""
