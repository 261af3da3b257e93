import numpy as np
import pytest

import xlsim
from xlsim.results.statistics import interval_db
from xlsim.running.runner import Execution, run_plan
from xlsim.running.workers import worker
from xlsim.scenario.plan import Plan


def scenario(**settings):
    return xlsim.load_scenario("small.yaml", settings)


def assert_same(first, second):
    assert (first.sweep, first.estimators) == (second.sweep, second.estimators)
    for name in set(first.variables) - {"runtime_s", "prepare_s"}:
        np.testing.assert_array_equal(first.variables[name], second.variables[name], name)


def test_numbers_depend_on_neither_workers_nor_batches_nor_companions(folder, monkeypatch):
    settings = {"trials": 3, "estimators": ["gridless", "asagm-smr-omp", "crb"], "sweep": {"snr_db": [0, 10]}}
    alone = xlsim.run(scenario(**settings))
    assert_same(xlsim.run(scenario(**settings), workers=2), alone)
    monkeypatch.setattr(worker, "BATCH_SECONDS", 0)
    assert_same(xlsim.run(scenario(**settings)), alone)
    np.testing.assert_array_equal(xlsim.run(scenario(trials=3, estimators="asagm-smr-omp")).nmse[0], alone.nmse[1, 1])
    assert not np.any(xlsim.run(scenario(seed=2, trials=3, estimators="asagm-smr-omp")).nmse[0] == alone.nmse[1, 1])


def test_fixed_pilots_stay_while_channel_and_noise_change(folder):
    first, second = (xlsim.draw_trial(scenario(pilots={"fixed": True}), trial).observation for trial in (0, 1))
    np.testing.assert_array_equal(first.W, second.W)
    assert not np.any(first.Y == second.Y)


def test_only_what_is_missing_is_computed(folder):
    before = xlsim.run(scenario(estimators="ls", sweep={"paths": [1, 3], "snr_db": [0, 10]}), "r.h5")
    wider = {"trials": 6, "estimators": ["ls", "omp"]}
    xlsim.run(scenario(sweep={"snr_db": [10, 5, 0], "paths": [1, 3, 4]}, **wider), "r.h5")
    after = xlsim.read_results("r.h5")
    assert_same(after, xlsim.run(scenario(sweep={"paths": [1, 3, 4], "snr_db": [0, 5, 10]}, **wider)))
    np.testing.assert_array_equal(after.runtime_s[:2, ::2, :1, :4], before.runtime_s)
    assert len(after.runs) == 2
    assert_same(xlsim.run(xlsim.Scenario(**after.scenario)), after)


def test_asking_for_less_loses_nothing(cli):
    cli("run small.yaml")
    before = xlsim.read_results("results.h5")
    assert "Nothing is missing" in cli("run small.yaml --trials 2 --estimators ls --set name=renamed")
    assert_same(xlsim.read_results("results.h5"), before)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run small.yaml --seed 2 --set kappa=3", "seed: 1, not 2\n  channel.kappa: 4.0, not 3.0"),
        ("run small.yaml --set estimators.omp.paths=2", "estimators.omp.paths: the default, not 2"),
        (
            "run small.yaml --set estimators.ls.label=ls --set estimators.ls.method=uomp",
            'estimators.ls.method: "ls", not "uomp"',
        ),
        ("sweep small.yaml --param snr -o results.h5", "sweep: nothing, not snr_db"),
    ],
)
def test_a_different_scenario_is_refused_by_key(cli, folder, line, message):
    cli("run small.yaml")
    before = (folder / "results.h5").read_bytes()
    printed = cli(line, 2)
    assert message in printed
    assert "-o, or replace this one with --overwrite" in printed
    assert (folder / "results.h5").read_bytes() == before
    cli(f"{line} --overwrite")
    assert (folder / "results.h5").read_bytes() != before


@pytest.mark.parametrize("first", [0, 1])
def test_shards_merge_into_the_whole_run_and_no_trial_counts_twice(cli, first):
    for index in range(first, first + 3):
        assert "Partial" in cli(f"run small.yaml --trials 8 --set sweep.snr=[0,5] --shard {index}/3")
    cli("run small.yaml --trials 3 --set sweep.snr=[5] -o overlap.h5")
    cli("merge " + " ".join(f"results-{index}of3.h5" for index in (1, first, first + 1, first + 2)) + " overlap.h5")
    assert_same(xlsim.read_results("results.h5"), xlsim.run(scenario(trials=8, sweep={"snr_db": [0, 5]})))
    cli("run small.yaml --set sweep.snr=[0,5] --seed 9 -o other.h5")
    assert "seed: 1, not 9" in cli("merge results.h5 other.h5 -o all.h5", 2)
    assert "already exists" in cli("merge other.h5", 2)


