"""The keys of a scenario. Every one is optional and defaults to the paper's setting."""

import math
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.estimators.registry import default_label
from xlsim.fields import AnyCase, Count, Decibels, DegreeSpan, Hertz, MetreSpan, PowerRatio, Settings, first_fault
from xlsim.physics.arrays import System, make_system
from xlsim.physics.channel import ChannelLaw
from xlsim.physics.pilots import Modulus, PilotLaw
from xlsim.scenario.origins import Origins
from xlsim.scenario.ranges import expand_values

DEFAULT_ESTIMATORS = ("gridless", "asagm-smr-omp", "crb")


def _one_line(text: str) -> str:
    if (
        not text.strip()
        or len(text) > 100
        or any(unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") for char in text)
    ):
        raise ValueError("must be 1 to 100 printable characters on one line")
    return text


Name = Annotated[str, AfterValidator(_one_line)]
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
        reach = (system.rx.aperture + system.tx.aperture) / 2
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


class EstimatorEntry(Settings):
    """A method and a label. Every other key is one of the method's options."""

    model_config = ConfigDict(extra="allow")

    method: Any
    """A method's name, file.py:name or package.module:name; from Python, a callable too."""
    label: Name | None = None
    """The name in tables and figures. Default: the method's."""

    @field_validator("method")
    @classmethod
    def _named_or_callable(cls, method: Any) -> Any:
        if not (isinstance(method, str) and method.strip()) and not callable(method):
            raise ValueError("needs a method's name, such as omp or my_file.py:my_estimator")
        return method

    @property
    def name(self) -> str:
        return self.label or default_label(self.method)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def entry_list(value: Any) -> list[Any]:
    """The estimators as a list of mappings, from any of the shorter ways to write them."""
    if isinstance(value, str):
        value = [name.strip() for name in value.split(",") if name.strip()]
    items = value if isinstance(value, list | tuple) else [] if value is None else [value]
    if not 1 <= len(items) <= limits.ESTIMATORS:
        raise ValueError(f"needs 1 to {limits.ESTIMATORS} estimators, not {len(items)}")
    return [item if isinstance(item, Mapping | EstimatorEntry) else {"method": item} for item in items]


def flattened(mapping: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested mappings as (dotted key, value)."""
    for name, value in mapping.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _sweep_values(sweep: Any) -> Any:
    if not isinstance(sweep, Mapping):
        return {} if sweep is None else sweep
    expanded = {}
    for key, values in flattened(sweep):
        try:
            expanded[key] = expand_values(values)
        except ValueError as error:
            raise SettingError(key, str(error)) from None
    return expanded


class Scenario(Settings):
    """What to simulate. Build one with keyword arguments and nested dicts, or with `load_scenario`."""

    name: Name = "example"
    """A title for reports."""
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 1
    """Every random draw follows from it."""
    trials: Annotated[Count, Field(ge=1, le=limits.POINTS_TIMES_TRIALS)] = 200
    """Trials at each sweep point."""
    snr_db: Annotated[Decibels, Field(ge=-200)] = 10.0
    """1/σ² in dB, with σ² the noise variance at each antenna; inf for no noise."""
    system: SystemSettings = SystemSettings()
    channel: ChannelSettings = ChannelSettings()
    pilots: PilotSettings = PilotSettings()
    estimators: Annotated[tuple[EstimatorEntry, ...], BeforeValidator(entry_list)] = tuple(
        EstimatorEntry(method=method) for method in DEFAULT_ESTIMATORS
    )
    """The methods to compare."""
    rate_streams: Size | None = None
    """Also record the achievable rate with this many streams."""
    stop: StopSettings = StopSettings()
    sweep: Annotated[dict[str, list[Any]], BeforeValidator(_sweep_values)] = Field(default_factory=dict)
    """Dotted keys and their values. Several keys give their product."""

    _origins: Origins = PrivateAttr(default_factory=Origins)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise first_fault(error) from None

    @classmethod
    def known_key(cls, key: str) -> str:
        sections: dict[str, type[Settings]] = {
            "system": SystemSettings,
            "system.rx": ArraySettings,
            "channel": ChannelSettings,
            "pilots": PilotSettings,
        }
        for section, model in sections.items():
            if key.lower() in model.model_fields:
                raise SettingError(key, f"unknown key here; did you mean {section}.{key.lower()}?")
        if "." in key:
            raise SettingError(
                key, "dotted keys are for sweep and --set; here, nest the keys, as in channel: {kappa: 4}"
            )
        return super().known_key(key)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        names = [entry.name.lower() for entry in self.estimators]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise SettingError(
                    f"estimators.{index}",
                    f"{name} is listed twice; give one a label, as in {{method: omp, label: fine}}",
                )
        # With a sweep, these hold for each of its points, and need not for the settings that it replaces.
        if not self.sweep:
            self.system.rx.check("system.rx")
            self.system.tx.check("system.tx")
            self.channel.check(self.system.build())
            if self.rate_streams and self.snr_db > 300:
                raise SettingError("rate_streams", "the rate is infinite without noise; use an snr_db of 300 or less")
            most = min(self.system.rx.antennas, self.system.tx.antennas)
            if (self.rate_streams or 0) > most:
                raise SettingError(
                    "rate_streams",
                    f"{self.rate_streams} is more than the smaller array has antennas; try {most} or fewer",
                )
        return self

    def as_dict(self) -> dict[str, Any]:
        """Every setting, as nested dicts and lists that `Scenario(**settings)` accepts."""
        settings = self.model_dump(exclude={"estimators"})
        settings["estimators"] = [
            {"method": each.method, "label": each.name, **each.options} for each in self.estimators
        ]
        return {key: settings[key] for key in type(self).model_fields}
