import multiprocessing
import pickle
import runpy
import sys

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.sparse import csr_array

import xlsim


def test_pairs_obey_the_model_and_share_nothing_with_scored_trials(small):
    scenario = small("ls", snr_db=200)
    scored = [xlsim.draw_trial(scenario, number) for number in range(6)]
    pairs = list(xlsim.trials(scenario, 6))
    for obs, H in pairs:
        np.testing.assert_allclose(obs.Y, obs.W.conj().T @ H @ obs.F, atol=1e-8)
        assert all(array.flags.writeable for array in (*obs[:3], H))
    assert len({H.tobytes() for H in [*(H for _, H in pairs), *(trial.channel.H for trial in scored)]}) == 12
    assert len({obs.W.tobytes() for obs in [*(obs for obs, _ in pairs), *(each.observation for each in scored)]}) == 12


def test_pairs_are_drawn_on_demand_in_any_order_and_process(small):
    pairs = xlsim.trials(small(lambda obs, n=1: 0, sweep={"snr_db": [0, 10], "estimators.0.n": [1, 2]}), 10**12)
    assert (len(pairs), len(pairs[5:8]), len(xlsim.trials(small("ls", sweep={"snr_db": [0, 10]})))) == (10**12, 3, 4)
    assert [obs.noise_var for obs, _ in pairs[:4]] == [1, 0.1, 1, 0.1]
    assert not np.allclose(pairs[0][1], pairs[1][1])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(pairs[-3:]))[2][1], pairs[10**12 - 1][1])
    with pytest.raises(IndexError):
        pairs[10**12]
    assert xlsim.trials("small.yaml", transform=lambda obs, H: (obs.system.rx.beams, H.shape))[0] == (8, (16, 12))
    with pytest.raises(xlsim.InputError, match="whole number"):
        xlsim.trials("small.yaml", -1)


@pytest.mark.filterwarnings("ignore:.*fork", "ignore:.*SNR")
def test_a_channel_file_must_be_confirmed_as_separate(small, cli):
    matrices = np.arange(1, 5)[:, None, None] * np.full((16, 12), 1j)
    np.savez("own.npz", H=matrices)
    channel = {"model": "file", "path": "own.npz", "normalise": False}
    scenario = small("ls", channel=channel, sweep={"snr_db": [0, 10]})
    with pytest.raises(xlsim.InputError, match=r"very matrices that a run scores.*separate_file=True"):
        xlsim.trials(scenario)
    pairs = xlsim.trials(scenario, 8, separate_file=True)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        drawn = pool.map(pairs.__getitem__, range(8))
    assert len({(obs.noise_var, H[0, 0]) for obs, H in drawn}) == 8
    line = "generate small.yaml --training -o t.npz --set channel.model=file --set channel.path=own.npz"
    assert "--separate-file" in cli(line, 2)
    assert "4 training trials" in cli(f"{line} --separate-file")


def test_generate_writes_the_same_pairs_for_any_array_and_band(write, cli):
    system = "{subcarriers: 3, bandwidth_hz: 1 GHz, rx: {shape: [2, 4], rf_chains: 2, beams: 6}, tx: {antennas: 1}}"
    write({"s.yaml": f"trials: 2\npilots: {{noise: per-slot}}\nsystem: {system}"})
    cli("generate s.yaml --training -o training.mat")
    cli("generate s.yaml -o scored.npz")
    training, scored, pairs = loadmat("training.mat"), np.load("scored.npz"), xlsim.trials("s.yaml")
    assert (training["H"].shape, scored["Y"].shape) == ((3, 8, 1, 2), (2, 3, 6, 1))
    np.testing.assert_array_equal(training["Y"][..., 1], pairs[1][0].Y)
    np.testing.assert_array_equal(scored["H"][1], xlsim.draw_trial("s.yaml", 1).channel.H)
    np.testing.assert_array_equal(scored["rx_positions"], pairs.system.rx.coordinates)
    assert [scored[name] for name in ("noise_model", "bandwidth_hz", "subcarriers", "rx_rf_chains")] == [1, 1e9, 3, 2]


def test_the_tutorials_model_learns(write, files_of, folder):
    write(files_of("learned-estimators.md"))
    sys.path.insert(0, str(folder))
    runpy.run_path("train.py")
    settings = {"trials": 60, "snr_db": 10, "estimators": ["shrinker.py:Shrinker", "ls"]}
    learned, plain = xlsim.run(xlsim.load_scenario("small-link.yaml", settings)).summary()
    assert learned.nmse_db < plain.nmse_db - 1.5


class Tensor:
    """Gives up its numbers only as a PyTorch tensor on a GPU does, after a conjugation and with gradients."""

    def __init__(self, array, steps=frozenset({"detach", "cpu", "resolve_conj"})):
        self.array, self.steps = array, steps

    def __getattr__(self, step):
        if step not in self.steps:
            raise AttributeError(step)
        return lambda: Tensor(self.array, self.steps - {step})

    def numpy(self):
        assert not self.steps
        return self.array


@pytest.mark.parametrize(
    "wrap", [Tensor, lambda H: Tensor(H[None].astype(np.complex64)), lambda H: xlsim.Estimate(Tensor(H)), csr_array]
)
def test_tensors_are_taken_as_they_come(small, wrap):
    obs = xlsim.draw_trial(small("ls")).observation
    H = obs.W @ obs.Y @ obs.F.conj().T
    np.testing.assert_allclose(xlsim.estimate(obs, lambda _: wrap(H)).H, H, rtol=1e-6)
