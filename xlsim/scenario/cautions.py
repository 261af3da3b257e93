"""Warnings about a plan that will run, but perhaps not as its author means it to."""

from collections.abc import Callable

from xlsim.estimators.asagm.method import AsagmStage
from xlsim.physics.validity import sopd
from xlsim.scenario import file_cautions
from xlsim.scenario.plan import Plan, Point
from xlsim.scenario.sections.channel import ChannelSettings


def cautions(plan: Plan) -> list[str]:
    """Each kind of warning at most once, however many points it applies to."""
    kinds: list[Callable[[Point], str | None]] = [*file_cautions.KINDS, _inside_sopd, _nearer_than_a_grid]
    found = [next(filter(None, map(kind, plan.points)), None) for kind in kinds]
    return [
        *plan.scenario._origins.remarks,
        *plan.skipped,
        *filter(None, [_unused_band(plan), _grown_single_antenna(plan), _unread_keys(plan), *found]),
    ]


def _unused_band(plan: Plan) -> str | None:
    systems = [point.system for point in plan.points]
    if any(system.bandwidth_hz for system in systems) and all(system.subcarriers == 1 for system in systems):
        return "system.bandwidth_hz has no effect on one subcarrier; set system.subcarriers"
    return None


def _grown_single_antenna(plan: Plan) -> str | None:
    rx, tx = plan.scenario.system.rx, plan.scenario.system.tx
    if "antennas" not in plan.axes or (rx.antennas == 1) == (tx.antennas == 1):
        return None
    array = "rx" if tx.antennas == 1 else "tx"
    return f"antennas sets both ends, the single antenna too; to keep that one, sweep system.{array}.antennas"


def _unread_keys(plan: Plan) -> str | None:
    """Channel keys that were changed from their defaults, and that no point reads."""
    unread = set.intersection(*(point.settings.channel.unread_keys(point.system) for point in plan.points))
    changed = [
        f"channel.{name}"
        for name, field in ChannelSettings.model_fields.items()
        if name in unread and any(getattr(point.settings.channel, name) != field.default for point in plan.points)
    ]
    return f"{', '.join(changed)} {'have' if changed[1:] else 'has'} no effect in this scenario" if changed else None


def _inside_sopd(point: Point) -> str | None:
    law = point.settings.channel.law()
    uses_asagm = any(isinstance(method.options, AsagmStage) for method in point.methods.values())
    if law is None or not law.kappa or not uses_asagm:
        return None
    # The SOPD grows with the frequency, so the highest subcarrier's counts.
    reach = sopd(point.system.subcarrier(point.system.subcarriers - 1))
    if law.distance_m[0] >= reach:
        return None
    return (
        f"{law.distance_m[0]:g} m is inside the SOPD of {reach:.3g} m, where the subarray model behind "
        "ASAGM loses accuracy; more RF chains shorten it"
    )


def _nearer_than_a_grid(point: Point) -> str | None:
    law = point.settings.channel.law()
    if law is None:
        return None
    distances = [law.distance_m[0]] if law.kappa > 0 else []
    distances += [law.scatterer_distance_m[0]] if law.nlos_paths and law.kappa < float("inf") else []
    for label, method in point.methods.items():
        if distances and min(distances) < (covered := method.covered_distance()):
            return (
                f"the grid of {label} covers sources from {covered:.3g} m, but some are as near as "
                f"{min(distances):g} m; lower its min_distance_m"
            )
    return None
