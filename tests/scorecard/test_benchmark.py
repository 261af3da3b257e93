"""The command, on two small cases that stand in for the suite."""

import base64
import os
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser

import h5py
import numpy as np
import pytest

import xlsim
from xlsim.results.wording import figures
from xlsim.scorecard import baselines, frontier, page, suite, tryout
from xlsim.scorecard.latex import escaped
from xlsim.scorecard.tryout import try_out

MINE = """\
import numpy as np


def plain(obs, scale=1.0):
    with open("calls", "a") as calls:
        calls.write(".")
    return scale * np.linalg.pinv(obs.W.conj().T) @ obs.Y @ np.linalg.pinv(obs.F)


def oracle(obs, truth):
    return 0.999 * truth.H


def choosy(obs, truth):
    if obs.noise_var > 0.5 and obs.Y[0, 0].real > 0:
        raise ValueError("too <hard>")
    if not obs.system.rx.is_uniform_line:
        raise NotImplementedError("lines only")
    return 0.999 * truth.H


oracle.genie = choosy.genie = True
"""
# The trials that are repeated in a fresh process, before a run resumes and after it has computed some.
BEFORE, AFTER = 1, 2
AWKWARD = r"[x] <img src=y> $a_1^2$ 5% & #|~\b{ é α 远 -- *"


@pytest.fixture
def benchmark(cli, folder, monkeypatch):
    (folder / "mine.py").write_text(MINE)
    small, first = str(folder / "small.yaml"), {"settings": {"trials": 6}, "is_fresh": False}
    plane = first | {"settings": {"trials": 6, "system.rx.shape": [4, 4]}}
    cases = (
        suite.Case("line", small, "A line.", baselines=("ls", "omp"), **first),
        suite.Case("plane", small, "A plane.", baselines=("ls", "genie-ls"), **plane),
    )
    listed = {"estimators": ["gridless", "omp", {"method": "lmmse", "draws": 20}], "pilots.fixed": True}
    fresh = suite.Case("line", small, "A line.", "lines", settings=listed, slow=("omp",))
    monkeypatch.setitem(suite.SUITES, 1, suite.Suite(1, (fresh,)))
    monkeypatch.setitem(suite.SUITES, 2, suite.Suite(2, cases))
    (folder / "tuned.json").write_text('{"line": {"omp": {"paths": [1, 2, 5]}, "ls": {}}}')
    monkeypatch.setattr(baselines, "TUNED", folder / "tuned.json")
    # It starts a process in every command, so only its own test has it.
    monkeypatch.setattr(tryout, "try_out", lambda *_: None)
    # Drawing takes most of the time, so only the test of the page does it.
    for name in ("_figures", "overall_frontier"):
        draw = getattr(page, name)
        monkeypatch.setattr(
            page, name, lambda card, each, draw=draw: draw(card, each) if "img" in card.command else None
        )
    return lambda line, status=0: cli(f"benchmark {line} --workers 1", status)


def read(name="line"):
    return xlsim.read_results(f"scorecard/{name}.h5")


def rows(results, label, name="nmse"):
    return results.variables[name][:, results.estimators.index(label)]


def verdicts(folder, case):
    """The first row of that name in table.md."""
    row = re.search(rf"^\| {case} \| (.*) \|$", (folder / "scorecard/table.md").read_text("utf-8"), re.MULTILINE)
    return row[1].split(" | ")


def calls(folder):
    count = len((folder / "calls").read_text()) if (folder / "calls").exists() else 0
    (folder / "calls").unlink(missing_ok=True)
    return count


def test_the_verdict_is_against_the_best_baseline_with_the_cost_in_time(benchmark, folder):
    assert "oracle wins 6, ties 0 and loses 0 of 6" in benchmark("mine.py:oracle")
    results = read()
    means = {label: 10 * np.log10(rows(results, label).mean(axis=1)) for label in results.estimators}
    *cells, time = verdicts(folder, "line")
    ratios = []
    for at, cell in enumerate(cells):
        best = min(("ls", "omp"), key=lambda label: means[label][at])
        assert re.fullmatch(rf"win {means['oracle'][at] - means[best][at]:.2f} \(-[\d.]+, -[\d.]+\) vs {best}", cell)
        ratios.append(np.divide(*(np.median(rows(results, each, "runtime_s")[at]) for each in ("oracle", best))))
    assert all(cell.endswith("vs ls") for cell in verdicts(folder, "plane")[:3])
    assert time == figures(np.median(ratios))
    assert (results.estimators, results.sweep) == (["oracle", "ls", "omp", "crb"], {"snr_db": [0, 10, 20]})
    assert "oracle (genie) against the best untrained published method" in (folder / "scorecard/table.tex").read_text(
        "utf-8"
    )


