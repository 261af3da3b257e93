"""The pilots section."""

from typing import Annotated

from pydantic import Field

from xlsim.errors import SettingError
from xlsim.fields import AnyCase, Count, Settings
from xlsim.physics.arrays import System
from xlsim.physics.noise import NoiseModel
from xlsim.physics.pilots import Design, Modulus, PilotLaw, can_be_orthogonal


class PilotSettings(Settings):
    phase_bits: Annotated[Count, Field(ge=1, le=32)] | None = None
    """Resolution of the phase shifters. Default: continuous."""
    fixed: bool = False
    """Use the same beams in every trial."""
    modulus: Annotated[Modulus, AnyCase] = "unit-norm"
    """Entries of modulus 1/√N_s, or 1/N_s as printed in the paper."""
    design: Annotated[Design, AnyCase] = "random"
    """Independent random phases, or beams that are orthogonal within each subarray."""
    noise: Annotated[NoiseModel, AnyCase] = "shared"
    """One noise draw shared by all receive beams, a new one per time slot, or white noise after the combiner."""

    def law(self) -> PilotLaw:
        return PilotLaw(self.phase_bits, self.modulus, self.design)

    def check(self, system: System) -> None:
        for end, array in (("rx", system.rx), ("tx", system.tx)):
            if self.noise == "shared" and array.beams > array.antennas:
                antennas = "a single antenna" if array.antennas == 1 else f"{array.antennas} antennas"
                raise SettingError(
                    f"system.{end}.beams",
                    f"{array.beams} beams are too many for {antennas} under shared noise; "
                    f"use at most {array.antennas}, or pilots.noise: per-slot",
                )
            if self.design == "orthogonal" and not can_be_orthogonal(array, self.phase_bits):
                raise SettingError(
                    "pilots.design",
                    f"orthogonal beams with phase_bits need the {end} subarrays' antennas (or beams, if more) to be a "
                    f"power of two, not {max(array.subarray_antennas, array.subarray_beams)}",
                )
