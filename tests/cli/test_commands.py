import re

import numpy as np
import pytest
import typer

import xlsim
from benchmarks.speed import libraries_loaded_by_help
from xlsim.cli.app import app
from xlsim.estimators.catalogue import BUILT_IN


def test_the_three_main_commands_work_in_order(cli, folder):
    table = cli("run configs/fig5a.yaml --trials 2")
    cli("plot results.h5")
    cli("sweep --param snr --trials 1")
    assert "genie-pe-omp (genie)" in table
    assert (folder / "results.png").read_bytes().startswith(b"\x89PNG")
    swept = xlsim.read_results("sweep-snr.h5")
    assert (swept.estimators, swept.nmse.shape) == (["gridless", "asagm-smr-omp", "crb"], (7, 3, 1))


def test_help_loads_no_numerical_library():
    assert libraries_loaded_by_help() == []


@pytest.mark.parametrize(
    ("param", "values", "expected"),
    [
        ("snr", "-10:5:0", {"snr_db": [-10, -5, 0]}),
        ("SNR_dB", "0,5,010", {"snr_db": [0, 5, 10]}),
        ("snr", "[0 5 dB]", {"snr_db": [0, 5]}),
        ("kappa", "1, inf", {"channel.kappa": [1, np.inf]}),
        ("distance", "[10,20],[90,100]", {"channel.distance_m": ["10 to 20", "90 to 100"]}),
        ("channel.model", "USWM,sopm", {"channel.model": ["uswm", "sopm"]}),
        ("system.carrier_hz", "28 GHz,60e9", {"system.carrier_hz": [28e9, 60e9]}),
        ("pilots.phase_bits", "1,null", {"pilots.phase_bits": [1, "null"]}),
        ("estimators.omp.paths", "1:2", {"estimators.omp.paths": [1, 2]}),
    ],
)
def test_sweep_replaces_the_files_sweep(cli, param, values, expected):
    cli(f"sweep small.yaml --set sweep.seed=[1,2] --param {param} --values '{values}'")
    assert xlsim.read_results(f"sweep-{param}.h5").sweep == expected


@pytest.mark.parametrize("name", ["snr", "distance", "beams", "antennas", "kappa", "paths"])
def test_short_names_have_default_values_that_work(cli, name):
    cli(f"sweep --param {name} --trials 1 --estimators ls")
    assert xlsim.read_results(f"sweep-{name}.h5").nmse.size >= 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run fig5", "did you mean fig5a?"),
        ("generate suite:near -o d.npz", "only for generate --training"),
        ("run small.yaml --set snr_db", "write it as dotted.key=value"),
        ("run small.yaml --set channel.kapa=1", "--set: channel.kapa: unknown key; did you mean kappa?"),
        ("run small.yaml --set snr_db=2,5", "--set: snr_db: '2,5' has a decimal comma"),
        ("run small.yaml --set estimators.opm.paths=1", "did you mean omp?"),
        ("run small.yaml --trials 0", "--trials: trials: must be greater"),
        ("run small.yaml --estimators opm", "--estimators: estimators.0: unknown method 'opm'; did you mean omp?"),
        ("run small.yaml --workers 0", "workers must be between"),
        ("run small.yaml --shard 3/2", "there is no shard 3/2"),
        ("run small.yaml --shard 1/2 --set stop.within_db=1", "cannot be used with shards"),
        ("run small.yaml -o absent/r.h5", "there is no folder absent"),
        ("run small.yaml -o .", "it is a folder"),
        ("run small.yaml -o small.yaml --overwrite", "is also an input"),
        ("sweep --param snrr", "did you mean snr?"),
        ("sweep --param seed", "has no default values"),
        ("sweep --param snr --values '0,5 1,5'", "decimal comma"),
        ("sweep --param snr --values low", "--values: sweep.snr_db: 'low' is not a number"),
        ("report absent.h5", "absent.h5: No such file"),
        ("generate fig6a -o d.mat", "the scenario sweeps snr_db"),
        ("generate -o d.txt", "end its name in .npz, .mat or .h5"),
        ("generate -o d.mat --trials 1e6", "limit of 2 GB"),
        ("init small.yaml", "already exists"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, folder, line, message):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert message in cli(line, 2)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_report_repeats_the_table_with_provenance(cli):
    table = cli("run small.yaml --seed 42 --set rate_streams=1").split("\n")[1:-2]
    report, results = cli("report results.h5"), xlsim.read_results("results.h5")
    assert "\n".join(table) in report
    assert f"{10 * np.log10(results.nmse[0].mean()):.2f}" in table[-2]
    assert "seed: 42" in report
    assert f"numpy {np.__version__}" in report
    assert np.all(results.variables["rate"] <= results.variables["rate_perfect"])