def test_a_tie_with_an_erratic_baseline_hides_no_loss_to_a_steady_one(benchmark, folder):
    benchmark(line := "ls --label plain --cases line --trials 4")
    with h5py.File("scorecard/line.h5", "r+") as file:
        for label, scores in {"plain": 1, "ls": [0.89, 0.9, 0.9, 0.91], "omp": [0.4, 1.3, 0.5, 1.2]}.items():
            file["nmse"][:, list(file["estimator"].asstr()).index(label)] = scores
    assert re.search("(?s)loses 3 of 3 comp.*With only 4 trials", benchmark(line))
    assert verdicts(folder, "line")[0] == "loss +0.46 (+0.41, +0.51) vs ls"


def test_failing_the_hard_trials_wins_nothing_and_the_latex_compiles(benchmark, folder):
    printed = benchmark(f"mine.py:choosy ls --label choosy --label {shlex.quote(AWKWARD.replace('img', 'b'))}", 1)
    assert "wins 2, ties 0 and loses 4 of 6 comparisons. It forfeits 4" in printed
    assert "both more accurate and faster, in 2 of 6" in printed
    assert verdicts(folder, "line")[0].startswith(f"failed {np.isnan(rows(read(), 'choosy')).sum()} of 6")
    assert verdicts(folder, "plane")[:3] == ["failed every trial"] * 3
    assert "Forfeits plane: it failed in every trial: NotImplementedError: lines only" in printed
    assert verdicts(folder, r"choosy \(genie\)")[0].endswith("†")
    compile_the_latex(folder)


@pytest.mark.repeats
def test_a_crash_and_a_memory_of_earlier_trials_are_on_the_scorecard(benchmark, folder):
    code = "import os\nseen = []\ndef f(obs):\n seen.append(obs.noise_var > 0.05 or os._exit(3))\n"
    (folder / "odd.py").write_text(code + " return obs.W @ obs.Y @ obs.F.conj().T * len(seen) * os.getpid()")
    benchmark("odd.py:f --cases line --trials 2 --time-limit 30", 1)
    table = (folder / "scorecard/table.md").read_text("utf-8")
    assert "f crashed" in table
    assert "depends on earlier trials" in table


def test_refusing_every_case_is_no_failure_but_failing_each_first_trial_stops_all(benchmark, folder, monkeypatch):
    monkeypatch.setattr(tryout, "try_out", try_out)
    assert "It misses 3" in benchmark("omp --cases plane --trials 2 -o refused")
    assert "no baseline was run: NotImplementedError: lines only" in benchmark("mine.py:choosy --cases plane", 1)
    assert list((folder / "scorecard").iterdir()) == []


def test_published_and_trained_methods_gridless_and_the_bound_are_told_apart(benchmark, folder):
    benchmark("omp --label mine --suite 1 --cases lines")
    with h5py.File("scorecard/line.h5", "r+") as file:
        for label, score in {"mine": 1, "omp": 2, "ls": 4, "lmmse": 0.5, "gridless": 0.1, "crb": 0.01}.items():
            column = list(file["estimator"].asstr()).index(label)
            file["nmse"][:, column], file["runtime_s"][:, column] = score, 1 / score
    printed = benchmark("omp --label mine")
    for expected in (
        "holds version 1 of the suite",
        "published method, mine wins 3, ties 0 and loses 0 of 3 comparisons. Its error is a median 3.0 dB lower",
        "trained method, mine wins 0, ties 0 and loses 3 of 3 comparisons. Its error is a median 3.0 dB higher",
        "own method, mine wins 0, ties 0 and loses 3 of 3 comparisons. Its error is a median 10.0 dB higher",
        "a median 20.0 dB above it",
        "It takes 2.0 times as long",
    ):
        assert expected in printed
    table = (folder / "scorecard/table.md").read_text("utf-8")
    assert "| lmmse (trained) |" in table
    assert "omp: paths 1/2/5" in table
    with h5py.File("scorecard/line.h5", "r+") as file:
        file["nmse"][:2, list(file["estimator"].asstr()).index("lmmse")] = 3
    assert "mine loses in line to lmmse (trained), by 3.0 dB at SNR 20 dB." in benchmark("omp --label mine")
    assert "holds version 1" in benchmark("ls --suite 2 --overwrite", 2)


