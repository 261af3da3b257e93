"""xlsim info."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from xlsim.cli import options
from xlsim.cli.settings_text import settings_text
from xlsim.cli.terminal import say, show_table, warn, with_role

if TYPE_CHECKING:
    from xlsim.physics.arrays import System


def info(
    scenario: options.OptionalScenario = None,
    estimators: options.Estimators = None,
    assignments: options.Assignments = None,
) -> None:
    """Check a scenario; print its resolved settings, validity distances and operation counts."""
    from xlsim.scenario.cautions import cautions
    from xlsim.scenario.identity import resolved_scenario
    from xlsim.scenario.plan import Plan

    with Plan(options.draft_from_flags(scenario, assignments, estimators).build()) as plan:
        say(settings_text(resolved_scenario(plan)))
        say(f"{len(plan.points):,} sweep point(s) × {plan.scenario.trials:,} trials × {len(plan.entries)} estimator(s)")
        if stack := plan.points[0].stack:
            say(f"{stack.count:,} channel matrices in {stack.file.path.name}")
        say()
        distances = [_distances(system) for system in dict.fromkeys(point.system for point in plan.points)]
        rows = [(name, _span((each[name] for each in distances), ".4g")) for name in distances[0]]
        show_table(["Validity distance", "Metres"], rows)
        say()
        rows = []
        for entry in plan.entries:
            counts = [count for point in plan.points if (count := point.methods[entry.label].operations()) is not None]
            label = with_role(entry.label, entry.kind.role)
            rows.append((label, _span(counts, ".3g") if counts else "no formula"))
        show_table(["Estimator", "Operations per trial (as in Table I)"], rows)
        for caution in cautions(plan):
            warn(caution)


def _span(values: Iterable[float], form: str) -> str:
    """One value, or the least and the most over the sweep."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, form) for value in (ordered[0], ordered[-1])))


def _distances(system: "System") -> dict[str, float]:
    from xlsim.physics import validity

    wavelength, rx, tx = system.wavelength, system.rx.aperture, system.tx.aperture
    return {
        "Fraunhofer distance, receiver": validity.fraunhofer_distance(rx, wavelength),
        "Fraunhofer distance, transmitter": validity.fraunhofer_distance(tx, wavelength),
        "MIMO-ARD": validity.mimo_ard(system),
        "SOPD": validity.sopd(system),
        "Uniform-power distance, LoS": validity.uniform_power_distance(rx + tx),
        "Uniform-power distance, NLoS": validity.uniform_power_distance(max(rx, tx)),
        "Parabolic distance, LoS": validity.parabolic_distance(rx + tx, wavelength),
        "Parabolic distance, NLoS": validity.parabolic_distance(max(rx, tx), wavelength),
    }
