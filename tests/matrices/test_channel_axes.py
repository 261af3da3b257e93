"""How a channel file's variable becomes each trial's matrix, and what the user is told about it."""

from itertools import permutations

import h5py
import numpy as np
import pytest
import scipy.io

import xlsim
from tests.links import complex_normal
from xlsim.matrices import stored
from xlsim.scenario.cautions import cautions
from xlsim.scenario.identity import resolved_scenario
from xlsim.scenario.plan import Plan

pytestmark = pytest.mark.usefixtures("folder")
NAMES = ("trial", "subcarrier", "rx", "tx")
WIDE = complex_normal(np.random.default_rng(0), 3, 5, 8, 4)
NARROW = WIDE[:, 0]


def scenario(subcarriers=1, tx=4, **channel):
    band = {"subcarriers": subcarriers, "bandwidth_hz": 5e8 * (subcarriers > 1)}
    return xlsim.Scenario(
        trials=4,
        system={"rx": {"antennas": 8}, "tx": {"antennas": tx}, **band},
        channel={"model": "file", "path": "a.npz", "normalise": False, **channel},
        estimators=["ls"],
    )


def matrices(**settings):
    with Plan(scenario(**settings)) as plan:
        stack = plan.points[0].stack
        return np.array([stack.channel(trial) for trial in range(stack.count)])


def warnings(**settings):
    with Plan(scenario(**settings)) as plan:
        return "\n".join(cautions(plan))


def test_named_axes_may_come_in_any_order():
    for order in permutations(range(4)):
        np.savez("a.npz", H=WIDE.transpose(order))
        np.testing.assert_array_equal(matrices(subcarriers=5, axes=[NAMES[at] for at in order]), WIDE)


def test_subcarriers_are_normalised_together():
    tilted = WIDE * np.arange(1, 6)[:, None, None]
    np.savez("a.npz", H=tilted)
    drawn = xlsim.draw_trial(scenario(5, normalise=True), 1).channel.H
    np.testing.assert_allclose(drawn, tilted[1] / np.sqrt(np.mean(abs(tilted[1]) ** 2)))


@pytest.mark.parametrize(
    ("saved", "settings", "expected"),
    [
        (NARROW[..., None], {}, NARROW),
        (NARROW[..., None], {"axes": "trial rx tx"}, NARROW),
        (NARROW[0], {"axes": "rx tx trial"}, NARROW[:1]),
        (NARROW[..., 0], {"tx": 1, "axes": "trial rx tx subcarrier"}, NARROW[..., :1]),
        (WIDE.transpose(0, 2, 3, 1)[:, None, :, None, :, None], {"subcarriers": 5}, WIDE),
        (WIDE[..., 0].T, {"subcarriers": 5, "tx": 1}, WIDE[..., :1]),
        (np.stack([NARROW.real, NARROW.imag], 1), {}, NARROW),
        (np.stack([NARROW.real, NARROW.imag], -1), {}, NARROW),
        (np.stack([NARROW[0].real, NARROW[0].imag]), {"axes": "complex rx tx"}, NARROW[:1]),
        (NARROW, {"conjugate": True}, NARROW.conj()),
    ],
)
def test_shapes_as_they_are_saved(saved, settings, expected):
    np.savez("a.npz", H=saved)
    np.testing.assert_array_equal(matrices(**settings), expected)
    assert not warnings(**settings)


@pytest.mark.parametrize(
    ("saved", "settings", "message"),
    [
        (WIDE, {}, "system.subcarriers"),
        (NARROW, {"subcarriers": 5}, "on 5 subcarriers"),
        (NARROW, {"axes": "trial tx rx"}, "does not fit"),
        (NARROW[:, :, :1].transpose(0, 2, 1), {"tx": 1, "axes": "trial rx tx"}, "does not fit"),
        (np.ones((5, 5, 8, 4), complex), {"subcarriers": 5}, "ambiguous"),
        (np.ones((2, 8, 4, 2)), {}, "ambiguous"),
        (NARROW[:2], {"axes": "complex rx tx"}, "is complex already"),
        (NARROW, {"axes": "trial rx ty"}, "'ty' is not an axis"),
        (NARROW, {"imaginary": "H"}, "not two real arrays"),
        (0 * NARROW, {"skip_zeros": True}, "every matrix in H is all zeros"),
    ],
)
def test_shapes_that_cannot_be_told_are_refused(saved, settings, message):
    np.savez("a.npz", H=saved)
    with pytest.raises(xlsim.InputError, match=message):
        matrices(**settings)


def test_cells_are_trials_even_where_sizes_leave_it_open():
    cube, cells = complex_normal(np.random.default_rng(1), 8, 8, 8), np.empty(8, object)
    cells[:] = list(cube)
    scipy.io.savemat("a.mat", {"H": cells})
    np.testing.assert_array_equal(matrices(tx=8, path="a.mat"), cube)


