"""xlsim info."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from xlsim.cli import options
from xlsim.cli.settings_text import settings_text
from xlsim.cli.terminal import say, show_table, warn
from xlsim.errors import counted
from xlsim.results.wording import with_role

if TYPE_CHECKING:
    from xlsim.physics.arrays import AntennaArray, System
    from xlsim.physics.ndarrays import Reals

NO_FORMULA = "no formula"


def info(
    scenario: options.OptionalScenario = None,
    estimators: options.Estimators = None,
    assignments: options.Assignments = None,
) -> None:
    """Check a scenario; print its resolved settings, arrays, band, validity distances and operation counts."""
    from xlsim.estimators.binding import as_called
    from xlsim.scenario.cautions import cautions
    from xlsim.scenario.identity import resolved_scenario
    from xlsim.scenario.plan import Plan

    with Plan(options.draft_from_flags(scenario, assignments, estimators).build()) as plan:
        unread = set.intersection(*(point.settings.channel.unread_keys(point.system) for point in plan.points))
        say(settings_text(resolved_scenario(plan), unread))
        sizes = {"sweep point": len(plan.points), "trial": plan.scenario.trials, "estimator": len(plan.entries)}
        say(" × ".join(counted(size, noun) for noun, size in sizes.items()))
        if stack := plan.points[0].stack:
            held = "links" if plan.points[0].has_geometry else "channel matrices"
            say(f"{stack.count:,} {held} in {stack.file.path.name}")
        if training := plan.points[0].training_stack:
            say(f"{training.count:,} more for training")
        say()
        systems = list(dict.fromkeys(point.system for point in plan.points))
        _show_link(systems)
        _show_distances(systems)
        rows = []
        for entry in plan.entries:
            methods = [as_called(point.methods[entry.label]) for point in plan.points]
            counts = [count for method in methods if (count := method.operations()) is not None]
            label = with_role(entry.label, "trained" if all(each.is_trained() for each in methods) else entry.kind.role)
            rows.append((label, _span(counts, ".3g") if counts else NO_FORMULA))
        if any(operations != NO_FORMULA for _, operations in rows):
            show_table(["Estimator", "Operations per trial (as in Table I)"], rows)
        for caution in cautions(plan):
            warn(caution)


def _span(values: Iterable[float], form: str) -> str:
    """One value, or the least and the most over the sweep."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, form) for value in (ordered[0], ordered[-1])))


def _show_link(systems: list["System"]) -> None:
    ends = [system.rx for system in systems], [system.tx for system in systems]
    kinds = (" or ".join(dict.fromkeys(map(_kind, arrays))) for arrays in ends)
    rows = [("Layout", *kinds)]
    for title, name in (("Antennas", "antennas"), ("RF chains", "rf_chains"), ("Beams", "beams")):
        rows.append((title, *(_span((getattr(array, name) for array in arrays), ",") for arrays in ends)))
    rows.append(("Aperture (m)", *(_span((array.aperture for array in arrays), ".4g") for arrays in ends)))
    show_table(["Array", "Receiver", "Transmitter"], rows)
    say()
    if wide := [system for system in systems if system.subcarriers > 1]:
        _show_band(wide)


def _show_band(systems: list["System"]) -> None:
    from xlsim.physics.band import delay_window, typical_spacing

    def period_ns(frequencies: "Reals") -> float:
        first, last = delay_window(frequencies)
        return 1e9 * (last - first)

    steps = [typical_spacing(system.frequencies_hz) for system in systems]
    is_even = all(system.has_even_band for system in systems)
    rows = [
        ("Lowest subcarrier (GHz)", _span((system.frequencies_hz.min() / 1e9 for system in systems), ".7g")),
        ("Highest subcarrier (GHz)", _span((system.frequencies_hz.max() / 1e9 for system in systems), ".7g")),
        (
            "Subcarrier spacing (MHz)" if is_even else "Median spacing (MHz)",
            _span((step / 1e6 for step in steps), ".6g"),
        ),
        (
            "Delays repeat every (ns)" if is_even else "Delays are searched over (ns)",
            _span((period_ns(system.frequencies_hz) for system in systems), ".4g"),
        ),
    ]
    if not all(system.has_all_pilots for system in systems):
        pilots = [system.on_pilots().frequencies_hz for system in systems]
        rows.append(("Subcarriers with pilots", _span(map(len, pilots), ",")))
        if periods := [period_ns(each) for each in pilots if len(each) > 1]:
            rows.append(("Pilots confuse delays every (ns)", _span(periods, ".4g")))
    show_table(["Band", ""], rows)
    say()


def _kind(array: "AntennaArray") -> str:
    from xlsim.physics.polarisation import halved

    if array.layout.is_dual_polarised:
        return f"{_kind(halved(array))}, dual-polarised"
    if array.layout.dimensions == 1:
        return "uniform line" if array.is_uniform_line else "uneven line"
    return {0: "single antenna", 2: "planar", 3: "three-dimensional"}[array.layout.dimensions]


def _show_distances(systems: list["System"]) -> None:
    from xlsim.physics.validity import distances

    found: dict[str, list[float]] = {}
    for system in systems:
        for name, metres in distances(system).items():
            found.setdefault(name, []).append(metres)
    if found:
        title = "Validity distance" + " at the carrier" * any(system.subcarriers > 1 for system in systems)
        show_table([title, "Metres"], [(name, _span(metres, ".4g")) for name, metres in found.items()])
        say()
