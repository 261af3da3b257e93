import os
import sys
import textwrap

import numpy as np
import pytest

import xlsim
from tests.test_docs import BLOCK, ROOT
from xlsim.plugins.hosts.octave import find_octave
from xlsim.plugins.libraries import module_file


def pytest_runtest_setup(item):
    """Tests marked `octave` are skipped where it is missing, but never in CI."""
    if item.get_closest_marker("octave"):
        try:
            find_octave()
        except xlsim.InputError as error:
            (pytest.fail if os.environ.get("XLSIM_REQUIRE_OCTAVE") else pytest.skip)(str(error))


@pytest.fixture
def write(folder, monkeypatch):
    """Writes files below the working folder, and afterwards forgets the modules that the test imported from them."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write_files(files):
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(textwrap.dedent(text), "utf-8")

    yield write_files
    for name, module in list(sys.modules.items()):
        places = [module_file(module), *getattr(vars(module).get("__path__"), "_path", ())]
        if any(str(place).startswith(str(folder)) for place in places):
            del sys.modules[name]


@pytest.fixture
def files_of():
    """The files that a page of the manual spells out, by name."""

    def read(page):
        blocks = BLOCK.findall((ROOT / "docs" / page).read_text("utf-8"))
        return {title: code for _, _, title, code in blocks if title}

    return read


@pytest.fixture
def small(folder):
    """The small scenario with these estimators."""

    def scenario(*estimators, **overrides):
        return xlsim.load_scenario("small.yaml", {"trials": 2, "estimators": list(estimators), **overrides})

    return scenario


@pytest.fixture
def nmse_of_gain(small):
    """By trial, the NMSE of gain·W·Y·Fᴴ, which most plug-ins here compute."""

    def expected(gain, **overrides):
        trials = [xlsim.draw_trial(small("ls", **overrides), number) for number in range(2)]
        pairs = [(trial.observation, trial.channel.H) for trial in trials]
        return np.array([xlsim.nmse(gain * obs.W @ obs.Y @ obs.F.conj().T, H) for obs, H in pairs])

    return expected
