import json
import os
import socket
import subprocess
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

import dask
import distributed
import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from tests.running.processes import FATAL, GATED, finished_results, started, wait_for
from xlsim.running.workers import preparations
from xlsim.running.workers.cluster import DaskExecutor

FLAGS = "--estimators mine/front.py:gated,omp --trials 300 --set channel.model=file --set channel.path=mine/h.npy"


@pytest.fixture
def cluster(request, tmp_path_factory):
    """A scheduler and its workers on loopback, in a folder of their own: (address, scheduler, workers, gate)."""
    home = tmp_path_factory.mktemp("cluster")
    options = {"cwd": home, "env": os.environ | {"GATE": "open"}, "stdout": subprocess.DEVNULL}
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "s.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(started("distributed.cli.dask_scheduler", "--port", 0, *local, **options))
        worker = "distributed.cli.dask_worker", "--nthreads", 1, "--no-nanny", "--local-directory", home, *local
        workers = [stack.enter_context(started(*worker, **options)) for _ in range(request.param)]
        wait_for(lambda: (home / "s.json").exists() and (home / "s.json").read_text().endswith("}"))
        address = json.loads((home / "s.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(len(workers), timeout=60)
        yield address, scheduler, workers, home / "open"


@pytest.mark.repeats
@pytest.mark.parametrize("cluster", [2], indirect=True)
def test_a_cluster_without_the_files_matches_a_local_run_until_no_worker_is_left(cli, folder, cluster, monkeypatch):
    address, _, workers, gate = cluster
    (folder / "mine").mkdir()
    (folder / "mine/front.py").write_text("from gated_helper import gated")
    (folder / "mine/gated_helper.py").write_text(GATED)
    np.save("mine/h.npy", complex_normal(np.random.default_rng(0), 5, 16, 12))
    cli(f"run small.yaml {FLAGS} -o local.h5")
    scenario = xlsim.Scenario(**xlsim.read_results("local.h5").scenario)

    def sabotage(finished, _):
        # The plug-in vanishes before the first batch is sent, so workers can only have it from the run.
        for file in (folder / "mine").glob("*.py"):
            file.unlink()
        if finished >= 10 and not gate.exists():
            workers[0].kill()
            gate.touch()

    with distributed.Client(address, set_as_default=False) as client:
        results = xlsim.run(scenario, client=client, progress=sabotage)
        assert len(client.nthreads()) == 1
    np.testing.assert_array_equal(results.nmse, xlsim.read_results("local.h5").nmse)
    cli(f"run small.yaml --scheduler {address}")
    np.testing.assert_array_equal(xlsim.read_results("results.h5").nmse, xlsim.run("small.yaml").nmse)
    monkeypatch.setattr("xlsim.running.workers.cluster.RESTART_SECONDS", 0)
    monkeypatch.setattr("xlsim.running.workers.cluster.RECOUNT_SECONDS", 0.1)
    (folder / "fatal.py").write_text(FATAL)
    line = f"run small.yaml --estimators fatal.py:fatal --scheduler {address} --overwrite"
    assert "every Dask worker has died" in cli(line, 1)


@pytest.mark.parametrize("cluster", [1], indirect=True)
def test_losing_the_scheduler_ends_the_run_and_keeps_its_results(folder, cluster):
    address, scheduler, _, _ = cluster
    (folder / "gated.py").write_text(GATED)
    with started(
        "xlsim", "run", "small.yaml", "--estimators", "gated.py:gated", "--trials", 5000, "--scheduler", address
    ) as run:
        saved = wait_for(finished_results)
        scheduler.kill()
        printed = run.communicate(timeout=60)[0]
    assert run.returncode == 1
    assert "scheduler" in printed
    assert "Traceback" not in printed
    assert finished_results() >= saved


@contextmanager
def cluster_in_this_process(workers):
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, processes=False, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def test_an_adaptive_cluster_sees_enough_work_to_grow_and_keeps_no_preparation(folder):
    (folder / "gated.py").write_text(GATED.replace('os.environ.get("GATE", ".")', '"open"'))
    scenario = xlsim.load_scenario("small.yaml", {"estimators": "gated.py:gated", "trials": 100_000})
    with cluster_in_this_process(1) as (cluster, client):

        def stop_at_growth(finished, _):
            if finished > 10:
                assert cluster.scheduler.adaptive_target() >= 2
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            xlsim.run(scenario, client=client, progress=stop_at_growth)
        wait_for(lambda: not cluster.scheduler.tasks and not preparations._held)


def test_a_worker_tells_the_run_whom_it_waits_for_and_stops_them(folder, monkeypatch, capfd):
    monkeypatch.setattr("xlsim.plugins.waiting.FIRST_SECONDS", 0.6)
    (folder / "m.py").write_text("import time\ndef endless(obs): time.sleep(600)")
    scenario = xlsim.load_scenario("small.yaml", {"estimators": "m.py:endless", "trials": 1, "time_limit_s": 1.5})
    with cluster_in_this_process(1) as (_, client), pytest.warns(UserWarning, match="endless took longer"):
        xlsim.run(scenario, client=client)
    assert "waiting for endless" in capfd.readouterr().err


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_matrices_travel_without_a_warning_and_a_scheduler_without_xlsim_is_explained(folder, monkeypatch):
    np.save("h.npy", complex_normal(np.random.default_rng(0), 16, 12))
    scenario = xlsim.load_scenario("small.yaml", {"channel": {"model": "file", "path": "h.npy"}})
    with cluster_in_this_process(1) as (_, client):
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1kB"}):
            assert xlsim.run(scenario, client=client).complete
        monkeypatch.setattr("distributed.scheduler.deserialize", lambda *_: __import__("xlsim_is_missing"))
        with pytest.raises(xlsim.RunError, match=r"scheduler .* needs xlsim too"):
            xlsim.run(scenario, client=client)


def test_dasks_own_four_deaths_end_the_run(folder, monkeypatch):
    submitted = []

    def killed(_, batch):
        submitted.append(int(batch.trials[0]))
        future = Future()
        future.set_exception(distributed.KilledWorker("batch", None, 3))
        return future

    monkeypatch.setattr(DaskExecutor, "submit", killed)
    with cluster_in_this_process(0) as (_, client), pytest.raises(xlsim.RunError, match="workers keep dying"):
        xlsim.run("small.yaml", client=client)
    assert submitted == [0, 1, 2, 3]


def test_an_unreachable_scheduler_is_named_and_nothing_is_written(cli, folder, monkeypatch):
    monkeypatch.setattr("xlsim.running.workers.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in cli(f"run small.yaml --scheduler {address}", 1)
    assert not (folder / "results.h5").exists()
