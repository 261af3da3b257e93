"""The pilots section."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from xlsim.errors import InputError, SettingError
from xlsim.fields import AnyCase, Count, Settings
from xlsim.physics.arrays import System
from xlsim.physics.noise import NoiseModel
from xlsim.physics.pilots import Design, Modulus, PilotLaw, can_be_orthogonal, keeps_polarisations_apart

_COUNTS = TypeAdapter(tuple[Count, ...])


def _comb_or_list(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, range) else value
    try:
        if isinstance(value, Mapping):
            comb = dict(zip((str(key).lower() for key in value), _COUNTS.validate_python(value.values()), strict=True))
            if set(comb) <= {"every", "first"} and comb.get("every", 0) >= 1 and comb.get("first", 0) >= 0:
                return comb
        elif isinstance(value, list | tuple) and value:
            return _COUNTS.validate_python(value)
    except ValidationError:
        pass
    raise ValueError("needs a comb, as in {every: 4} or {every: 4, first: 1}, or a list of indices from 0")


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
    subcarriers: Annotated[dict[str, int] | tuple[int, ...], BeforeValidator(_comb_or_list)] | None = None
    """Those that carry pilots: {every: 4}, {every: 4, first: 1} or a list of indices from 0. Default: all."""
    file: (
        Annotated[str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)] | None
    ) = None
    """An .npz, .mat or HDF5 file with your own W, F or both, each of antennas × beams. Relative to the scenario."""

    def placed(self, system: System) -> System:
        """The system with pilots on `subcarriers`. A comb counts upward in frequency, whatever the list's order."""
        if (chosen := self.subcarriers) is None:
            return system
        try:
            if isinstance(chosen, dict):
                return system.with_pilots(system.frequencies_hz.argsort()[chosen.get("first", 0) :: chosen["every"]])
            return system.with_pilots(chosen)
        except InputError as error:
            raise SettingError("pilots.subcarriers", str(error)) from None

    def law(self) -> PilotLaw:
        return PilotLaw(self.phase_bits, self.modulus, self.design)

    def check(self, system: System) -> None:
        for end, array in (("rx", system.rx), ("tx", system.tx)):
            if not keeps_polarisations_apart(array):
                raise SettingError(
                    f"system.{end}.rf_chains",
                    "an RF chain would mix the two polarisations, which can only be estimated apart; use an even "
                    "number of chains, and with connection: partial list one polarisation after the other in positions",
                )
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