def test_info_gives_distances_and_table_one(cli):
    printed = cli("info fig5a")
    asagm = 3 * (2 * 64 * 640 * 7 + 4 * 64 * 640 * 7) + 3 * 64 * 64 * 2 * 1792
    expected = {
        "SOPD": "9.758",
        "MIMO-ARD": "80.59",
        "asagm-smr-omp": f"{asagm:.3g}",
        "omp": f"{4 * 4096 * 1792**2:.3g}",
    }
    expected["uomp"] = f"{4 * 8 * 1792**2 * 128:.3g}"
    for name, value in expected.items():
        assert re.search(rf"^{name} +{re.escape(value)}$", printed, re.MULTILINE), name


def test_each_warning_comes_once(cli):
    printed = cli("sweep --param distance --values 4,6,50 --trials 1 --estimators asagm-smr-omp,omp")
    assert (printed.count("inside the SOPD"), printed.count("covers sources from 10 m")) == (1, 1)


def test_replay_reruns_the_worst_trial(cli, folder):
    cli("sweep small.yaml --param snr --values 0,20 --trials 6 -o r.h5")
    errors = xlsim.read_results("r.h5").nmse
    worst = f"omp, trial {errors[0, 0].argmax()}, snr_db = 0: NMSE {10 * np.log10(errors[:, 0].max()):.2f} dB"
    assert cli("replay r.h5").startswith(worst)
    assert f"NMSE {10 * np.log10(errors[1, 1, 3]):.2f} dB" in cli("replay r.h5 --estimator ls --at snr=20 --trial 3")
    assert (folder / "r-replay.png").exists()
    assert "it has 0.0, 20.0" in cli("replay r.h5 --at snr=7", 2)


def test_help_is_grouped_by_task_and_shows_no_python_types(cli):
    assert re.search(r"Simulate .*\brun .*Read the results .*\bplot ", cli("--help"), re.DOTALL)
    for command in ("", *typer.main.get_command(app).commands):
        assert not re.findall(r"<(?:bool|str|int|float|path)>|\[\[|\{[A-Z]|\.{4}", cli(f"{command} --help")), command
    assert " sweep [OPTIONS] [SCENARIO] " in cli("sweep --help")


def test_estimators_fits_one_screen_and_explains_options_on_request(cli):
    lines = cli("estimators").splitlines()
    assert len(lines) < 30
    assert max(map(len, lines)) <= 80
    rows = {line.split()[0]: line for line in lines if line}
    for name, kind in BUILT_IN.items():
        assert ("uniform linear" in rows[name], "together" in rows[name]) == (kind.needs_lines, kind.wideband)
    assert "line or grid" in rows["p-somp"]
    assert "xi_grid" not in "".join(lines)
    assert re.search(r"xi_grid +auto +Values of ξ", cli("estimators ASAGM-SMR-OMP"))


def test_every_public_name_exists():
    assert all(getattr(xlsim, name) is not None for name in xlsim.__all__)


@pytest.mark.parametrize("written", ["0:5:10", "[0:5:10]"])
def test_sweep_also_replaces_a_range_written_outside_the_files_sweep(cli, folder, written):
    (folder / "s.yaml").write_text(f"snr_db: {written}\nestimators: [ls]\ntrials: 1")
    cli("sweep s.yaml --param kappa --values 1,2")
    assert xlsim.read_results("sweep-kappa.h5").sweep == {"channel.kappa": [1, 2]}
