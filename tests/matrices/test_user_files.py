import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import xlsim
from tests.links import SMALL, complex_normal, draw_link
from xlsim.matrices import numpy_format, reading

STACK = 1e-7 * complex_normal(np.random.default_rng(0), 3, 8, 8)
SYSTEM = {"rx": {"antennas": 8, "rf_chains": 2, "beams": 8}, "tx": {"antennas": 8, "rf_chains": 2, "beams": 8}}


def save_v73(path, **arrays):
    """As MATLAB does: a text header, reversed axes, and complex numbers as a compound type."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            file[name] = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_h5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


SAVERS = {
    "a.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "v5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "v7.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "données 7.3.mat": save_v73,
    "a.h5": save_h5,
}


def from_file(path, **channel):
    return xlsim.Scenario(trials=5, system=SYSTEM, channel={"model": "file", "path": path, **channel})


@pytest.mark.parametrize("trials_last", [False, True])
@pytest.mark.parametrize("name", [*SAVERS, "a.npy"])
def test_every_format_and_order_gives_the_same_untransposed_channels(folder, name, trials_last):
    SAVERS.get(name, lambda path, H: np.save(path, H))(name, H=np.moveaxis(STACK, 0, -1) if trials_last else STACK)
    np.testing.assert_array_equal(xlsim.draw_trial(from_file(name, normalise=False), 4).channel.H, STACK[1])
    scaled = xlsim.draw_trial(from_file(name), 2).channel.H
    np.testing.assert_allclose(scaled, STACK[2] / np.sqrt(np.mean(abs(STACK[2]) ** 2)))


def test_a_large_archive_member_is_mapped(folder, monkeypatch):
    monkeypatch.setattr(numpy_format, "IN_MEMORY_BYTES", 0)
    np.savez_compressed("a.npz", H=np.asfortranarray(STACK))
    with reading.ArrayFile(folder / "a.npz") as file:
        assert isinstance(file.array("H").source, np.memmap)
        np.testing.assert_array_equal(file.array("h").read(0, 2), STACK[2])


def test_ambiguous_axes_are_asked_for_by_name(folder):
    cube = complex_normal(np.random.default_rng(1), 8, 8, 8)
    save_v73("cube.mat", H=cube)
    with pytest.raises(xlsim.InputError, match=r"ambiguous.*axes: \[rx, tx, trial\]"):
        xlsim.draw_trial(from_file("cube.mat"))
    scenario = from_file("cube.mat", axes=["tx", "trial", "rx"], normalise=False)
    np.testing.assert_array_equal(xlsim.draw_trial(scenario, 3).channel.H, cube[:, 3].T)


def test_trials_cycle_with_fresh_pilots_and_default_methods_that_need_geometry_step_aside(folder):
    np.save("a.npy", STACK)
    with pytest.warns(UserWarning, match="crb cannot run here: it needs the true geometry"):
        results = xlsim.run(from_file("a.npy"))
    assert results.estimators == ["gridless", "asagm-smr-omp"]
    assert results.variables["channel_index"].tolist() == [0, 1, 2, 0, 1]
    assert results.nmse[1, 0] != results.nmse[1, 3]


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: np.savez(file, H=np.array([{}], object)), "pickled objects"),
        (lambda file: np.save(file, np.array([{}], object)), "pickled objects"),
        (lambda file: pickle.dump(STACK, file), "is not an .npy, .npz, .mat"),
        (lambda file: file.write(b"PK\x03\x04 cut short"), "truncated or damaged"),
        (lambda file: np.savez(file, G=STACK), "has no variable H; it holds G"),
        (lambda file: scipy.io.savemat(file, {"H": {"field": 1}}), "not a numeric array"),
        (lambda file: np.save(file, STACK), "has shape (3, 8, 8), but the system needs 16 × 12"),
        (lambda file: np.save(file, np.ones((2, 16, 12)) * [[[1]], [[np.nan]]]), "matrix 2 of 2 in H holds NaN"),
        (lambda file: np.save(file, np.zeros((16, 12))), "is all zeros"),
    ],
)
def test_bad_channel_files_are_explained_before_the_run(cli, folder, write, message):
    with open("data", "wb") as file:
        write(file)
    assert message in cli("run small.yaml --set channel.model=file --set channel.path=data", 2)
    assert not (folder / "results.h5").exists()


def test_a_channel_file_counts_by_its_contents(cli, folder):
    line = "run small.yaml --set channel.model=file --set channel.path="
    np.save("a.npy", np.ones((16, 12)))
    assert "genie-ls cannot run here: it needs the true geometry" in cli(f"{line}a.npy --estimators genie-ls", 2)
    cli(f"{line}a.npy")
    (folder / "a.npy").rename(folder / "moved.npy")
    assert "Nothing is missing" in cli(f"{line}moved.npy")
    np.save("moved.npy", np.eye(16, 12))
    assert "channel.path (contents): changed" in cli(f"{line}moved.npy", 2)


def read_back(path, name):
    with reading.ArrayFile(path) as file:
        return file.array(name).read()


@pytest.mark.parametrize(("name", "output"), list(zip(SAVERS, ["o.npz", "o.mat", "o.h5"] * 2, strict=True)))
def test_estimate_reads_and_writes_every_format(cli, folder, name, output):
    channel, obs = draw_link(SMALL, 30)
    SAVERS[name](name, Y=1e-7 * obs.Y, W=obs.W, F=obs.F, noise_var=1e-14 * obs.noise_var)
    printed = cli(f"estimate '{name}' -o {output}")
    assert "Carrier: 60 GHz (the default" in printed
    assert "Receiver: 48 antennas, 3 subarrays, 24 beams" in printed
    assert xlsim.nmse(1e7 * read_back(folder / output, "H"), channel.H) < 1e-3
    assert read_back(folder / output, "path_gain").ravel()[0] == pytest.approx(
        1e-7 * channel.geometry.los_gain, rel=0.02
    )
    assert "already exists" in cli(f"estimate '{name}' -o {output}", 2)


def test_estimate_takes_its_carrier_and_options_from_a_scenario_or_flags(cli, folder):
    _, obs = draw_link(SMALL)
    scipy.io.savemat("m.mat", {"Y": obs.Y, "W": scipy.sparse.csc_array(obs.W), "F": obs.F})
    (folder / "s.yaml").write_text("system: {carrier_hz: 28 GHz}\nestimators: [{method: omp, label: two, paths: 2}]")
    assert "Carrier: 28 GHz\n" in cli("estimate m.mat -o o.npz --scenario s.yaml --estimator two")
    assert len(np.load("o.npz")["path_gain"]) == 2
    assert "Carrier: 3.5 GHz\n" in cli("estimate m.mat -o p.npz --scenario fig6a --carrier '3.5 GHz'")
    assert "is a genie" in cli("estimate m.mat -o q.npz --estimator genie-ls", 2)
    assert "is also an input" in cli("estimate m.mat -o m.mat --overwrite", 2)


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
def test_generated_data_is_the_runs_and_can_be_estimated_and_run(cli, folder, suffix):
    cli(f"generate small.yaml -o data.{suffix}")
    cli(f"estimate data.{suffix} -o out.{suffix} --estimator omp")
    truth, estimates = (read_back(folder / f"{stem}.{suffix}", "H") for stem in ("data", "out"))
    assert truth.shape == ((16, 12, 4) if suffix == "mat" else (4, 16, 12))
    errors = (abs(estimates - truth) ** 2).sum(axis=(0, 1) if suffix == "mat" else (1, 2))
    expected = xlsim.run("small.yaml").nmse[0]
    np.testing.assert_allclose(errors / (abs(truth) ** 2).sum(axis=(0, 1) if suffix == "mat" else (1, 2)), expected)
    again = xlsim.load_scenario(
        "small.yaml", {"channel": {"model": "file", "path": f"data.{suffix}", "normalise": False}}
    )
    np.testing.assert_allclose(xlsim.run(again).nmse[0], expected)
