"""Warnings about a plan that will run, but outside what its methods were made for."""

from xlsim.physics.validity import sopd
from xlsim.scenario.plan import Plan


def cautions(plan: Plan) -> list[str]:
    """Each kind of warning at most once, however many points it applies to."""
    inside_sopd = uncovered = None
    for point in plan.points:
        law = point.settings.channel.law()
        if law is None:
            continue
        nearest = law.distance_m[0] if law.kappa > 0 else None
        scatterer = law.scatterer_distance_m[0] if law.nlos_paths and law.kappa < float("inf") else None
        if nearest is not None and nearest < sopd(point.system):
            inside_sopd = inside_sopd or (
                f"{nearest:g} m is inside the SOPD of {sopd(point.system):.3g} m, where the subarray model behind "
                "ASAGM loses accuracy; more RF chains shorten it"
            )
        for entry in plan.entries:
            covered = point.methods[entry.label].covered_distance()
            for distance in (nearest, scatterer):
                if distance is not None and distance < covered:
                    uncovered = uncovered or (
                        f"the grid of {entry.label} covers sources from {covered:.3g} m, but some are as near as "
                        f"{distance:g} m; lower its min_distance_m"
                    )
    return [*plan.skipped, *filter(None, (inside_sopd, uncovered))]
