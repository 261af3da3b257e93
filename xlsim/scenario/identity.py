"""What a results file records of its plan: the resolved scenario, and what decides its numbers."""

from typing import Any

from xlsim.scenario.plan import Plan, option_values, plain_data
from xlsim.scenario.schema import flattened

_NO_EFFECT_ON_A_TRIAL = {"name", "trials", "stop", "sweep", "estimators"}


def is_fingerprint(key: str) -> bool:
    """Whether an `identity` key holds the hash of a plug-in or a channel file, not a setting."""
    return key.endswith(" (code)") or key.startswith("channel.path (contents")


def resolved_scenario(plan: Plan) -> dict[str, Any]:
    """The scenario as plain data that runs again as it is: every default filled in, every path absolute."""
    first = plan.points[0]
    settings = plan.scenario.as_dict()
    settings["estimators"] = []
    for entry in plan.entries:
        options = option_values(first.methods[entry.label])
        if entry.source.fingerprint:
            # A plug-in's defaults are in its code, and need not be plain data.
            given = {name.lower() for name in first.settings.estimators[entry.position].options}
            options = {name: value for name, value in options.items() if name.lower() in given}
        settings["estimators"].append({"method": entry.source.reference, "label": entry.label, **options})
    settings["sweep"] = {swept.key: swept.values for swept in plan.sweep.keys}
    if first.stack:
        settings["channel"]["path"] = str(first.stack.file.path)
    return plain_data(settings)


def identity(plan: Plan) -> dict[str, Any]:
    """Everything but the swept values that a trial's numbers depend on, by dotted key.

    Two runs may share a file if they agree on the keys that both have. Files count by their contents, not their place.
    """
    first = plan.points[0]
    facts = dict(flattened(first.settings.model_dump(exclude=_NO_EFFECT_ON_A_TRIAL)))
    del facts["channel.path"]
    for entry in plan.entries:
        prefix, source = f"estimators.{entry.label}", entry.source
        facts[f"{prefix}.method"] = source.attribute or source.reference
        facts[f"{prefix} (code)"] = source.fingerprint
        method = first.methods[entry.label]
        facts |= {f"{prefix}.{name}": value for name, value in option_values(method).items()}
        if method.options.model_extra is not None:
            facts[f"{prefix} (option names)"] = sorted(method.options.model_extra)
    swept = set()
    for place in (place for key in plan.sweep.keys for place in key.places):
        parts = [plan.scenario.estimators[part].name if isinstance(part, int) else part for part in place]
        swept.add(".".join(parts).lower())
    facts = {
        key: value for key, value in facts.items() if not any(f"{key.lower()}.".startswith(f"{s}.") for s in swept)
    }
    for point in plan.points:
        if point.stack:
            which = f" of {point.settings.channel.path}" if swept & {"channel", "channel.path"} else ""
            facts[f"channel.path (contents{which})"] = point.stack.file.fingerprint
    return plain_data(facts)
