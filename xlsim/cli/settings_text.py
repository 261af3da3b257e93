"""A resolved scenario as compact YAML."""

from collections.abc import Collection
from typing import Any

_LATTICE_KEYS = ("spacing_wavelengths", "tiles")


def settings_text(settings: dict[str, Any], unread: Collection[str] = ()) -> str:
    """Leaves out what is unset, the channel keys that are `unread` or another model's, and long lists."""
    import yaml

    from xlsim.scenario.sections.channel import other_models_keys

    unread = {*unread, *other_models_keys(settings["channel"]["model"])}
    channel = {key: value for key, value in settings["channel"].items() if key not in unread}
    settings = {key: value for key, value in settings.items() if key != "same_bearing" or settings.get("users")}
    shown = _compact(settings | {"channel": {"model": channel["model"]} | channel})
    return yaml.safe_dump(shown, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100)


def _compact(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        unused = _LATTICE_KEYS if key in ("rx", "tx") and (value.get("positions") or value.get("antennas") == 1) else ()
        shown = {name: _compact(each, name) for name, each in value.items() if each is not None and name not in unused}
        return {name: each for name, each in shown.items() if each != {} or name == "sweep"}
    if not isinstance(value, list):
        return value
    is_table = all(isinstance(row, list) and not any(isinstance(each, list) for each in row) for row in value)
    if key.endswith("positions") and value and is_table:
        return f"({len(value)} positions)"
    if key.endswith("receivers") and len(value) > 8:
        return f"({len(value)} receivers)"
    if key == "frequencies_hz" and len(value) > 8 and not is_table:
        return f"({len(value)} frequencies)"
    return [_compact(each, key) for each in value]
