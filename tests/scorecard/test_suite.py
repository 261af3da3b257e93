"""A version of the suite never changes. After adding one, record it: `python -m tests.scorecard.test_suite`."""

import json
from pathlib import Path

import numpy as np
import pytest

import xlsim
from benchmarks.tuning import LADDERS
from xlsim.drawing.trial import draw_at
from xlsim.errors import InputError
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.scenario.plan import Plan
from xlsim.scenario.schema import flattened
from xlsim.scorecard.baselines import TUNED
from xlsim.scorecard.contest import Contest, case_scenario
from xlsim.scorecard.suite import BOUND, LATEST, SINGLE_ANTENNA, SUITES

SUITE = SUITES[LATEST]
each_case = pytest.mark.parametrize("case", SUITE.cases, ids=lambda case: case.name)
each_case_of_each_suite = pytest.mark.parametrize(
    ("suite", "case"),
    [pytest.param(suite, case, id=f"{suite.version}-{case.name}") for suite in SUITES.values() for case in suite.cases],
)


def record_path(suite):
    return Path(__file__).with_name(f"suite-{suite.version}.json")


def settings(suite, case):
    """All that decides a trial and, in the first suite, the options that the case gives its baselines."""
    scenario = case_scenario(suite, case, {})
    stated = {key: value for key, value in scenario.as_dict().items() if key not in ("name", "trials", "estimators")}
    options = {entry.name: entry.options for entry in scenario.estimators if entry.name in case.baselines}
    return json.loads(json.dumps(dict(flattened(stated)) | {"options": {n: o for n, o in options.items() if o}}))


def draws(suite, case):
    """H and Y of two trials, each as one fixed combination of its entries: models and data files can drift too."""
    scenario, sums = case_scenario(suite, case, {"sweep": {}}), []
    for trial in (xlsim.draw_trial(scenario, number) for number in (0, 5)):
        for matrix in (trial.channel.H, trial.observation.Y):
            sums.append(abs(matrix.ravel() @ np.exp(100j * np.sqrt(np.arange(matrix.size)))))
    return sums


@each_case_of_each_suite
def test_a_case_is_what_it_was_when_the_version_was_set_and_every_baseline_serves_it(suite, case):
    recorded = json.loads(record_path(suite).read_text())
    assert (recorded["suite"], list(recorded["cases"])) == (suite.title, [case.name for case in suite.cases])
    then, now = recorded["cases"][case.name], settings(suite, case)
    assert {key: now[key] for key in then["settings"]} == then["settings"]
    np.testing.assert_allclose(draws(suite, case), then["draws"], rtol=1e-6)
    contest = Contest(suite, case, [], {})
    with contest.plan as plan:
        assert [entry.label for entry in plan.entries if entry.label != BOUND] == list(contest.baselines.names)
        if stack := plan.points[0].stack:
            trials = plan.scenario.trials
            assert trials <= stack.count if case.is_fresh else trials % stack.count == 0


@each_case
def test_no_channel_comes_twice_and_training_has_none_of_them_but_the_fixed_pilots(case):
    with Plan(case_scenario(SUITE, case, {}), with_estimators=False) as plan:
        trials = [draw_at(point, number) for point in plan.points for number in range(2)]
    pairs = list(xlsim.trials(f"suite:{case.name}", 3))
    assert [obs.noise_var for obs, _ in pairs] == pytest.approx([1, 0.1, 0.01])
    assert len({H.tobytes() for H in [*(trial.channel.H for trial in trials), *(H for _, H in pairs)]}) == 9
    combiners = {obs.W.tobytes() for obs in [*(trial.observation for trial in trials), *(obs for obs, _ in pairs)]}
    assert (len(combiners), pairs[0][1].shape[-1] == 1) == ((1, True) if case.track == SINGLE_ANTENNA else (9, False))


def test_cases_share_no_seed_and_no_link_and_more_trials_repeat_none():
    scenarios = {case.name: case_scenario(SUITE, case, {"trials": 500}) for case in SUITE.cases}
    assert len({scenario.seed for scenario in scenarios.values()}) == len(SUITE.cases)
    links = []
    for name in ("raytraced", "raytraced-uplink"):
        with Plan(scenarios[name], with_estimators=False) as plan:
            assert all(point.stack.count == plan.scenario.trials for point in plan.points)
            links += [receiver for point in plan.points for receiver in point.stack.receivers]
            training = plan.points[0].training_stack.receivers
        assert not set(training) & set(links)
    assert len(set(links)) == len(links)


def test_a_cases_name_serves_for_training_unless_a_scenario_has_it(cli):
    assert xlsim.trials("raytraced", 1)[0][1].shape == (128, 16)
    assert xlsim.trials("raytraced", 1, separate_file=True)[0][1].shape == (128, 128)
    cli("generate one-cluster --training --trials 2 -o pairs.npz")
    np.testing.assert_array_equal(np.load("pairs.npz")["H"][1], xlsim.trials("one-cluster", 2)[1][1])
    with pytest.raises(InputError, match="did you mean near"):
        xlsim.trials("suite:neat")


def test_every_untrained_method_is_tried_in_tuning():
    untrained = {name for name, kind in BUILT_IN.items() if kind.role == "estimator" and not kind.learns}
    assert untrained - {"gridless"} == set(LADDERS)
    assert set(json.loads(TUNED.read_text())) == {case.name for case in SUITE.cases}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"at_snr": [{"snr_db": 0, "first_trial": 5}]}, "needs one row with snr_db: 10, and has 0"),
        ({"at_snr": [{"snr_db": 0}, {"snr_db": 10, "first_trial": 5}]}, "the same other keys"),
        ({"at_snr": [{"snr_db": 10, "trials": 5}]}, "but not trials"),
        ({"estimators": [{"method": "omp", "at_snr": [{"snr_db": 10, "pats": 5}]}]}, "did you mean paths"),
    ],
)
def test_rows_for_each_snr_are_checked(changes, message):
    with pytest.raises(InputError, match=message):
        Plan(xlsim.Scenario(**changes))


def test_the_manual_lists_every_case():
    manual = (Path(__file__).parents[2] / "docs/benchmark.md").read_text("utf-8")
    assert SUITE.title in manual
    assert [case.name for case in SUITE.cases if f"`{case.name}`" not in manual] == []


if __name__ == "__main__":
    cases = {case.name: {"settings": settings(SUITE, case), "draws": draws(SUITE, case)} for case in SUITE.cases}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in cases.items())
    record_path(SUITE).write_text(f'{{"suite": {json.dumps(SUITE.title)}, "cases": {{\n{lines}\n}}}}\n')