def test_parts_in_two_variables_are_joined_and_one_alone_gets_a_warning():
    np.savez("a.npz", I=NARROW.real, Q=NARROW.imag, both=np.stack([NARROW[0].real, NARROW[0].imag], -1))
    np.testing.assert_array_equal(matrices(variable="I", imaginary="Q"), NARROW)
    assert "I in a.npz is real" in warnings(variable="I")
    assert "channel.axes: [rx, tx, complex]" in warnings(variable="both")


def test_skipped_matrices_are_counted_and_the_rest_keep_their_place_in_the_file():
    np.savez("a.npz", H=np.insert(NARROW, [0, 2], 0, axis=0))
    with pytest.raises(xlsim.InputError, match="skip_zeros: true"):
        matrices()
    np.testing.assert_array_equal(matrices(skip_zeros=True), NARROW)
    with pytest.warns(UserWarning, match="skipped 2 of the 5 matrices"):
        results = xlsim.run(scenario(skip_zeros=True))
    assert results.variables["channel_index"].tolist() == [1, 2, 4, 1]


def test_absolute_gains_without_normalising_get_the_true_snr():
    np.savez("a.npz", H=1e-3 * np.exp(1j * NARROW.real))
    assert "the true SNR is about -50.0 dB where snr_db says 10" in warnings()
    assert not warnings(normalise=True)


def test_a_late_axis_of_sionnas_is_not_taken_for_trials_in_silence():
    np.savez("a.npz", H=NARROW.transpose(1, 2, 0).reshape(1, 1, 8, 1, 4, 3, 1))
    assert "if it holds paths" in warnings()
    assert not warnings(axes="rx tx trial")


OFFSETS = 1e8 * np.arange(-2, 3)


@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ({"carrier_hz": np.float32(60e9), "frequencies_hz": np.float32(60e9 + OFFSETS)}, None),
        ({"frequencies_hz": OFFSETS}, None),
        ({"carrier_hz": 28e9}, "carrier_hz = 28 GHz, but the scenario has 60 GHz"),
        ({"frequencies_hz": 60e9 + OFFSETS / 2}, "5 from 59.9 to 60.1 GHz"),
        ({"frequencies_hz": 60e9 - OFFSETS}, "5 from 60.2 to 59.8 GHz"),
    ],
)
def test_the_files_own_band_is_compared_with_the_scenarios(notes, message):
    np.savez("a.npz", H=WIDE, **notes)
    assert message in warnings(subcarriers=5) if message else not warnings(subcarriers=5)


@pytest.mark.parametrize("counted_from", [0, 28e9])
@pytest.mark.parametrize("subcarriers", [1, 5])
def test_the_files_own_frequencies_are_used(subcarriers, counted_from):
    listed = 28e9 + np.array([0, 1e8, 3e8, -2e8, -1e8])
    np.savez("a.npz", H=WIDE, carrier_hz=28e9, frequencies_hz=listed - counted_from)
    with Plan(scenario(subcarriers)) as plan:
        system = plan.points[0].system
        assert (system.carrier_hz, system.frequencies_hz.tolist()) == (28e9, listed.tolist())
        with Plan(xlsim.Scenario(**resolved_scenario(plan))) as again:
            assert again.points[0].system == system
    assert np.array_equal(matrices(subcarriers=subcarriers), WIDE)


@pytest.mark.parametrize("saved", [60 + OFFSETS / 1e9, 60e9 + OFFSETS[:4]])
def test_frequencies_that_cannot_be_the_matrices_are_not_used(saved):
    np.savez("a.npz", H=WIDE, frequencies_hz=saved)
    assert "the scenario's subcarriers, which are used, are 5 from 59.8" in warnings(subcarriers=5)


def test_a_polarisation_axis_gives_an_end_a_second_set_of_ports():
    dual = complex_normal(np.random.default_rng(1), 3, 8, 2, 4, 2)
    np.savez("a.npz", H=dual)
    read = matrices(axes="trial, rx, polarization, tx, tx_polarisation")
    assert np.array_equal(read, dual.transpose(0, 2, 1, 4, 3).reshape(3, 16, 8))
    results = xlsim.run(scenario(axes="trial, rx, pol, tx, tx_polarisation"), workers=1)
    assert np.isfinite(results.variables["nmse"]).all()


@pytest.mark.parametrize(("chunks", "reads"), [(None, 4), ((2, 2, 25), 4), ((8, 4, 100), 1)])
def test_interleaved_matrices_are_read_in_blocks(monkeypatch, chunks, reads):
    many = complex_normal(np.random.default_rng(2), 100, 8, 4)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("H", data=many.transpose(1, 2, 0), chunks=chunks)
    monkeypatch.setattr(stored, "BLOCK_BYTES", 30 * many[0].nbytes)
    calls, read = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *given: calls.append(1) or read(*given))
    np.testing.assert_array_equal(matrices(path="a.h5"), many)
    assert len(calls) == reads
