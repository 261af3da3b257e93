"""Warnings about a plan that will run, but perhaps not as its author means it to."""

import math
from collections.abc import Callable

from xlsim.estimators.asagm.method import AsagmStage
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.band import delay_window
from xlsim.physics.metrics import energy
from xlsim.physics.plausibility import unit_doubt
from xlsim.physics.validity import sopd
from xlsim.scenario import file_cautions
from xlsim.scenario.plan import Plan, Point
from xlsim.scenario.sections.channel import ChannelSettings

# Beams whose mean power is within this of 1 count as having unit norm.
UNIT_NORM_DB = 0.1


def cautions(plan: Plan) -> list[str]:
    """Each kind of warning at most once, however many points it applies to."""
    kinds: list[Callable[[Point], str | None]] = [
        *file_cautions.KINDS,
        _wrong_unit,
        _inside_sopd,
        _nearer_than_a_grid,
        _confused_delays,
        _scaled_beams,
    ]
    found = [next(filter(None, map(kind, plan.points)), None) for kind in kinds]
    return [
        *plan.scenario._origins.remarks,
        *plan.skipped,
        *plan.remarks[:1],
        *filter(None, [_unused_band(plan), _grown_single_antenna(plan), _unread_keys(plan), *found]),
    ]


def _unused_band(plan: Plan) -> str | None:
    systems = [point.system for point in plan.points]
    if any(system.bandwidth_hz for system in systems) and all(system.subcarriers == 1 for system in systems):
        return "system.bandwidth_hz has no effect on one subcarrier; set system.subcarriers"
    if any(point.settings.system.bandwidth_hz for point in plan.points) and plan.scenario.system.frequencies_hz:
        return "system.bandwidth_hz has no effect beside system.frequencies_hz, which is used"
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


def _wrong_unit(point: Point) -> str | None:
    placed = [end for end in ("rx", "tx") if getattr(point.settings.system, end).positions]
    return next(filter(None, (unit_doubt(getattr(point.system, end), end) for end in placed)), None)


def _scaled_beams(point: Point) -> str | None:
    """W's scale cancels, unless the noise comes after it."""
    pilots = point.settings.pilots
    for name in ("F", "W")[: 1 + (pilots.noise == "after-combiner")] if pilots.file else ():
        if (beams := getattr(point.beams, name)) is None or (pilots.fixed and pilots.modulus == "printed"):
            continue
        if abs(gain_db := 10 * math.log10(energy(beams) / beams.shape[1])) > UNIT_NORM_DB:
            return (
                f"the beams of {name} in {pilots.file} do not have unit norm, so the true SNR is {gain_db:+.1f} dB "
                "from snr_db; scale its columns for a fair comparison with drawn beams"
            )
    return None


def _confused_delays(point: Point) -> str | None:
    law, pilots = point.settings.channel.law(), point.system.on_pilots()
    if law is None or point.system.has_all_pilots:
        return None
    if pilots.subcarriers == 1:
        return "a single pilot subcarrier shows no delay, so the others get a copy of its estimate"
    first, last = delay_window(pilots.frequencies_hz)
    if (longest := law.longest_path) <= last * SPEED_OF_LIGHT:
        return None
    return (
        f"the pilot subcarriers confuse delays {1e9 * (last - first):.4g} ns apart, so a path longer than "
        f"{last * SPEED_OF_LIGHT:.3g} m can be predicted wrongly between them, and paths may reach {longest:.3g} m; "
        "put the pilots closer together"
    )


def _inside_sopd(point: Point) -> str | None:
    law = point.settings.channel.law()
    uses_asagm = any(isinstance(method.options, AsagmStage) for method in point.methods.values())
    if law is None or not law.kappa or law.model == "plane" or not uses_asagm:
        return None
    # The SOPD grows with the frequency, so the highest subcarrier's counts.
    reach = sopd(point.system.subcarrier(int(point.system.frequencies_hz.argmax())))
    if law.distance_m[0] >= reach:
        return None
    return (
        f"{law.distance_m[0]:g} m is inside the SOPD of {reach:.3g} m, where the subarray model behind "
        "ASAGM loses accuracy; more RF chains shorten it"
    )


def _nearer_than_a_grid(point: Point) -> str | None:
    law = point.settings.channel.law()
    if law is None or law.model == "plane":
        return None
    distances = [law.distance_m[0]] if law.kappa > 0 else []
    distances += [law.scatterer_distance_m[0]] if law.has_scatterers and not law.cdl else []
    for label, method in point.methods.items():
        if distances and min(distances) < (covered := method.covered_distance()):
            return (
                f"the grid of {label} covers sources from {covered:.3g} m, but some are as near as "
                f"{min(distances):g} m; lower its min_distance_m"
            )
    return None
