"""Dotted keys, as used by sweeps and `--set`."""

from collections.abc import Mapping
from typing import Any

from xlsim.errors import SettingError, suggest
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.fields import Settings
from xlsim.plugins.locating import default_label
from xlsim.scenario.schema import DEFAULT_ESTIMATORS, Scenario, entry_list, flattened

# Each short name's key, and the values that `xlsim sweep` tries by default.
SHORT_NAMES: dict[str, tuple[str, list[float]]] = {
    "snr": ("snr_db", [-10, -5, 0, 5, 10, 15, 20]),
    "distance": ("channel.distance_m", [10, 20, 40, 60, 80, 100, 150, 200]),
    "beams": ("beams", [16, 32, 48, 64, 96, 128]),
    "antennas": ("antennas", [64, 96, 128, 192, 256]),
    "kappa": ("channel.kappa", [0, 1, 2, 4, 8, 16]),
    "paths": ("channel.nlos_paths", [0, 1, 2, 3, 4, 6, 8]),
    "subcarriers": ("system.subcarriers", [1, 2, 4, 8, 16, 32]),
    "bandwidth": ("system.bandwidth_hz", [50e6, 100e6, 200e6, 400e6, 1e9, 2e9]),
    "spacing": ("spacing_wavelengths", [0.2, 0.3, 0.4, 0.5, 0.75, 1]),
}
ENDS = ("rx", "tx")
BOTH_ENDS = ("beams", "antennas", "spacing_wavelengths")


def canonical_key(key: str) -> str:
    """The key with short names expanded and letter case corrected. What follows `estimators.` is left as it is."""
    key = key.strip()
    if key.lower() in SHORT_NAMES:
        return SHORT_NAMES[key.lower()][0]
    if key.lower() in BOTH_ENDS:
        return key.lower()
    model: type[Settings] | None = Scenario
    parts: list[str] = []
    for depth, part in enumerate(key.split(".")):
        if parts == ["estimators"]:
            return f"estimators.{key.split('.', 1)[1]}"
        if parts == ["sweep"]:
            return f"sweep.{canonical_key(key.split('.', 1)[1])}"
        if parts == ["pilots", "subcarriers"] and part.lower() in ("every", "first"):
            parts.append(part.lower())
            continue
        if model is None:
            raise SettingError(key, f"{'.'.join(parts)} has no keys below it")
        try:
            parts.append(model.known_key(part))
        except SettingError as error:
            owners = [
                name for name, kind in BUILT_IN.items() if not depth and part.lower() in kind.options_model.model_fields
            ]
            problem = Scenario.with_hint(error).problem
            if owners and problem == error.problem:
                problem = f"is an estimator's option; write estimators.{owners[0]}.{part}"
            raise SettingError(key, problem) from None
        model = model.section(parts[-1])
    return ".".join(parts)


def _slot(mapping: Mapping[str, Any], name: str) -> str:
    """The mapping's own spelling of a key."""
    return name if name in mapping else next((key for key in mapping if str(key).lower() == name.lower()), name)


def lookup(mapping: Mapping[str, Any], name: str) -> Any:
    return mapping.get(_slot(mapping, name))


def entries_of(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Copies of the estimator entries in unvalidated settings."""
    try:
        return [dict(entry) for entry in entry_list(settings.get(_slot(settings, "estimators"), DEFAULT_ESTIMATORS))]
    except ValueError as error:
        raise SettingError("estimators", str(error)) from None


def label_of(entry: Mapping[str, Any]) -> str:
    return str(lookup(entry, "label") or default_label(lookup(entry, "method") or ""))


def targets(settings: Mapping[str, Any], key: str) -> list[tuple[str | int, ...]]:
    """The places that a canonical key sets.

    In `estimators.NAME.option`, NAME is a label, a position from 0, or * for every estimator with that option.
    """
    if key in BOTH_ENDS:
        return [("system", end, key) for end in _array_ends(settings, key)]
    if key.startswith("sweep."):
        return [("sweep", key.removeprefix("sweep."))]
    if not key.startswith("estimators."):
        return [tuple(key.split("."))]
    name, _, option = key.removeprefix("estimators.").rpartition(".")
    entries = entries_of(settings)
    labels = [label_of(entry) for entry in entries]
    if not name:
        raise SettingError(key, f"name the estimator and its option, as in estimators.{labels[0]}.option")
    if name == "*":
        chosen = [index for index, entry in enumerate(entries) if _has_option(entry, option)]
    else:
        chosen = [index for index, label in enumerate(labels) if name.lower() == label.lower()]
        chosen = chosen or [index for index in range(len(labels)) if name == str(index)]
    if not chosen:
        problem = (
            f"no estimator has the option {option}"
            if name == "*"
            else f"{name} is not among the estimators; {suggest(name, labels)}"
        )
        raise SettingError(key, problem)
    return [("estimators", index, option) for index in chosen]


def _array_ends(settings: Mapping[str, Any], key: str) -> list[str]:
    """Beams and spacing leave alone an end that keeps a single antenna, and spacing leaves given positions alone."""
    system = _opened(lookup(settings, "system"))
    swept = {written.strip().lower() for written, _ in flattened(_opened(lookup(settings, "sweep")))}

    def is_set(end: str) -> bool:
        array = _opened(lookup(system, end))
        is_single = str(lookup(array, "antennas")) == "1" and not swept & {"antennas", f"system.{end}.antennas"}
        is_placed = key == "spacing_wavelengths" and lookup(array, "positions") is not None
        return key == "antennas" or not (is_single or is_placed)

    return list(filter(is_set, ENDS)) or list(ENDS)


def _opened(section: Any) -> Mapping[str, Any]:
    return section.stated() if isinstance(section, Settings) else section if isinstance(section, Mapping) else {}


def _has_option(entry: Mapping[str, Any], option: str) -> bool:
    kind = BUILT_IN.get(str(lookup(entry, "method")).lower())
    return _slot(entry, option) in entry or (kind is not None and option.lower() in kind.options_model.model_fields)


def assign(settings: Mapping[str, Any], place: tuple[str | int, ...], value: Any) -> dict[str, Any]:
    """A copy of the settings with one place changed. A mapping is merged into the one that is there."""
    changed, slot = dict(settings), _slot(settings, str(place[0]))
    inner = _opened(settings.get(slot))
    if len(place) > 1 and isinstance(index := place[1], int):
        changed[slot] = entries = entries_of(settings)
        entries[index] = assign(entries[index], place[2:], value)
    elif len(place) > 1:
        changed[slot] = assign(inner, place[1:], value)
    elif isinstance(value, Mapping) and place[0] not in ("sweep", "estimators"):
        for name, each in value.items():
            inner = assign(inner, (name,), each)
        changed[slot] = inner
    else:
        changed[slot] = value
    return changed