def test_each_snr_has_its_own_channels_and_settings_and_replays(benchmark, cli):
    benchmark("ls --suite 1")
    results = read()
    assert len(np.unique(results.variables["los_gain_real"] + results.variables["nlos_gain_real"][..., 0])) == 12
    for at, (snr, paths) in enumerate(((0, 1), (10, 2), (20, 5))):
        scenario = xlsim.load_scenario("small.yaml", {"snr_db": snr, "pilots.fixed": True})
        trial = xlsim.draw_trial(scenario, at * 10**9 + 3)
        error = xlsim.nmse(xlsim.estimate(trial.observation, "omp", paths=paths).H, trial.channel.H)
        assert rows(results, "omp")[at, 3] == pytest.approx(error)
    assert f"{10 * np.log10(error):.2f} dB" in cli("replay scorecard/line.h5 --estimator omp --at snr_db=20 --trial 3")


def test_a_quick_run_names_the_baselines_that_it_leaves_out_and_a_full_one_adds_them(benchmark, folder):
    benchmark("ls --suite 1 --cases line --quick --trials 2")
    times, table = rows(read(), "ls", "runtime_s"), folder / "scorecard/table.md"
    assert ("omp" in read().estimators, "--quick leaves out omp" in table.read_text("utf-8")) == (False, True)
    benchmark("ls --trials 2")
    assert ("omp" in read().estimators, "--quick leaves out omp" in table.read_text("utf-8")) == (True, False)
    np.testing.assert_array_equal(rows(read(), "ls", "runtime_s"), times)


def test_the_frontier_leaves_out_what_is_both_slower_and_worse():
    marks = [frontier.Mark(*each, None, False) for each in [(3, -5), (1, 0), (2, 1), (9, -7), (9, -6), (20, -7)]]
    assert [mark[:2] for mark in frontier.frontier(marks)] == [(1, 0), (3, -5), (9, -7)]


def test_a_tie_from_too_few_trials_says_so(benchmark):
    assert "of the ties the interval is wider than ±3 dB" in benchmark("ls --label plain --cases line --trials 2")
    assert "ties 3 and loses 0 of 3 comparisons. Its error" in benchmark("ls --label plain --cases plane")


def test_a_built_in_method_runs_once_and_is_not_its_own_rival(benchmark, folder):
    assert "Cannot serve plane: it needs a uniform linear array" in benchmark("OMP")
    assert read().estimators == ["omp", "ls", "crb"]
    assert all(cell.endswith("vs ls") for cell in verdicts(folder, "line")[:3])
    before = rows(read(), "omp")
    benchmark("omp --set estimators.omp.paths=1 --cases line")
    np.testing.assert_array_equal(rows(read(), "omp"), before)
    assert np.all(rows(read(), "omp paths=1") != before)


@pytest.mark.repeats
def test_only_missing_trials_run_and_only_those_asked_for_count(benchmark, folder):
    benchmark("mine.py:plain --cases line --trials 3")
    first, times = verdicts(folder, "line"), rows(read(), "omp", "runtime_s")
    assert calls(folder) == 9 + AFTER
    benchmark("uomp mine.py:plain --cases line")
    assert calls(folder) == BEFORE + 9 + AFTER
    np.testing.assert_array_equal(rows(read(), "omp", "runtime_s")[:, :3], times)
    assert "uomp" not in benchmark("mine.py:plain --cases line --trials 3")
    assert (calls(folder), verdicts(folder, "line")) == (BEFORE, first)


@pytest.mark.repeats
def test_a_new_label_keeps_the_trials_and_new_code_does_not(benchmark, folder):
    benchmark("mine.py:plain --cases line")
    before, times = rows(read(), "plain"), rows(read(), "omp", "runtime_s")
    calls(folder)
    benchmark("mine.py:plain --cases line --label Ours")
    assert (calls(folder), set(read().estimators)) == (BEFORE, {"Ours", "ls", "omp", "crb"})
    (folder / "mine.py").write_text(MINE.replace("return scale", "return 0 * scale"))
    assert "Ours has changed" in benchmark("mine.py:plain --cases line --label Ours")
    np.testing.assert_array_equal([rows(read(), "Ours"), rows(read(), "Ours (previous)")], [np.ones((3, 6)), before])
    assert verdicts(folder, "Ours")[0] == "0.00 ± 0.00"
    calls(folder)
    (folder / "mine.py").write_text(MINE)
    benchmark("mine.py:plain --cases line --label Ours")
    assert calls(folder) == BEFORE
    np.testing.assert_array_equal([rows(read(), "Ours"), rows(read(), "Ours (previous)")], [before, np.ones((3, 6))])
    benchmark("mine.py:plain --cases line --label Ours --set estimators.Ours.scale=0")
    np.testing.assert_array_equal(rows(read(), "Ours"), 1)
    np.testing.assert_array_equal(rows(read(), "omp", "runtime_s"), times)


