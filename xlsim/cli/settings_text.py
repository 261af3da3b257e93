"""A resolved scenario as compact YAML."""

from typing import Any

_FILE_KEYS = ("path", "variable", "axes", "normalise")


def settings_text(settings: dict[str, Any]) -> str:
    """Leaves out what is unset, and the channel keys that its model does not read."""
    import yaml

    def without_unset(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_unset(each) for key, each in value.items() if each is not None}
        return [without_unset(each) for each in value] if isinstance(value, list) else value

    from_file = settings["channel"]["model"] == "file"
    channel = {
        key: value
        for key, value in settings["channel"].items()
        if key in ("model", "nlos_paths") or (key in _FILE_KEYS) == from_file
    }
    shown = without_unset(settings | {"channel": channel})
    return yaml.safe_dump(shown, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100)
