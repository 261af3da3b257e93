import errno
import os
import socket
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import xlsim
from xlsim.results.locking import WriterLock

fcntl = pytest.importorskip("fcntl", reason="these tests stand in for POSIX file systems")
LOCK = ".results.h5.lock"


def failing(number):
    def call(*_, **__):
        raise OSError(number, os.strerror(number))

    return call


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr("xlsim.results.locking.BEAT_SECONDS", 0.02)
    monkeypatch.setattr("xlsim.results.locking.SILENCE_SECONDS", 0.2)
    monkeypatch.setattr("xlsim.results.store.CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("xlsim.results.store.LONGEST_SECONDS", 0)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_runs_resume_and_merge_without_locks_chmod_or_fsync(cli, folder, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    monkeypatch.setattr(os, "chmod", failing(errno.EPERM))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    for line in ("run small.yaml --trials 2", "run small.yaml", "merge results.h5 -o all.h5"):
        assert "warning" not in cli(line)
    np.testing.assert_array_equal(xlsim.read_results("all.h5").nmse, xlsim.run("small.yaml").nmse)
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("flock", [failing(errno.ENOSYS), lambda *_: None], ids=["no locks", "locks within a node"])
def test_a_live_run_on_another_node_keeps_the_file_and_a_dead_one_does_not(cli, folder, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "another-node")
        other = WriterLock(Path("results.h5"))
    with other, monkeypatch.context() as patch:
        patch.setattr("xlsim.results.locking.SILENCE_SECONDS", 60)
        assert f"another run, which holds the lock file {folder / LOCK}" in cli("run small.yaml", 2)
        left_by_a_kill = (folder / LOCK).read_bytes()
    (folder / LOCK).write_bytes(left_by_a_kill)
    assert LOCK in cli("run small.yaml")
    assert xlsim.read_results("results.h5").complete
    assert not list(folder.glob(".*"))


def test_a_run_whose_lock_was_taken_over_writes_no_more(folder, monkeypatch):
    monkeypatch.setattr("xlsim.results.locking.BEAT_SECONDS", 60)
    with pytest.raises(xlsim.RunError, match=f"taken over results.h5 and its lock file .*{LOCK}"):
        xlsim.run("small.yaml", "results.h5", progress=lambda *_: (folder / LOCK).write_text("another-node"))
    assert not xlsim.read_results("results.h5").status.any()
    assert (folder / LOCK).read_text() == "another-node"


def test_a_lock_file_that_cannot_be_opened_is_named(cli, folder):
    (folder / LOCK).mkdir()
    assert f"its lock file {folder / LOCK}: Is a directory" in cli("run small.yaml", 2)


def refuse_updates(monkeypatch, while_true):
    real = Path.open

    def opened(path, mode="r", *args, **kwargs):
        return failing(errno.EACCES)() if mode == "r+b" and while_true() else real(path, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", opened)


def test_refused_checkpoints_and_replacements_are_tried_again(folder, monkeypatch):
    refusals = iter([True] * 6)
    refuse_updates(monkeypatch, lambda: next(refusals, False))
    replacements, real = iter([failing(errno.EACCES)]), os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: next(replacements, real)(*paths))
    results = xlsim.run("small.yaml", "results.h5")
    assert (next(refusals, None), next(replacements, None)) == (None, None)
    np.testing.assert_array_equal(xlsim.read_results("results.h5").nmse, results.nmse)


def test_results_that_their_file_refuses_to_the_end_are_rescued(cli, folder, monkeypatch):
    monkeypatch.setattr("xlsim.files.RETRY_SECONDS", 0)
    refuse_updates(monkeypatch, lambda: True)
    printed = cli("run small.yaml", 1)
    (rescued,) = folder.glob("results-rescued-*.h5")
    assert rescued.name in printed
    assert "results.h5 keeps" not in printed
    np.testing.assert_array_equal(xlsim.read_results(rescued).nmse, xlsim.run("small.yaml").nmse)


@pytest.mark.parametrize(
    "hold", [h5py.File, lambda name: h5py.File(name, "r+"), lambda name: xarray.open_dataset(name, engine="h5netcdf")]
)
def test_a_file_that_this_process_has_open_is_read_and_resumed(cli, hold):
    cli("run small.yaml --trials 2")
    with hold("results.h5"):
        assert xlsim.read_results("results.h5").trials == 2
        cli("run small.yaml")
        np.testing.assert_array_equal(xlsim.read_results("results.h5").nmse, xlsim.run("small.yaml").nmse)


def test_a_disk_that_fails_to_read_is_not_taken_for_damage(cli, monkeypatch):
    cli("run small.yaml")
    monkeypatch.setattr(h5py, "File", failing(errno.EIO))
    assert cli("run small.yaml", 2) == "results.h5: Input/output error\n"


@pytest.mark.parametrize("place", ["import", "prepare", "trial"])
def test_a_plugin_that_changes_folder_moves_no_output_and_no_input(cli, folder, place):
    (folder / "away").mkdir()
    moves = {name: f"os.chdir({str(folder / 'away')!r})" * (name == place) for name in ("import", "prepare", "trial")}
    (folder / "mover.py").write_text(
        "import os\n{import}\nclass Mover:\n  def prepare(self, system):\n    pass; {prepare}\n"
        "  def __call__(self, obs):\n    pass; {trial}\n    return obs.W @ obs.Y @ obs.F.conj().T".format(**moves)
    )
    (folder / "second.py").write_text("def second(obs): return obs.W @ obs.Y @ obs.F.conj().T")
    np.save("h.npy", np.full((16, 12), 1j))
    flags = "--estimators mover.py:Mover,second.py:second --set channel.model=file --set channel.path=h.npy"
    cli(f"run small.yaml {flags}")
    assert (xlsim.read_results(folder / "results.h5").status == 1).all()
    assert not list((folder / "away").iterdir())
