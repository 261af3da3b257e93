import json
import os
import socket
import subprocess
from contextlib import ExitStack

import distributed
import numpy as np
import pytest

import xlsim
from tests.links import complex_normal
from tests.simulation.processes import GATED, finished_results, started, wait_for

FLAGS = "--estimators mine/front.py:gated,omp --trials 300 --set channel.model=file --set channel.path=mine/h.npy"


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, in a folder of their own: (address, scheduler, workers, gate)."""
    home = tmp_path_factory.mktemp("cluster")
    options = {"cwd": home, "env": os.environ | {"GATE": "open"}, "stdout": subprocess.DEVNULL}
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "s.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(started("distributed.cli.dask_scheduler", "--port", 0, *local, **options))
        worker = "distributed.cli.dask_worker", "--nthreads", 1, "--no-nanny", "--local-directory", home, *local
        workers = [stack.enter_context(started(*worker, **options)) for _ in range(2)]
        wait_for(lambda: (home / "s.json").exists() and (home / "s.json").read_text().endswith("}"))
        address = json.loads((home / "s.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, scheduler, workers, home / "open"


def test_a_cluster_that_loses_a_worker_and_cannot_see_the_files_matches_a_local_run(cli, folder, cluster):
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


def test_an_unreachable_scheduler_is_named_and_nothing_is_written(cli, folder, monkeypatch):
    monkeypatch.setattr("xlsim.simulation.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in cli(f"run small.yaml --scheduler {address}", 1)
    assert not (folder / "results.h5").exists()
