"""A version of the suite never changes. After raising it, record it: `python -m tests.scorecard.test_suite`."""

import json
from pathlib import Path

import numpy as np
import pytest

import xlsim
from xlsim.scenario.schema import flattened
from xlsim.scorecard.contest import Contest, case_scenario
from xlsim.scorecard.suite import BOUND, CASES, SUITE

RECORD = Path(__file__).with_name("suite.json")
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


def settings(case):
    """All that decides a trial, and the options that the case gives its baselines."""
    scenario = case_scenario(case, {})
    stated = {key: value for key, value in scenario.as_dict().items() if key not in ("name", "trials", "estimators")}
    options = {entry.name: entry.options for entry in scenario.estimators if entry.name in case.baselines}
    return json.loads(json.dumps(dict(flattened(stated)) | {"options": {n: o for n, o in options.items() if o}}))


def draws(case):
    """H and Y of two trials, each as one fixed combination of its entries: models and data files can drift too."""
    scenario, sums = case_scenario(case, {"sweep": {}}), []
    for trial in (xlsim.draw_trial(scenario, number) for number in (0, 5)):
        for matrix in (trial.channel.H, trial.observation.Y):
            sums.append(abs(matrix.ravel() @ np.exp(100j * np.sqrt(np.arange(matrix.size)))))
    return sums


@pytest.fixture(scope="module")
def record():
    recorded = json.loads(RECORD.read_text())
    assert (recorded["suite"], list(recorded["cases"])) == (SUITE, [case.name for case in CASES])
    return recorded["cases"]


@each_case
def test_a_case_is_what_it_was_when_the_version_was_set(record, case):
    then, now = record[case.name], settings(case)
    assert {key: now[key] for key in then["settings"]} == then["settings"]
    np.testing.assert_allclose(draws(case), then["draws"], rtol=1e-6)


@each_case
def test_every_baseline_serves_its_case_and_every_stored_link_counts_alike(case):
    with Contest(case, [], {}).plan as plan:
        assert [entry.label for entry in plan.entries if entry.label != BOUND] == list(case.baselines)
        stack = plan.points[0].stack
        assert stack is None or case.trials % stack.count == 0


def test_the_manual_lists_every_case():
    manual = (Path(__file__).parents[2] / "docs/benchmark.md").read_text("utf-8")
    assert SUITE in manual
    assert [case.name for case in CASES if f"`{case.name}`" not in manual] == []


if __name__ == "__main__":
    cases = {case.name: {"settings": settings(case), "draws": draws(case)} for case in CASES}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in cases.items())
    RECORD.write_text(f'{{"suite": {json.dumps(SUITE)}, "cases": {{\n{lines}\n}}}}\n')
