"""The system section: the band and the two arrays."""

import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from xlsim import limits
from xlsim.errors import InputError, SettingError
from xlsim.fields import AnyCase, Count, Hertz, Number, Settings
from xlsim.physics.arrays import SPEED_OF_LIGHT, AntennaArray, Connection, System
from xlsim.physics.band import absolute_frequencies
from xlsim.physics.layouts import lattice, scattered
from xlsim.physics.ndarrays import Reals
from xlsim.scenario.sections.listed import Frequencies, Positions

Size = Annotated[Count, Field(ge=1, le=limits.ANTENNAS)]
Wavelengths = Annotated[Number, Field(ge=1e-3, le=1e6)]


def _rows_and_columns(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        value = re.split(r"\s*[x×]\s*", value.strip().lower())
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("needs [rows, columns], such as [16, 16]")
    return value


Grid = Annotated[tuple[Size, Size], BeforeValidator(_rows_and_columns)]


class ArraySettings(Settings):
    antennas: Size = 128
    """Elements in all. With shape or positions, it follows from them."""
    rf_chains: Size = 4
    """RF chains. If unstated, fewer for a small array."""
    beams: Size = 64
    """Training beams, over all RF chains. If unstated, no more than the antennas."""
    connection: Annotated[Connection, AnyCase] = "partial"
    """Whether each RF chain has its own subarray, or all the antennas."""
    shape: Grid | None = None
    """Rows and columns of a planar array, or of one tile. Default: a line."""
    spacing_wavelengths: Wavelengths = 0.5
    """Between neighbouring elements, at the carrier."""
    tiles: Grid = (1, 1)
    """Rows and columns of equal tiles."""
    tile_gap_wavelengths: Wavelengths | None = None
    """Between the facing elements of neighbouring tiles. Default: the spacing."""
    positions: Positions | None = None
    """Any geometry: a file or a list with each antenna's [x, y] or [x, y, z] in metres. Polarisations share a place."""

    @model_validator(mode="after")
    def _fill_unstated(self) -> Self:
        """What follows from other keys is filled in, but stays out of `model_fields_set`."""
        stated, values = self.model_fields_set, self.__dict__
        if "antennas" not in stated:
            values["antennas"] = self._placed_antennas() or self.antennas
        if self.antennas < type(self).model_fields["beams"].default:
            if "beams" not in stated:
                values["beams"] = self.antennas
            if "rf_chains" not in stated:
                values["rf_chains"] = max(chains for chains in self._possible_chains() if chains <= self.rf_chains)
        return self

    def _placed_antennas(self) -> int | None:
        return len(self.positions) if self.positions else math.prod(self.shape + self.tiles) if self.shape else None

    def _possible_chains(self) -> list[int]:
        common = math.gcd(self.antennas, self.beams) if self.connection == "partial" else self.beams
        return [chains for chains in range(1, min(common, self.antennas) + 1) if common % chains == 0]

    def check(self, key: str) -> None:
        self._check_layout(key)
        if self.rf_chains not in (possible := self._possible_chains()):
            near = [chains for chains in possible if chains < self.rf_chains][-1:]
            near += [chains for chains in possible if chains > self.rf_chains][:1]
            if self.rf_chains > self.antennas:
                problem = f"{self.rf_chains} is more than the number of antennas, {self.antennas}"
            elif self.connection == "partial" and self.antennas % self.rf_chains:
                problem = f"{self.rf_chains} does not divide {self.antennas} antennas"
            else:
                problem = f"{self.rf_chains} does not divide {self.beams} beams"
            raise SettingError(f"{key}.rf_chains", f"{problem}; try {' or '.join(map(str, near))}")

    def _check_layout(self, key: str) -> None:
        for name in ("shape", "spacing_wavelengths", "tiles", "tile_gap_wavelengths"):
            if self.positions and getattr(self, name) != type(self).model_fields[name].default:
                raise SettingError(f"{key}.{name}", "cannot be used with positions, which place every antenna")
        if self.antennas > limits.ANTENNAS:
            raise SettingError(f"{key}.shape", f"makes {self.antennas:,} antennas; the limit is {limits.ANTENNAS:,}")
        if (placed := self._placed_antennas()) not in (None, self.antennas):
            source = "positions" if self.positions else "shape and tiles"
            raise SettingError(f"{key}.antennas", f"is {self.antennas}, but {source} give {placed}; leave it out")
        if self.antennas % math.prod(self.tiles):
            raise SettingError(f"{key}.tiles", f"{math.prod(self.tiles)} tiles cannot share {self.antennas} antennas")

    def build(self, wavelength: float) -> AntennaArray:
        if self.positions:
            layout = scattered(np.array(self.positions))
        else:
            shape = self.shape or (1, self.antennas // math.prod(self.tiles))
            gap = self.tile_gap_wavelengths or self.spacing_wavelengths
            layout = lattice(shape, self.spacing_wavelengths * wavelength, self.tiles, gap * wavelength)
        return AntennaArray(layout, self.rf_chains, self.beams, wavelength, self.connection)


class TransmitArraySettings(ArraySettings):
    rf_chains: Size = 2
    """RF chains. If unstated, fewer for a small array."""


def _plausible_carrier(hertz: float) -> float:
    if not 1e6 <= hertz <= 1e15:
        raise ValueError(f"{hertz:g} Hz is outside 1 MHz to 1000 THz; write it as 60e9 or 60 GHz")
    return hertz


class SystemSettings(Settings):
    carrier_hz: Annotated[Hertz, AfterValidator(_plausible_carrier)] = 60e9
    """The carrier frequency. If unstated, the middle of frequencies_hz."""
    bandwidth_hz: Annotated[Hertz, Field(ge=0, le=1e15)] = 0.0
    """The band B that the subcarriers share."""
    subcarriers: Annotated[Count, Field(ge=1, le=limits.SUBCARRIERS)] = 1
    """M, at f_c + (B/M)(m − (M − 1)/2) for m from 0."""
    frequencies_hz: Frequencies | None = None
    """Any subcarriers, in any order: a list or a file, in place of bandwidth_hz and subcarriers."""
    rx: ArraySettings = ArraySettings()
    tx: TransmitArraySettings = TransmitArraySettings()

    @model_validator(mode="after")
    def _fill_unstated(self) -> Self:
        listed = self.frequencies_hz
        if listed and "carrier_hz" not in self.model_fields_set and all(1e6 <= each <= 1e15 for each in listed):
            self.__dict__["carrier_hz"] = (min(listed) + max(listed)) / 2
        return self

    def _listed_hz(self) -> Reals:
        values = np.array(self.frequencies_hz)
        is_known = "carrier_hz" in self.model_fields_set or values.min(initial=1) > 0
        try:
            return absolute_frequencies(values, self.carrier_hz if is_known else None)
        except InputError as error:
            raise SettingError("system.frequencies_hz", str(error)) from None

    def check(self, needs_band: bool = True) -> None:
        """Without `needs_band`, the subcarriers may still wait for a channel file's frequencies."""
        self.rx.check("system.rx")
        self.tx.check("system.tx")
        if self.frequencies_hz is not None:
            if self.subcarriers not in (1, count := len(self._listed_hz())):
                raise SettingError(
                    "system.subcarriers", f"is {self.subcarriers}, but frequencies_hz lists {count}; leave it out"
                )
        elif needs_band and self.subcarriers > 1 and self.bandwidth_hz < 1000:
            raise SettingError(
                "system.bandwidth_hz",
                f"{self.subcarriers} subcarriers need a band of 1 kHz or more, not {self.bandwidth_hz:g} Hz; "
                "write it as 400e6 or 400 MHz",
            )
        if self.bandwidth_hz >= 2 * self.carrier_hz:
            raise SettingError("system.bandwidth_hz", "must be less than twice the carrier, or the band reaches 0 Hz")

    def build(self) -> System:
        rx, tx = (end.build(SPEED_OF_LIGHT / self.carrier_hz) for end in (self.rx, self.tx))
        system = System(self.carrier_hz, rx, tx, self.bandwidth_hz, self.subcarriers)
        return system if self.frequencies_hz is None else system.with_frequencies(self._listed_hz())
