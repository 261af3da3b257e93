"""Files from other releases: older formats, settings that they lack, and other revisions of a method."""

import json
import shutil
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

import h5py
import numpy as np
import pytest

import xlsim
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.results.layout import FORMAT_VERSION

VERSION_1 = Path(__file__).parent / "formats/version-1.h5"
OLD_OMP = "omp (revision 1)"


def version_1_scenario(folder, **changes):
    """The sample's scenario without its Python object, and a copy of the sample in old.h5."""
    shutil.copy(VERSION_1, folder / "old.h5")
    settings = xlsim.read_results("old.h5").scenario
    (folder / "old.yaml").write_text(json.dumps(settings | {"estimators": settings["estimators"][:2]}))
    return xlsim.load_scenario("old.yaml", changes)


@contextmanager
def stored(path, attribute):
    with h5py.File(path, "r+") as file:
        document = json.loads(file.attrs[attribute])
        yield document
        file.attrs[attribute] = json.dumps(document)


@pytest.mark.filterwarnings("ignore:.*on purpose")
def test_a_version_1_file_resumes_into_the_current_format(folder):
    scenario, before = version_1_scenario(folder), xlsim.read_results(VERSION_1)
    xlsim.run(scenario, "old.h5")
    after, kept = xlsim.read_results("old.h5"), before.status == 1
    assert after.estimators[:2] == ["omp", "genie-ls"]
    np.testing.assert_allclose(after.nmse[:, :, :2], xlsim.run(scenario).nmse, rtol=1e-6)
    np.testing.assert_array_equal(after.runtime_s[:, :, :4][kept], before.runtime_s[kept])
    # Trials from before there was a position score are neither errors nor misses.
    np.testing.assert_array_equal(np.isnan(after.variables["position_error_m"][:, :, 0]), kept[:, :, 0])
    assert after.summary()[0].position.trials == np.count_nonzero(~kept[0, 0, 0])
    with h5py.File("old.h5") as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
        assert json.loads(file.attrs["identity"])["estimators.omp (revision)"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pilots.noise": "per-slot"}, 'pilots.noise: "shared", not "per-slot"'),
        ({"system.subcarriers": 2, "system.bandwidth_hz": 1e8}, "system.subcarriers: 1, not 2"),
        ({"system.rx.spacing_wavelengths": 0.4}, "system.rx.spacing_wavelengths: 0.5, not 0.4"),
        ({"channel.clusters.rays": 5}, r"channel.clusters.rays: .*, not 5"),
        ({"channel.calibration.phase_deg": 5}, r"channel.calibration.phase_deg: .*, not 5"),
    ],
)
def test_a_key_that_an_old_file_lacks_counts_as_its_default(cli, folder, changes, message):
    scenario = version_1_scenario(folder, **changes)
    with pytest.raises(xlsim.InputError, match=message):
        xlsim.run(scenario, "old.h5")
    xlsim.run(scenario, "new.h5", shard=(1, 3))
    for files in ("old.h5 new.h5", "new.h5 old.h5"):
        assert f"{next(iter(changes))}: " in cli(f"merge {files}", 2)


def test_so_does_an_option_and_a_key_from_a_later_release_is_a_difference(cli):
    cli("run small.yaml")
    with stored("results.h5", "identity") as facts:
        del facts["estimators.omp.beta"]
    assert "estimators.omp.beta: 1.2, not 1.5" in cli("run small.yaml --set estimators.omp.beta=1.5", 2)
    assert "Nothing is missing" in cli("run small.yaml")
    with stored("results.h5", "identity") as facts:
        facts |= {"channel.rain.rate": 3, "estimators.omp.boost": True}
    printed = cli("run small.yaml", 2)
    assert "channel.rain.rate: 3, not the default" in printed
    assert "estimators.omp.boost: true, not the default" in printed


def test_a_plugin_file_keeps_the_fingerprint_that_version_1_gave_it(cli, folder):
    files = {
        "helper.py": b"GAIN = 1",
        "mine.py": b"import helper\ndef mine(obs): return obs.W @ obs.Y @ obs.F.conj().T",
    }
    for name, text in files.items():
        (folder / name).write_bytes(text)
    cli("run small.yaml --estimators mine.py:mine")
    with stored("results.h5", "identity") as facts:
        assert (
            facts["estimators.mine (code)"] == sha256(b"".join(sha256(t).digest() for t in files.values())).hexdigest()
        )


def test_old_swept_values_meet_their_rounded_selves(cli):
    line = "run small.yaml --set sweep.snr=[0.3,1]"
    cli(line)
    with stored("results.h5", "sweep") as sweep:
        sweep["snr_db"][0] = 0.1 + 0.2
    assert "Nothing is missing" in cli(line)
    assert xlsim.read_results("results.h5").sweep == {"snr_db": [0.3, 1]}


def test_rows_of_an_older_revision_stay_apart_and_every_command_copes(cli, folder, monkeypatch):
    cli("run small.yaml --trials 2")
    before = xlsim.read_results("results.h5")
    monkeypatch.setattr(BUILT_IN["omp"], "revision", 2)
    for trials in (3, 4):
        assert "Partial" not in cli(f"run small.yaml --trials {trials} --set estimators.omp.paths=2")
    after = xlsim.read_results("results.h5")
    assert after.estimators == [OLD_OMP, "ls", "omp"]
    assert after.status.tolist() == [[1, 1, 3, 3], [1] * 4, [1] * 4]
    np.testing.assert_array_equal(after.nmse[:2, :2], before.nmse)
    again = xlsim.run(xlsim.Scenario(**after.scenario))
    np.testing.assert_array_equal(after.nmse[2], again.nmse[again.estimators.index("omp")])
    assert OLD_OMP in cli("report results.h5")
    cli("export results.h5 -o t.csv")
    assert (folder / "t.csv").read_text().count(OLD_OMP) == 2
    cli("plot results.h5 -o p.svg")
    assert "revision 1 of its method" in cli(f"replay results.h5 --estimator '{OLD_OMP}'", 2)


@pytest.mark.parametrize("order", ["a.h5 b.h5 new.h5", "new.h5 b.h5 a.h5"])
def test_merging_joins_each_revision_with_its_own(cli, monkeypatch, order):
    cli("run small.yaml --shard 1/2 -o a.h5")
    cli("run small.yaml --shard 2/2 -o b.h5")
    monkeypatch.setattr(BUILT_IN["omp"], "revision", 2)
    cli("run small.yaml --trials 1 --set estimators.omp.paths=2 -o new.h5")
    cli(f"merge {order}")
    merged = xlsim.read_results("results.h5")
    assert {row.estimator: row.trials for row in merged.summary()} == {OLD_OMP: 4, "ls": 4, "omp": 1}
    assert merged.scenario["estimators"][0]["paths"] == 2
    assert "revision 1 of its method" in cli("replay a.h5 --estimator omp", 2)


def test_failures_of_an_older_revision_do_not_fail_the_run(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(BUILT_IN["omp"], "prepare", lambda *_: 1 / 0)
        cli("run small.yaml", 1)
    monkeypatch.setattr(BUILT_IN["omp"], "revision", 2)
    assert "--retry-failed" not in cli("run small.yaml")
    assert xlsim.read_results("results.h5").failures == 4