def test_functions_of_one_name_get_their_files_names(benchmark, folder):
    (folder / "other.py").write_text(MINE + "omp = plain\n")
    benchmark("mine.py:plain other.py:plain other.py:omp --cases line --trials 1")
    assert read().estimators == ["mine.py:plain", "other.py:plain", "other.py:omp", "ls", "omp", "crb"]


def test_the_page_is_self_contained_and_labels_stay_text(benchmark, folder):
    line = f"ls --suite 2 --trials 2 --cases line --label {shlex.quote(AWKWARD)}"
    benchmark(line)
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed((folder / "scorecard/index.html").read_text("utf-8"))
    addresses = [value for _, attributes in tags for name, value in attributes if name in ("src", "href")]
    assert [address[:18] for address in addresses] == [image := "data:image/svg+xml", "#line", "#line", image, image]
    assert b"<svg" in base64.b64decode(addresses[0].partition(",")[2])
    order = [f"Verdict on {AWKWARD}", "line: mean NMSE in dB over 2 trials", f"xlsim benchmark {line}"]
    assert sorted(order, key=texts.index) == order
    assert any(f"numpy {np.__version__}" in text for text in texts)
    markdown = (folder / "scorecard/table.md").read_text("utf-8")
    assert r"| \[x\] &lt;img src=y&gt; \$a_1^2\$ 5% &amp; \#\|\~\\b{ é α 远 -- \* |" in markdown


def compile_the_latex(folder):
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("XLSIM_REQUIRE_LATEX") else pytest.skip)("pdflatex is not installed")
    (folder / "t.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{scorecard/table}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-500:]


def test_latex_reads_as_written():
    assert escaped("a_b--c & é<β") == r"a\_b-{}-c \& \'{e}\textless{}$\beta$"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("opm", "did you mean omp?"),
        ("mine.py:plane", "did you mean plain?"),
        ("crb", "is a bound"),
        ("ls ls", "listed twice"),
        ("ls omp --label a", "once for each estimator"),
        ("mine.py:plain --label OMP", "built-in method's name"),
        ("ls --cases lime", "did you mean line?"),
        ("ls --cases ,", "names none"),
        ("ls --suite 3", "no such version"),
        ("ls --trials 0", "--trials"),
        ("ls --set seed=3", "settings are fixed"),
        ("mine.py:plain --set estimators.plain.scal=3", "did you mean scale?"),
        ("ls -o mine.py", "is a file"),
    ],
)
def test_bad_input_writes_nothing(benchmark, folder, line, message):
    assert message in benchmark(line, 2)
    assert not (folder / "scorecard").exists()


@pytest.mark.parametrize("name", ["index.html", "line.h5"])
def test_a_users_own_files_are_not_replaced_unasked(benchmark, cli, folder, name):
    cli("run small.yaml -o r.h5")
    before = (folder / "r.h5").rename(name).read_bytes()
    assert "--overwrite" in benchmark("omp --cases line -o .", 2)
    assert (folder / name).read_bytes() == before
    benchmark("omp --cases line -o . --overwrite")


@pytest.mark.parametrize("score", ["position", "sum-rate"])
def test_a_case_is_judged_by_its_own_score(benchmark, folder, monkeypatch, score):
    link = {"system.tx": {"antennas": 1, "rf_chains": 1, "beams": 1}, "users": 2, "channel.distance_m": 0.2}
    case = suite.Case("line", str(folder / "small.yaml"), "", "", score, link, ("p-sigw", "ls"), is_fresh=False)
    monkeypatch.setitem(suite.SUITES, 2, suite.Suite(2, (case,)))
    printed, results = benchmark("far-field-somp"), read()
    if score == "position":
        assert "Cannot serve line: it reports no position" in printed
        errors = np.minimum(rows(results, "p-sigw", "position_error_m"), 1) ** 2
    else:
        errors = np.maximum(1 - rows(results, "p-sigw", "sum_rate") / results.variables["sum_rate_perfect"], 0)
    shown = [float(cell.strip("*").split()[0]) for cell in verdicts(folder, r"p-sigw(?= \| \S+ ±)")[:3]]
    assert shown == pytest.approx(10 * np.log10(errors.mean(axis=1)), abs=0.006)
