"""The system section: the band and the two arrays."""

import math
from typing import Annotated

from pydantic import (
    AfterValidator,
    Field,
)

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.fields import Count, Hertz, Settings
from xlsim.physics.arrays import System, make_system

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
