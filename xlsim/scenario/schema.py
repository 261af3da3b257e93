"""The keys of a scenario. Every one is optional and defaults to the paper's setting."""

import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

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
from xlsim.fields import UNKNOWN_KEY, Count, Decibels, Settings, first_fault, quantity
from xlsim.plugins.locating import default_label, distinct_labels
from xlsim.scenario.origins import Origins
from xlsim.scenario.ranges import expand_values
from xlsim.scenario.sections.channel import ChannelSettings
from xlsim.scenario.sections.pilots import PilotSettings
from xlsim.scenario.sections.stop import StopSettings
from xlsim.scenario.sections.system import Size, SystemSettings

DEFAULT_ESTIMATORS = ("gridless", "asagm-smr-omp", "crb")
MOST_USERS = 1024


def _one_line(text: str) -> str:
    if (
        not text.strip()
        or len(text) > 100
        or any(unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") for char in text)
    ):
        raise ValueError("must be 1 to 100 printable characters on one line")
    return text


Name = Annotated[str, AfterValidator(_one_line)]


class EstimatorEntry(Settings):
    """A method and a label. Every other key is one of the method's options."""

    model_config = ConfigDict(extra="allow")

    method: Any
    """A method's name, file.py:name, package.module:name or file.m; from Python, a callable or an object too."""
    label: Name | None = None
    """The name in tables and figures. Default: the method's."""
    at_snr: tuple[dict[str, Any], ...] = ()
    """Options that follow the SNR, as in [{snr_db: 0, paths: 8}, {snr_db: 20, paths: 32}]."""

    @field_validator("method")
    @classmethod
    def _named_or_callable(cls, method: Any) -> Any:
        if not (isinstance(method, str) and method.strip()) and not (callable(method) or hasattr(method, "estimate")):
            raise ValueError("needs a method's name, such as omp or my_file.py:my_estimator")
        return method

    @property
    def name(self) -> str:
        return self.label or default_label(self.method)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def snr_rows(self) -> dict[str, Any]:
        """`at_snr` as plain data under its key, if there is any."""
        return {"at_snr": list(self.at_snr)} if self.at_snr else {}


def entry_list(value: Any) -> list[Any]:
    """The estimators as a list of mappings, from any of the shorter ways to write them."""
    if isinstance(value, str):
        value = [name.strip() for name in value.split(",") if name.strip()]
    items = value if isinstance(value, list | tuple) else [] if value is None else [value]
    if not 1 <= len(items) <= limits.ESTIMATORS:
        raise ValueError(f"needs 1 to {limits.ESTIMATORS} estimators, not {len(items)}")
    entries = [item if isinstance(item, Mapping | EstimatorEntry) else {"method": item} for item in items]
    return _told_apart(entries)


def _told_apart(entries: list[Any]) -> list[Any]:
    """With labels for the files whose functions have another method's name, as OMP.m has beside omp."""
    unlabelled = {
        at: entry["method"].strip()
        for at, entry in enumerate(entries)
        if isinstance(entry, Mapping) and isinstance(entry.get("method"), str) and "label" not in map(_lower, entry)
    }
    labels = dict(zip(unlabelled, distinct_labels(list(unlabelled.values())), strict=True))
    return [
        {**entry, "label": labels[at]} if at in labels and labels[at] != default_label(unlabelled[at]) else entry
        for at, entry in enumerate(entries)
    ]


def _lower(key: object) -> str:
    return str(key).lower()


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
    first_trial: Annotated[Count, Field(ge=0, lt=2**62)] = 0
    """Trial t has the random draws of trial first_trial + t. Fixed pilots stay the same."""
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
    users: Annotated[Count, Field(ge=1, le=MOST_USERS)] | None = None
    """Single-antenna users of one array, with orthogonal pilots. Their sum rate is recorded too."""
    same_bearing: bool = False
    """Put a trial's users in one direction from the array, each at its own distance."""
    rate_streams: Size | None = None
    """Also record the achievable rate with this many streams."""
    time_limit_s: Annotated[float, Field(gt=0, le=1e7), BeforeValidator(quantity({"s": float}))] | None = None
    """A call of your own estimator that takes longer is a failed trial. Default: no limit."""
    stop: StopSettings = StopSettings()
    at_snr: tuple[dict[str, Any], ...] = ()
    """Keys that follow the SNR, as in [{snr_db: 0, first_trial: 0}, {snr_db: 20, first_trial: 1000}]."""
    sweep: Annotated[dict[str, list[Any]], BeforeValidator(_sweep_values)] = Field(default_factory=dict)
    """Dotted keys and their values. Several keys give their product."""

    _origins: Origins = PrivateAttr(default_factory=Origins)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise self.with_hint(first_fault(error)) from None

    @classmethod
    def known_key(cls, key: str) -> str:
        if "." in key:
            raise SettingError(
                key, "dotted keys are for sweep and --set; here, nest the keys, as in channel: {kappa: 4}"
            )
        return super().known_key(key)

    @classmethod
    def with_hint(cls, error: SettingError) -> SettingError:
        """For a key that is unknown where it stands, the error that says where it belongs."""
        if not error.problem.startswith(UNKNOWN_KEY) or error.key.startswith("estimators."):
            return error
        name = error.key.rpartition(".")[2].lower()
        homes = [(key, key.rpartition(".")[2]) for key in cls.dotted_keys()]
        found = [key for key, last in homes if last == name]
        if "did you mean" not in error.problem:
            found += [key for key, last in homes if last.startswith(f"{name}_")]  # its unit was left off
        return SettingError(error.key, f"{UNKNOWN_KEY} here; did you mean {found[0]}?") if found else error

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
            self.system.check(needs_band=self.channel.model != "file")
            system = self.system.build()
            self.pilots.check(system)
            self.channel.check(system)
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
            {"method": each.method, "label": each.name, **each.options, **each.snr_rows} for each in self.estimators
        ]
        return {key: settings[key] for key in type(self).model_fields}
