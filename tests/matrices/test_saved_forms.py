"""Files as MATLAB, Octave and h5py save them."""

import hashlib
import shutil
import struct
import subprocess
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import xlsim
from tests.links import complex_normal
from xlsim.matrices import mat_text
from xlsim.matrices.channel_file import ChannelFile
from xlsim.matrices.reading import ArrayFile

pytestmark = pytest.mark.usefixtures("folder")
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
STACK = complex_normal(np.random.default_rng(0), 4, 4, 3)
MATRIX = STACK[..., 0]


def read(path, name):
    with ArrayFile(Path(path)) as file:
        return file.array(name).read()


def octave(script):
    Path("script.m").write_text(script, encoding="utf-8")
    subprocess.run(["octave", "--norc", "--quiet", "script.m"], check=True, capture_output=True)


@needs_octave
def test_every_form_that_octave_saves_gives_the_same_matrices():
    scipy.io.savemat("source.mat", {"H": STACK})
    octave("""
        load source.mat; M = H(:, :, 1); S = sparse(M); r = 2:3:8;
        data.inner.H = H; data.note = 'étude κ';
        for k = 1:12, many{k} = k * M; end
        for k = 1:3, users(k).H = H(:, :, k); links{k}.H = H(:, :, k); end
        for form = {'-v6', '-v7', '-hdf5', '-float-hdf5'}
            save(form{1}, ['saved' form{1}], 'H', 'M', 'S', 'r', 'data', 'many', 'users', 'links');
        end
        save -v4 saved-v4 M S r
    """)
    expected = {"M": MATRIX, "S": MATRIX, "r": [[2, 5, 8]], "many": MATRIX[..., None] * np.arange(1, 13)}
    expected |= dict.fromkeys(["H", "data.inner.H", "data/inner/h", "users.H", "links.H"], STACK)
    for form in ("v4", "v6", "v7", "hdf5", "float-hdf5"):
        for name in ("M", "S", "r") if form == "v4" else expected:
            np.testing.assert_allclose(read(f"saved-{form}", name), expected[name], rtol=1e-6, err_msg=form + name)
    np.testing.assert_array_equal(read("saved-hdf5", "H/value"), STACK)
    with pytest.raises(xlsim.InputError, match="it is text"):
        read("saved-hdf5", "data.note")


@pytest.mark.parametrize("is_octave", [False, True])
def test_results_from_when_octaves_matrices_were_transposed_do_not_match(is_octave):
    with h5py.File("a.h5", "w") as file:
        file.update({"H/type": np.bytes_("matrix"), "H/value": MATRIX.real})
        file["H"].attrs.update({"OCTAVE_NEW_FORMAT": 1} if is_octave else {})
    with closing(ChannelFile(Path("a.h5"), "H/value")) as channels:
        assert (channels.fingerprint != hashlib.sha256(Path("a.h5").read_bytes()).hexdigest()) == is_octave


@pytest.mark.parametrize("label", ["étude κ 中", "ok 👍"])
def test_exported_labels_keep_every_character(cli, label):
    xlsim.run(xlsim.load_scenario("small.yaml", {"estimators": [{"method": "ls", "label": label}]}), "results.h5")
    cli("export results.h5 -o out.mat")
    assert scipy.io.loadmat("out.mat")["estimator"][0, 0][0] == label
    if shutil.which("octave"):
        octave("load out.mat; f = fopen('label.txt', 'w'); fwrite(f, estimator{1}); fclose(f);")
        assert Path("label.txt").read_text(encoding="utf-8") == label


@pytest.mark.parametrize("compress", [False, True])
def test_a_matlab_object_beside_the_matrices_is_passed_over(compress):
    scipy.io.savemat("plain.mat", {"H": STACK}, do_compression=compress)
    handle = mat_text.text_variable("", 1.0)
    names = b"".join(mat_text._element(1, word) for word in (b"when", b"MCOS", b"datetime"))
    saved_object = mat_text._element(14, mat_text._element(6, struct.pack("=2I", 17, 0)) + names + handle)
    plain = Path("plain.mat").read_bytes()
    Path("mixed.mat").write_bytes(plain[:128] + saved_object + plain[128:])
    np.testing.assert_array_equal(read("mixed.mat", "H"), STACK)
    with pytest.raises(xlsim.InputError, match="when is not a numeric array: it is a MATLAB datetime"):
        read("mixed.mat", "when")


