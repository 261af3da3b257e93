import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

import xlsim
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.protocol import Setup
from xlsim.plugins.hosts.host import end_hosts
from xlsim.plugins.locating import locate
from xlsim.plugins.matlab_files import matlab_snapshot

MATCHED = "function H = {}(obs)\n  H = gain() * obs.W * obs.Y * obs.F';\nend\n"
GAIN = "function g = gain()\n  g = {};\nend\n"
TIDYING = """; restoredefaultpath; clear -global; clear functions; fclose all; pause;
  figure; h = plot(1:3); h.LineWidth = 2; set(gca, 'FontSize', 9); hold on; close all; H = cat(3, real(H), imag(H));"""
BAND = {"system.subcarriers": 3, "system.bandwidth_hz": 3e9}


def octaves(process=None):
    children = (process or psutil.Process()).children(recursive=True)
    return [child for child in children if "octave" in child.name() and child.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.octave
@pytest.mark.repeats
def test_each_function_has_its_own_helpers_and_globals_in_a_process_that_ends_with_the_run(write, small, nmse_of_gain):
    write({"a/first.m": MATCHED.format("first"), "a/gain.m": GAIN.format(2)})
    counting = "function H = {}(obs)\n  global n; n(end + 1) = 1; {}\n  H = numel(n) * gain() * obs.W * obs.Y * obs.F';"
    write({"é b/second.m": counting.format("second", "addpath('.\\lib');"), "é b/lib/gain.m": GAIN.format(5)})
    write({"c/third.m": counting.format("third", ""), "c/gain.m": GAIN.format(7)})
    end_hosts()
    pids = set()

    def watcher(obs):
        pids.update(each.pid for each in octaves())
        return np.ones((16, 12))

    with pytest.warns(UserWarning, match="(second|third) depends on earlier trials"):
        results = xlsim.run(small("a/first.m", "é b/second.m", "c/third.m", watcher))
    assert results.estimators[:3] == ["first", "second", "third"]
    growing = [[nmse_of_gain(gain)[0], nmse_of_gain(2 * gain)[1]] for gain in (5, 7)]
    np.testing.assert_allclose(results.nmse[:3], [nmse_of_gain(2), *growing])
    assert (len(pids), octaves()) == (3, [])


@pytest.mark.octave
def test_the_struct_has_pythons_fields_and_options_come_second(write, small):
    code = """
        function H = probe(obs, truth, options)
          % xlsim: wideband = true
          % xlsim: genie
          assert(size(obs.Y), [3 8 6]); assert(size(obs.system.rx.coordinates), [16 3]);
          assert(class(options.keep), 'double'); assert(options.name, 'été'); assert(options.sizes, [1 2]);
          assert(obs.noise, 'shared'); assert(obs.system.tx.connection, 'partial'); assert(isempty(options.none));
          assert(options.more, struct('on', true, 'rows', [1 2; 3 4], 'mixed', {{'a', [1 2]}}, 'text', ''));
          H = truth.H;
          H(1:3) = obs.system.frequencies_hz;
          H(:, 2, 1) = [obs.noise_var, obs.system.rx.positions(2), obs.Y(2, 3, 4) / options.keep];
        """
    write({"probe.m": code, "tuned.m": "function [H, rounds] = tuned(obs), H = obs.system.carrier_hz * ones(16, 12);"})
    trial = xlsim.draw_trial(small("ls", **BAND))
    obs, expected = trial.observation, trial.channel.H.copy()
    expected[:, 0, 0], expected[:, 1, 0] = [59e9, 60e9, 61e9], [0.1, obs.system.rx.positions[1], obs.Y[1, 2, 3] / 4]
    options = {"keep": np.int64(4), "name": "été", "sizes": [1, 2], "none": None}
    options["more"] = {"on": True, "rows": [[1, 2], [3, 4]], "mixed": ["a", [1, 2]], "text": ""}
    np.testing.assert_array_equal(xlsim.estimate(obs, "probe.m", truth=trial.channel, **options).H, expected)
    np.testing.assert_array_equal(xlsim.estimate(obs, "tuned.m").H[:, 5, 5], [59e9, 60e9, 61e9])
    with pytest.raises(xlsim.InputError, match="given the option keep, but takes none"):
        xlsim.estimate(obs, "tuned.m", keep=1)


@pytest.mark.octave
def test_errors_are_failed_trials_with_their_file_and_line(write, small, nmse_of_gain):
    bodies = {
        "inner": ("H = broken(1);", "broken.m, line 3: no luck"),
        "library": ("H = repmat();", "library.m, line 2: Invalid call to repmat"),
        "silent": ("x = 1;", "silent.m.*'H' undefined"),
        "text": ("H = 'no';", "returned char, not a matrix"),
        "turned": ("H = ones(12, 16);", r"returned shape \(12, 16\)"),
        "unparsed": ("H = (1;", "while preparing: .*line 2 of file .*unparsed.m"),
        "debugs": (
            "dbstop if error; path(pathdef); pause; H = ones(2) * ones(3);",
            "debugs.m, line 2: .*nonconformant",
        ),
        "asks": ("keyboard;", "asks.m, line 2: keyboard needs a terminal"),
        "leaves": ("exit(3);", "leaves.m crashed: it called exit"),
    }
    write({f"{name}.m": f"function H = {name}(obs)\n  {body}\nend\n" for name, (body, _) in bodies.items()})
    write({"broken.m": "function y = broken(x)\n  y = x;\n  error('no luck');\nend\n", "gain.m": GAIN.format(1)})
    write({"fine.m": MATCHED.format("fine").replace(";", TIDYING)})
    with pytest.warns(UserWarning, match="9 results are failures"):
        results = xlsim.run(small(*(f"{name}.m" for name in [*bodies, "fine"]), trials=1))
    for index, (_, pattern) in zip(results.variables["failure"][:, 0], bodies.values(), strict=False):
        assert re.search(pattern, results.messages[index])
    np.testing.assert_allclose(results.nmse[-1], nmse_of_gain(1)[0])


@pytest.mark.octave
def test_the_snapshot_runs_whatever_becomes_of_the_files(write, folder):
    code = "% xlsim: data_files = w.txt\nfunction H = flat(obs)\n  H = gain() * load('w.txt') * ones(16, 12);"
    write({"p/flat.m": code, "p/gain.m": GAIN.format(2), "p/w.txt": "3"})
    obs, sent = xlsim.draw_trial("small.yaml").observation, pickle.dumps(locate("p/flat.m", (folder,)))
    prepared = Prepared(bind(pickle.loads(sent).load(), {}, Setup(obs.system), False))
    assert xlsim.estimate(obs, "p/flat.m").H[0, 0] == 6
    write({"p/gain.m": GAIN.format(5)})
    assert xlsim.estimate(obs, "p/flat.m").H[0, 0] == 15
    assert prepared.estimate(obs, None)[0].H[0, 0] == 6
    shutil.rmtree(folder / "p")
    assert prepared.estimate(obs, None)[0].H[0, 0] == 6


@pytest.mark.octave
@pytest.mark.parametrize("edited", ["lib 2/gain.m", "w.txt"])
def test_what_it_really_calls_and_loads_is_fingerprinted(write, small, edited):
    code = """
        function H = flat(obs)
          addpath(sprintf('lib %d', 2)); load w.txt; save('scratch.mat', 'w'); load scratch.mat
          H = w * cellfun(char([103 97 105 110]), {1}) * ones(16, 12);
        """
    write({"flat.m": code, "lib 2/gain.m": "function g = gain(x), g = 0;", "w.txt": "1"})
    for trials in (1, 2):
        assert np.all(xlsim.run(small("flat.m", trials=trials), "r.h5").nmse == 1)
    write({edited: "function g = gain(x), g = 2;" if edited.endswith(".m") else "2"})
    with pytest.raises(xlsim.InputError, match=f"the file {edited} has changed"):
        xlsim.run(small("flat.m"), "r.h5")


@pytest.mark.octave
def test_a_file_may_have_a_built_in_methods_name_and_an_endless_one_is_stopped(write, cli):
    write({"OMP.m": "function H = OMP(obs)\n  while obs.noise_var < 0.5, end\n  H = ones(16, 12);"})
    printed = cli("run small.yaml --estimators OMP.m,omp --set sweep.snr=[0,10] --trials 1 --time-limit 1", 1)
    results = xlsim.read_results("results.h5")
    assert "OMP.m took longer than the time limit of 1 s" in printed
    assert (results.estimators, results.status.ravel().tolist()) == (["OMP.m", "omp"], [1, 1, 2, 1])
    assert re.match(r"\d+\.\d", results.runs[0]["versions"]["octave"])


@pytest.mark.octave
def test_the_manuals_functions_match_its_python_ones(write, files_of, small):
    write(files_of("matlab-estimators.md") | files_of("own-estimator.md"))
    for band in ({}, BAND):
        obs = xlsim.draw_trial(small("ls", **band)).observation
        for matlab, python in (("theirs.m", "mine.py:strongest_beams"), ("wide.m", "mine.py:matched_filter")):
            np.testing.assert_allclose(xlsim.estimate(obs, matlab).H, xlsim.estimate(obs, python).H, atol=1e-10)


@pytest.mark.octave
def test_the_runtime_is_octaves_own(write, small, monkeypatch):
    write({"slow.m": "function H = slow(obs), pause(0.02); H = ones(16, 12);"})
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    assert xlsim.run(small("slow.m", trials=1)).runtime_s[0, 0] > 0.015


@pytest.mark.octave
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_a_busy_octave_does_not_outlive_a_stopped_run(write, folder, monkeypatch, number):
    monkeypatch.setenv("TMPDIR", str(folder))
    write({"busy.m": "function H = busy(obs)\n  fclose(fopen('started', 'w'));\n  while true, end\n"})
    line = [sys.executable, "-m", "xlsim", "run", "small.yaml", "--estimators", "busy.m", "--workers", "1"]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as run:
        while not (folder / "started").exists():
            assert run.poll() is None
            time.sleep(0.05)
        [octave] = octaves(psutil.Process(run.pid))
        run.send_signal(number)
        assert b"Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode == (130 if number == signal.SIGINT else -number)
    with suppress(psutil.NoSuchProcess):
        deadline = time.monotonic() + 20
        while octave.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
            time.sleep(0.05)
        outlived = octave.status() != psutil.STATUS_ZOMBIE
        octave.kill()
        assert not outlived
    assert not (folder / "octave-workspace").exists()


@pytest.mark.parametrize(
    "adding",
    [
        "addpath(fullfile(fileparts(mfilename('fullpath')), '..', 'common'));",
        "addpath ../common",
        "addpath(genpath([pwd '/../common']))",
        'shelf = "../common"; addpath(shelf);',
    ],
)
def test_only_the_files_that_it_may_call_are_fingerprinted(write, folder, adding):
    code = f"function H = main(obs)\n% unused\n{adding}\n"
    used = ["p/one.m", "p/two.m", "p/private/three.m", "p/+kit/four.m", "common/five.m"]
    write(dict.fromkeys([*used, "p/unused.m", "p/other/one.m", "common/six.m"], ""))
    write({"p/main.m": code + "H = one(kit.four(five()));", "p/one.m": "x = cellfun(@two, three);"})
    found = matlab_snapshot(folder / "p/main.m").sources
    assert {os.path.relpath(file) for file in found} == {"p/main.m", *used}


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("f.m", "H = 1;", "f.m must start with function H = f(obs)"),
        ("f.m", "function f(obs)", "must start with"),
        ("f.m", "% xlsim: genie\nfunction H = f(obs)", "function H = f(obs, truth)"),
        ("f.m", "% xlsim: widebnd\nfunction H = f(obs)", "did you mean wideband?"),
        ("f.m", "function x = f(y, A, K)\nx = solve(A, y, K);", "function H = f_xl(obs)"),
        ("f.m", "function x = f(y, A)\nx = A' * y;", "f.m takes (y, A), but xlsim calls it as f(obs)"),
        ("f.m", "function H = f(in, settings, verbose)\nH = inner(in); % 2 * in", "apt install octave"),
        ("f.m", "% xlsim: needs = tx.antenas == 1\nfunction H = f(obs)", "did you mean tx.antennas?"),
        ("my-f.m", "function H = f(obs)", "Octave cannot call my-f.m"),
        ("f.m", "function H = f(obs)", "apt install octave"),
    ],
)
def test_what_cannot_run_is_refused_with_the_reason(write, cli, monkeypatch, name, code, message):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("OCTAVE_EXECUTABLE", raising=False)
    write({name: code})
    assert message in cli(f"run small.yaml --estimators {name}", 2)
