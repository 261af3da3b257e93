import base64
import sys

import nbclient
import nbformat.v4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlsim


@pytest.fixture
def results(folder):
    def fussy(obs):
        if obs.Y[0, 0].real > 0:
            raise ValueError("no")
        return obs.W @ obs.Y @ obs.F.conj().T

    settings = {"estimators": ["genie-ls", {"method": fussy, "label": "<b>&"}], "rate_streams": 1}
    scenario = xlsim.load_scenario(
        "small.yaml", settings | {"sweep": {"snr_db": [0, 5], "pilots.phase_bits": [1, None]}}
    )
    with pytest.warns(UserWarning, match="failures"):
        return xlsim.run(scenario, "r.h5")


def test_a_fresh_kernel_shows_the_table_and_the_picture_once(folder, monkeypatch):
    for name in ("JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(folder / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    cells = ["import xlsim\nresults = xlsim.run('small.yaml')\nresults", "xlsim.plot(results)"]
    cells += ["%matplotlib inline\nxlsim.plot(results)"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, kernel_name="python3", timeout=120).execute()
    (table,), *pictures = ([each.data for each in cell.outputs if "data" in each] for cell in notebook.cells)
    mean = f"{xlsim.run('small.yaml').summary()[0].nmse_db:.2f}"
    assert f">{mean}</td>" in table["text/html"]
    assert mean in table["text/plain"]
    for (picture,) in pictures:
        assert base64.b64decode(picture["image/png"]).startswith(b"\x89PNG")


def test_the_display_is_the_commands_table_and_labels_stay_text(cli, results):
    assert repr(results).splitlines()[-1].split() in [line.split() for line in cli("report r.h5").splitlines()]
    assert "&lt;b&gt;&amp;" in results._repr_html_()
    assert "<b>" not in results._repr_html_()


def test_the_dataset_is_the_file_as_xarray_opens_it(results):
    dataset = results.to_xarray()
    with xr.open_dataset("r.h5", engine="h5netcdf") as file:
        for name in results.variables:
            xr.testing.assert_identical(dataset[name].reset_coords(drop=True), file[name])
    assert dataset.role.sel(estimator="genie-ls") == "genie"
    assert dataset.message[dataset.failure.max()] == results.messages[0]
    dataset.to_netcdf("copy.nc", engine="h5netcdf")
    dataset["nmse"] *= 0
    assert np.nanmin(results.nmse) > 0


def test_the_frame_is_the_csv_export(cli, results):
    cli("export r.h5")
    exported = pd.read_csv(
        "r.csv", keep_default_na=False, na_values=dict.fromkeys(["nmse", "runtime_s", "rate", "position_error_m"], "")
    )
    assert 0 < results.failures < 16
    pd.testing.assert_frame_equal(results.to_pandas(), exported, check_dtype=False)


@pytest.mark.parametrize("library", ["pandas", "xarray"])
def test_a_missing_library_is_named_with_the_remedy(results, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        getattr(results, f"to_{library}")()