def test_points_stop_once_precise_whatever_the_workers_and_go_on_when_asked_for_more(folder):
    def stopping(within_db):
        return scenario(trials=600, stop={"within_db": within_db, "min_trials": 10}, sweep={"snr_db": [-10, 30]})

    loose = xlsim.run(stopping(1.0), "r.h5")
    counts = [row.trials for row in loose.summary()]
    assert loose.complete
    assert counts[0] == counts[1] != counts[2] == counts[3]
    assert 10 <= min(counts) < max(counts) < 600
    assert max(row.interval_db for row in loose.summary()) <= 1.0
    assert max(interval_db(row[: int(counts[2] / 1.25)]) for row in loose.nmse[1]) > 1.0
    assert_same(xlsim.read_results("r.h5"), xlsim.run(stopping(1.0), workers=2))
    tight = xlsim.run(stopping(0.8), "r.h5")
    assert sum(row.trials for row in tight.summary()) > sum(counts)
    assert_same(tight, xlsim.run(stopping(0.8)))


@pytest.mark.filterwarnings("ignore:the trials reach only")
def test_a_point_stops_only_after_whole_passes_through_a_file(folder):
    rng = np.random.default_rng(0)
    np.save("route.npy", [np.full((16, 12), 1 + 1j)] * 12 + list(rng.normal(size=(13, 16, 12))))
    channel, stop = {"model": "file", "path": "route.npy"}, {"within_db": 10, "min_trials": 5}
    for trials, expected in ((100, 25), (20, 20)):
        assert xlsim.run(scenario(trials=trials, channel=channel, stop=stop)).summary()[0].trials == expected


def test_preparation_happens_once_for_points_that_share_it(folder):
    systems = []

    class Counting:
        def prepare(self, system):
            systems.append(system.rx.beams)

        def __call__(self, obs):
            return np.ones((16, 12))

    xlsim.run(scenario(estimators=Counting, sweep={"snr_db": [0, 5, 10], "beams": [4, 6]}))
    assert systems == [4, 6]


def test_a_file_deleted_during_the_run_is_written_again(folder):
    results = xlsim.run(scenario(), "r.h5", progress=lambda *_: (folder / "r.h5").unlink(missing_ok=True))
    assert_same(xlsim.read_results("r.h5"), results)


def test_sizes_that_follow_from_a_swept_array_are_compared_point_by_point(folder):
    def swept(antennas, **rx):
        settings = {"system": {"rx": rx, "tx": {"antennas": 2}}, "pilots": {"noise": "per-slot"}}
        return xlsim.Scenario(trials=1, estimators="ls", sweep={"system.rx.antennas": antennas}, **settings)

    xlsim.run(swept([16]), "r.h5")
    extended = xlsim.run(swept([8, 16, 64]), "r.h5")
    assert_same(xlsim.run(xlsim.Scenario(**extended.scenario)), extended)
    with pytest.raises(xlsim.InputError, match=r"\(at system.rx.antennas = 16\): .* 16 beams.*, not .* 64 beams"):
        xlsim.run(swept([16], beams=64), "r.h5")


def test_many_positions_are_stored_whole_and_compared_briefly(folder):
    def placed(seed):
        rx = {"positions": np.random.default_rng(seed).random((2048, 3)), "beams": 4}
        return xlsim.Scenario(trials=1, estimators="ls", system={"rx": rx, "tx": {"antennas": 1}})

    xlsim.run(placed(0), "r.h5")
    assert_same(xlsim.run(xlsim.Scenario(**xlsim.read_results("r.h5").scenario), "r.h5"), xlsim.run(placed(0)))
    with pytest.raises(xlsim.InputError, match=r"system.rx.positions: .2048 positions") as refusal:
        xlsim.run(placed(1), "r.h5")
    assert len(str(refusal.value)) < 300


@pytest.mark.usefixtures("pool_of_one")
def test_runs_can_share_workers_and_a_large_estimator_reaches_them(folder):
    weights = np.random.default_rng(0).random(200_000)

    def heavy(obs):
        return weights.mean() * obs.W @ obs.Y @ obs.F.conj().T

    with Execution(workers=2).kept_open() as execution:
        for settings in (scenario(estimators=heavy), scenario(seed=2)):
            with Plan(settings) as plan:
                assert_same(run_plan(plan, None, False, execution, lambda *_: None), xlsim.run(settings))