def test_structs_cells_sparse_matrices_and_tables_of_v73():
    def put(group, name, values, kind="double"):
        group[name] = (
            np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag") if kind == "double" else values
        )
        if kind:
            group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name].ref

    with h5py.File("a.mat", "w") as file:
        cells = np.array([[put(file, f"#refs#/{at}", STACK[..., at])] for at in range(3)], h5py.ref_dtype)
        put(file, "cells", cells, "cell")
        put(file, "users/H", cells, None)
        put(file, "data/H", STACK)
        put(file, "results", np.arange(6, dtype="u4")[None], "table")
        put(file, "mixed", np.array([[cells[0, 0]], [file["results"].ref]], h5py.ref_dtype), "cell")
        file.create_group("sparse").update(data=[5.0], ir=[2], jc=[0, 0, 1])
        file["sparse"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=3)
    for name in ("cells", "users.H", "data.H"):
        np.testing.assert_array_equal(read("a.mat", name), STACK)
    np.testing.assert_array_equal(read("a.mat", "sparse"), [[0, 0], [0, 0], [0, 5]])
    for name, problem in (("results", "MATLAB table"), ("mixed", r"mixed\{2\}"), ("data", "members: data.H")):
        with pytest.raises(xlsim.InputError, match=problem):
            read("a.mat", name)


def test_cells_of_different_shapes_are_refused():
    cells = np.empty(2, object)
    cells[:] = [MATRIX, MATRIX[:2]]
    scipy.io.savemat("a.mat", {"H": cells})
    with pytest.raises(xlsim.InputError, match=r"H\{1\} has \(4, 4\) and H\{2\} has \(2, 4\)"):
        read("a.mat", "H")


def test_a_file_of_one_struct_needs_no_prefix():
    scipy.io.savemat("a.mat", {"data": {"H": STACK}})
    np.testing.assert_array_equal(read("a.mat", "H"), STACK)


@pytest.mark.parametrize("names", [("H_real", "H_imag"), ("Hr", "Hi"), ("H/re", "H/im"), ("real_H", "imag_H")])
def test_usual_names_of_real_and_imaginary_parts_are_joined(names):
    with h5py.File("a.h5", "w") as file:
        file.update(zip(names, (STACK.real, STACK.imag), strict=True))
    np.testing.assert_array_equal(read("a.h5", "H"), STACK)


def test_links_are_followed_and_what_they_lead_to_counts_as_the_file():
    def fingerprint(values):
        with h5py.File("data/far.h5", "w") as file:
            file["deep/H"] = values
        channels = ChannelFile(Path("data/a.h5"), "outside")
        channels.close()
        return channels.fingerprint

    Path("data").mkdir()
    with h5py.File("data/a.h5", "w") as file:
        file["first"] = STACK
        file.update(hard=file["first"], soft=h5py.SoftLink("/first"), outside=h5py.ExternalLink("far.h5", "/deep/H"))
        file.update(lost=h5py.ExternalLink("gone.h5", "/H"), loop=h5py.SoftLink("/"))
    assert fingerprint(2 * STACK) != fingerprint(STACK)
    with h5py.File("data/far.h5"):
        for name in ("hard", "soft", "outside", "loop/loop/first"):
            np.testing.assert_array_equal(read("data/a.h5", name), STACK)
    with pytest.raises(xlsim.InputError, match=r"link to /H in gone\.h5, which is missing"):
        read("data/a.h5", "lost")
    with pytest.raises(xlsim.InputError, match="it holds first, hard"):
        read("data/a.h5", "other")


@pytest.mark.parametrize("how", [{}, {"mode": "r+"}, {"locking": True}, {"locking": False}, {"swmr": True}])
def test_a_file_that_this_process_has_open_is_read(how):
    with h5py.File("a.h5", "w", libver="latest") as file:
        file["H"] = STACK
    with h5py.File("a.h5", **how) as theirs:
        np.testing.assert_array_equal(read("a.h5", "H"), STACK)
        np.testing.assert_array_equal(theirs["H"], STACK)


def test_a_missing_filter_is_not_called_damage():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("H", (4, 4), complex, compression=32999, allow_unknown_filter=True)
    with pytest.raises(xlsim.InputError, match="filter 32999, which is not installed"):
        read("a.h5", "H")
