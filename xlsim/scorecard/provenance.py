"""What it takes to make a scorecard again: the seed, the code, the versions and the hardware."""

from xlsim.results.revisions import recorded_revision
from xlsim.scorecard.judging import Scorecard


def provenance(card: Scorecard) -> list[str]:
    """One sentence to a line."""
    codes = [f"{each.label} {each.source.fingerprint[:12]}" for each in card.entrants if each.source.fingerprint]
    revisions = {
        f"{label} {revision}": None
        for outcome in card.outcomes
        for label in outcome.results.estimators
        if (revision := recorded_revision(outcome.results, label))
    }
    seeds = dict.fromkeys(str(outcome.results.scenario["seed"]) for outcome in card.outcomes)
    runs = [run for outcome in card.outcomes for run in outcome.results.runs]
    versions = dict.fromkeys(", ".join(map(" ".join, run["versions"].items())) for run in runs)
    places = dict.fromkeys(
        "{execution}; {processor}, {cores} cores, {system}".format(**run["hardware"], **run) for run in runs
    )
    return [
        f"Seed{'s' * (len(seeds) > 1)}: {', '.join(seeds)}.",
        *[f"Fingerprints of the code: {', '.join(codes)}."] * bool(codes),
        f"Revisions of the built-in methods: {', '.join(revisions)}.",
        *(f"Versions: {each}." for each in versions),
        *(f"Run on: {each}." for each in places),
        *["The trials ran in more than one way, so their times compare only roughly."] * (len(places) > 1),
    ]
