import math

import numpy as np
import pytest

import xlsim
from benchmarks.coverage import LAWS, coverage
from xlsim.results.bootstrap import ratio_interval_db
from xlsim.results.hdf5 import write_results
from xlsim.results.layout import Status
from xlsim.results.pairing import compare

# From best to worst.
VERDICTS = ["win", "tie", "loss", "failed"]


def with_errors(ours, theirs, links=None):
    """Results of omp and ls with these NMSEs; NaN is a failure. The trials cycle through `links` matrices."""
    nmse = np.array([ours, theirs], float)
    variables = {
        "nmse": nmse,
        "status": np.where(np.isnan(nmse), Status.FAILED, Status.DONE),
        "runtime_s": np.ones_like(nmse),
    }
    if links:
        variables["channel_index"] = np.arange(len(ours)) % links
    return xlsim.Results({}, ["omp", "ls"], ["estimator"] * 2, variables, [], {}, [], {})


def compared(ours, theirs, links=None):
    return compare(with_errors(ours, theirs, links), (), "omp", "ls")


@pytest.mark.parametrize(("trials", "links"), [(30, 0), (30, 5), (700, 0), (700, 5)])
def test_the_interval_covers_the_true_difference_95_times_in_100(trials, links):
    assert coverage(LAWS["light tails"], trials, 400, links)[0] == pytest.approx(0.95, abs=0.035)


@pytest.mark.parametrize(("trials", "links"), [(2, 0), (3, 0), (15, 5)])
def test_very_few_trials_give_no_false_confidence(trials, links):
    assert coverage(LAWS["light tails"], trials, 400, links)[0] > 0.9


@pytest.mark.parametrize("trials", [60, 50_000])
def test_the_interval_is_near_students_where_that_is_sound(trials):
    scores = np.random.default_rng(0).gamma(8, size=(2, trials))
    ours, theirs = scores / scores.mean(axis=1, keepdims=True)
    low, high = ratio_interval_db(scores)
    assert (high - low) / 2 == pytest.approx(4.34 * 2 * np.std(ours - theirs) / math.sqrt(trials), rel=0.15)


@pytest.mark.parametrize("links", [None, 1, 3])
@pytest.mark.parametrize("trials", [2, 4, 7, 30, 400])
def test_making_any_trial_worse_never_improves_a_verdict(trials, links):
    rng = np.random.default_rng(trials)
    for _ in range(20):
        theirs = rng.lognormal(size=trials)
        ours = theirs * rng.lognormal(rng.normal(0, 0.5), rng.choice([0.01, 0.5]), trials)
        before = compared(ours, theirs, links)
        for factor in (1.01, 3, 100, 1e30, math.inf, math.nan):
            ours[rng.integers(trials)] *= factor
            after = compared(ours, theirs, links)
            assert VERDICTS.index(after.verdict) >= VERDICTS.index(before.verdict)
            assert after.failures or min(after.low_db - before.low_db, after.high_db - before.high_db) > -1e-9
            before = after


def test_swapping_the_two_mirrors_the_interval():
    scores = np.random.default_rng(0).lognormal(size=(2, 20))
    assert ratio_interval_db(scores[::-1]) == pytest.approx(-np.flip(ratio_interval_db(scores)))


@pytest.mark.parametrize("trials", [40, 3000])
def test_repeated_links_leave_out_the_spread_between_links(trials):
    noise = np.random.default_rng(0).uniform(1, 1.01, (2, trials))
    ours, theirs = noise * np.tile([[10, 1], [1, 9.8]], trials // 2)
    pair = compared(ours, theirs, links=2)
    assert (compared(ours, theirs).verdict, pair.verdict, pair.links) == ("tie", "loss", 2)
    assert pair.high_db - pair.low_db < 0.02
    # Without its last trial the mean favours the first link, which must not turn the verdict round.
    assert compared(ours[:9] / 1.1, theirs[:9], links=2).verdict == "tie"
    assert compared(ours[:5], theirs[:5], links=2).links == 0


@pytest.mark.parametrize(
    ("ours", "theirs", "difference", "verdict"),
    [
        # Unpaired, a tenth less would drown in the spread over trials.
        ([0.9, 9, 91, 900], [1, 10, 100, 1000], -0.454, "win"),
        ([3, 30, 300], [1, 10, 100], 4.771, "loss"),
        ([1.5, 15, 150], [1, 10, 100], 1.761, "tie"),
        ([1.1] * 99 + [1e9], [1] * 100, 70, "loss"),
        ([1, 3, 1, 2], [2, 1, 2, 1], 0.669, "tie"),
        ([1 + 1e-12, 2 + 2e-12] * 3, [1, 2] * 3, 0, "tie"),
        ([0, 0], [0, 0], 0, "tie"),
        ([0, 0], [1, 2], -math.inf, "win"),
        ([1], [2], -3.010, "undecided"),
        ([1, 1, math.nan], [2, 2, 50], -3.010, "failed"),
        ([3, 3, 50], [1, 1, math.nan], 4.771, "loss"),
        ([1, 1], [math.nan, math.nan], math.nan, "undecided"),
    ],
)
def test_verdicts(ours, theirs, difference, verdict):
    pair = compared(ours, theirs)
    assert (pair.difference_db, pair.verdict) == (pytest.approx(difference, abs=1e-3, nan_ok=True), verdict)


def test_report_compares_each_point_with_the_named_estimator(cli):
    cli("sweep small.yaml --param snr --values 0,30 --estimators genie-ls,ls --trials 6 -o r.h5")
    means = 10 * np.log10(xlsim.read_results("r.h5").nmse.mean(axis=2))
    rows = [line.split() for line in cli("report r.h5 --against LS").splitlines() if "genie-ls" in line]
    assert [(row[0], row[4], row[-1]) for row in rows] == [
        (snr, f"{ours - theirs:+.2f}", "win") for snr, (ours, theirs) in zip(("0", "30"), means, strict=True)
    ]
    assert "did you mean genie-ls?" in cli("report r.h5 --against genie", 2)


def test_report_says_what_a_verdict_rests_on(cli, folder):
    np.save("two.npy", np.full((2, 16, 12), 1 + 1j))
    results = xlsim.run(
        xlsim.load_scenario("small.yaml", {"trials": 7, "channel": {"model": "file", "path": "two.npy"}})
    )
    results.nmse[:] = [[2], [1]]
    results.status[1, 6] = Status.FAILED
    write_results(results, folder / "r.h5")
    printed = cli("report r.h5 --against ls")
    for words in ("loss †", "† Without the trials that ls failed", "a file's 2 links", "With only 6 trials"):
        assert words in printed
