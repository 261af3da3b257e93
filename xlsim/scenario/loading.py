"""A scenario from a file or a bundled name, with overrides."""

import os
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from xlsim.errors import InputError, SettingError, suggest
from xlsim.scenario.keys import ENDS, SHORT_NAMES, assign, canonical_key, entries_of, label_of, lookup, targets
from xlsim.scenario.origins import Origins
from xlsim.scenario.ranges import is_stepped_range
from xlsim.scenario.schema import Scenario, flattened
from xlsim.scenario.sections.field_channels import RECEIVER_KEYS
from xlsim.scenario.sweep import Sweep
from xlsim.scenario.yaml_reader import TEXT_KEYS, Document, read_text

# A sweep over default values also supplies the key without which it would be refused, or have no effect.
_NEEDED_BESIDE = {
    "system.subcarriers": ("system.bandwidth_hz", "400 MHz"),
    "system.bandwidth_hz": ("system.subcarriers", "8"),
}


def bundled_folder() -> Path:
    """Inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder().glob("*.yaml"))


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """A file, or else the bundled scenario called `fig5a`, `fig5a.yaml` or `configs/fig5a.yaml`."""
    path = Path(source)
    if os.path.exists(path) and not path.is_dir():
        return path
    if path.stem.lower() in bundled_names() and path.suffix in ("", ".yaml") and str(path.parent) in (".", "configs"):
        return bundled_folder() / f"{path.stem.lower()}.yaml"
    if str(source).lower().startswith("suite:"):
        raise InputError(f"{source}: a benchmark case can be named only for generate --training or xlsim.trials")
    found = "is a folder" if os.path.isdir(path) else "no such file"
    raise InputError(f"{source}: {found}, and no bundled scenario has that name; {suggest(path.stem, bundled_names())}")


class Draft:
    """Settings on their way to a `Scenario`, which remember where each came from."""

    def __init__(self, source: str | os.PathLike[str] | None = None) -> None:
        self._settings: dict[str, Any] = {}
        self._origins = Origins()
        self._spared: dict[str, tuple[Any, str]] = {}
        if source is None:
            return
        path = find_scenario(source)
        name = path.name if path.parent == bundled_folder() else str(path)
        document = Document(read_text(path), name)
        if document.data is not None and not isinstance(document.data, dict):
            raise InputError(
                f"{name}:{document.lines['']}: a scenario is made of `key: value` lines, such as snr_db: 10"
            )
        self._origins = Origins(path, {key: f"{name}:{line}" for key, line in document.lines.items()})
        self._settings = document.data or {}
        if not self._settings:
            self._origins.remarks.append(f"{name} is empty, so the defaults are running: the paper's settings")
        if lookup(self._settings, "name") is None and path.stem.isprintable():
            self._settings = assign(self._settings, ("name",), path.stem[:100].strip() or "example")

    def set(self, key: str, value: Any, flag: str) -> Self:
        """Set a dotted key. If the sweep has that key, the one value takes its place."""
        try:
            key = canonical_key(key)
            places = targets(self._settings, key)
        except SettingError as error:
            raise InputError(f"{flag}: {error}") from None
        self._unsweep(key.removeprefix("sweep."))
        for place in places:
            self._settings = assign(self._settings, place, value)
            self._origins.set_by(".".join(map(str, place)), flag)
        self._keep_spared_beams(key, value, flag)
        return self

    def _keep_spared_beams(self, key: str, value: Any, flag: str) -> None:
        """`beams` passes over a single antenna, but still applies if a later override makes that end an array."""
        if key == "beams":
            self._spared = {f"system.{end}.beams": (value, flag) for end in ENDS}
        self._spared.pop(key, None)
        for place in targets(self._settings, "beams") if self._spared else ():
            if spared := self._spared.pop(dotted := ".".join(map(str, place)), None):
                self._settings = assign(self._settings, place, spared[0])
                self._origins.set_by(dotted, spared[1])

    def set_text(self, assignment: str) -> Self:
        """Apply `dotted.key=value`, reading the value as a scenario file would."""
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set {assignment}: write it as dotted.key=value, such as channel.kappa=8")
        is_text = key.rpartition(".")[2].lower() in TEXT_KEYS and not key.lower().startswith("sweep.")
        return self.set(key, text if is_text else Document(text, "--set", key).data, "--set")

    def sweep_only(self, name: str, values: str | None) -> Self:
        """Sweep one key in place of the file's sweep. `values` is text; the keys with short names have defaults."""
        try:
            key = canonical_key(name)
        except SettingError as error:
            close = get_close_matches(name.lower(), SHORT_NAMES, n=1)
            raise InputError(
                f"--param: {f'{name}: unknown key; did you mean {close[0]}?' if close else error}"
            ) from None
        defaults = dict(SHORT_NAMES.values())
        if values is None and key not in defaults:
            raise InputError(
                f"--param {name} has no default values; give some, as in --values 1,2,4 or --values 0:5:20"
            )
        parsed = defaults[key] if values is None else Document(_as_list(values), "--values", key).data
        # A range written outside `sweep` is part of the file's sweep too, and goes with it.
        self._lift_ranges()
        if values is None and key in _NEEDED_BESIDE:
            self._supply(*_NEEDED_BESIDE[key])
        return self.set("sweep", {key: parsed}, "--param" if values is None else "--values")

    def _supply(self, key: str, value: str) -> None:
        if key not in {written.lower() for written, _ in flattened(self._settings)}:
            self.set(key, value, "--param")
            self._origins.remarks.append(f"the scenario has no {key}, so this sweep uses {value}")

    def choose_estimators(self, names: str) -> Self:
        """Run just these. A name that is a label in the file keeps its options there."""
        with self._origins.located():
            listed = {label_of(entry).lower(): (index, entry) for index, entry in enumerate(entries_of(self._settings))}
        chosen = [
            listed.get(name.strip().lower(), (None, {"method": name.strip()}))
            for name in names.split(",")
            if name.strip()
        ]
        places = self._origins.places
        self.set("estimators", [entry for _, entry in chosen], "--estimators")
        for new, (old, _) in enumerate(chosen):
            self._origins.places[f"estimators.{new}"] = "--estimators"
            for key, place in places.items():
                if f"{key}.".startswith(f"estimators.{old}."):
                    self._origins.places[key.replace(f"estimators.{old}", f"estimators.{new}", 1)] = place
        return self

    def _unsweep(self, key: str) -> None:
        def canonical(written: str) -> str:
            with self._origins.located():
                try:
                    return canonical_key(written).lower()
                except SettingError as error:
                    raise SettingError(f"sweep.{written}", error.problem) from None

        sweep = lookup(self._settings, "sweep")
        if isinstance(sweep, Mapping) and key != "sweep":
            kept = {written: values for written, values in flattened(sweep) if canonical(written) != key.lower()}
            self._settings = assign(self._settings, ("sweep",), kept)

    def _lift_ranges(self) -> None:
        """`snr_db: 0:5:20` can only mean a sweep. A range of a ray list's receivers is one setting."""
        for key, value in list(flattened(self._settings)):
            parts = key.split(".")
            if parts[0].lower() in ("sweep", "estimators") or parts[-1].lower() in {*TEXT_KEYS, *RECEIVER_KEYS}:
                continue
            if is_stepped_range(value[0] if isinstance(value, list) and len(value) == 1 else value):
                self._settings = _without(self._settings, parts)
                self.set(f"sweep.{key}", value, self._origins.place(key) or "")

    def build(self) -> Scenario:
        """Validate the settings. The sweep's points and the estimators are left to `Plan`."""
        self._lift_ranges()
        with self._origins.located():
            scenario = Scenario(**self._settings)
        scenario._origins = self._origins
        return scenario


def _as_list(values: str) -> str:
    """`0,5,10` in brackets, unless the user already put them there."""
    values = values.strip()
    return values if re.fullmatch(r"\[([^\[\]]|\[[^\[\]]*\])*\]", values) else f"[{values}]"


def _without(settings: Mapping[str, Any], parts: list[str]) -> dict[str, Any]:
    if len(parts) > 1 and parts[0] in settings:
        return {**settings, parts[0]: _without(settings[parts[0]], parts[1:])}
    return {key: value for key, value in settings.items() if key != ".".join(parts)}


def load_scenario(source: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario.

    Args:
        source: A YAML file, or a bundled scenario's name such as "fig5a"; None for the paper's defaults.
        overrides: Values by dotted key, such as {"trials": 50, "channel.kappa": 8}.

    Raises:
        InputError: Naming the file, line and key at fault.
    """
    draft = Draft(source)
    for key, value in (overrides or {}).items():
        draft.set(key, value, "overrides")
    scenario = draft.build()
    with scenario._origins.located():
        sweep = Sweep(scenario)
        for index in sweep.indices():
            sweep.point(index)
    return scenario
