import math

import numpy as np
import pytest

import xlsim
from xlsim.results.hdf5 import write_results
from xlsim.results.layout import Status
from xlsim.results.pairing import compare, paired_difference


def with_errors(ours, theirs):
    """Results of omp and ls with these NMSEs; NaN is a failure."""
    results = xlsim.run(xlsim.load_scenario("small.yaml", {"trials": len(ours)}))
    results.nmse[:] = ours, theirs
    results.status[np.isnan(results.nmse)] = Status.FAILED
    return results


def test_the_interval_covers_the_true_difference_95_times_in_100():
    rng = np.random.default_rng(0)
    luck = rng.lognormal(size=(2000, 100), sigma=0.7)
    ours, theirs = 2 * luck * rng.gamma(4, size=luck.shape), luck * rng.gamma(4, size=luck.shape)
    found, interval = np.transpose([paired_difference(*pair) for pair in zip(ours, theirs, strict=True)])
    assert np.mean(abs(found - 10 * np.log10(2)) < interval) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("ours", "theirs", "difference", "verdict"),
    [
        # Unpaired, a tenth less would drown in the spread over trials.
        ([0.9, 9, 91, 900], [1, 10, 100, 1000], -0.454, "win"),
        ([2, 20, 200], [1, 10, 100], 3.010, "loss"),
        ([1, 3, 1, 2], [2, 1, 2, 1], 0.669, "tie"),
        ([1 + 1e-12, 2 + 2e-12], [1, 2], 0, "tie"),
        ([0, 0], [0, 0], 0, "tie"),
        ([0, 0], [1, 2], -math.inf, "win"),
        ([1], [2], -3.010, "undecided"),
        ([1, 1, math.nan], [2, 2, 50], -3.010, "failed"),
        ([2, 2, 50], [1, 1, math.nan], 3.010, "loss"),
        ([1, 1], [math.nan, math.nan], math.nan, "undecided"),
    ],
)
def test_verdicts(folder, ours, theirs, difference, verdict):
    pair = compare(with_errors(ours, theirs), (), "omp", "ls")
    assert (pair.difference_db, pair.verdict) == (pytest.approx(difference, abs=1e-3, nan_ok=True), verdict)


def test_report_compares_each_point_with_the_named_estimator(cli):
    cli("sweep small.yaml --param snr --values 0,30 --estimators genie-ls,ls --trials 6 -o r.h5")
    means = 10 * np.log10(xlsim.read_results("r.h5").nmse.mean(axis=2))
    rows = [line.split() for line in cli("report r.h5 --against LS").splitlines() if "genie-ls" in line]
    assert [(row[0], row[4], row[-1]) for row in rows] == [
        (snr, f"{ours - theirs:+.2f}", "win") for snr, (ours, theirs) in zip(("0", "30"), means, strict=True)
    ]
    assert "did you mean genie-ls?" in cli("report r.h5 --against genie", 2)


def test_report_marks_a_verdict_without_the_rivals_failures(cli, folder):
    write_results(with_errors([2, 2, 50], [1, 1, math.nan]), folder / "r.h5")
    printed = cli("report r.h5 --against ls")
    assert "loss †" in printed
    assert "† Without the trials that ls failed" in printed
