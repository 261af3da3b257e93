import re
import time

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import xlsim
from tests.links import complex_normal
from xlsim.physics import dictionaries, standard_problem

BAND = {"system.subcarriers": 3, "system.bandwidth_hz": 1e9}
LINKS = {
    "shared": {},
    "per-slot": {"system.rx.connection": "full", "pilots.noise": "per-slot", **BAND},
    "panel": {
        "system.rx.shape": [2, 8],
        "system.tx": {"antennas": 1, "rf_chains": 1, "beams": 1},
        "pilots.noise": "after-combiner",
    },
}


@pytest.mark.parametrize("kind", [None, "polar", "fourier"])
@pytest.mark.parametrize("link", LINKS)
def test_y_is_a_times_x_and_white_noise(small, link, kind):
    obs, rng = xlsim.draw_trial(small("ls", **LINKS[link])).observation, np.random.default_rng(0)
    y, A, channel = obs.standard_problem(kind, **{"min_distance_m": 0.02} if kind else {})
    x = complex_normal(rng, A.shape[1], *y.shape[1:])
    clean = xlsim.Observation(obs.W.conj().T @ channel(x) @ obs.F, obs.W, obs.F, 0, obs.system, obs.noise)
    np.testing.assert_allclose(clean.standard_problem().y, A @ x, atol=1e-9)
    if kind:
        np.testing.assert_allclose(np.linalg.norm(A, axis=0), 1)


@pytest.mark.parametrize("link", ["shared", "per-slot"])
def test_the_noise_of_y_is_white(small, link):
    band = {"system.subcarriers": 500, "system.bandwidth_hz": 1e9, "snr_db": -60}
    y = xlsim.draw_trial(small("ls", **LINKS[link] | band)).observation.standard_problem().y
    np.testing.assert_allclose(y @ y.conj().T / 500e6, np.eye(len(y)), atol=0.2)


def test_the_operator_is_the_matrix(small, monkeypatch):
    obs = xlsim.draw_trial(small("ls")).observation
    y, matrix, _ = obs.standard_problem("fourier")
    monkeypatch.setattr(standard_problem, "MOST_ENTRIES", 0)
    operator = obs.standard_problem("fourier").A
    assert isinstance(operator, LinearOperator)
    for use in (
        lambda A: A.conj().T @ y,
        lambda A: A @ matrix[:2].T,
        lambda A: A[:, [5, 70]],
        lambda A: A.conj()[2:, 9],
    ):
        np.testing.assert_allclose(use(operator), use(matrix), atol=1e-12)
    np.testing.assert_allclose(operator.rmatvec(y), matrix.conj().T @ y, atol=1e-12)


def test_building_a_dictionary_is_not_timed_but_the_rest_is(small, monkeypatch):
    clock, build = [0.0], dictionaries._atoms
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(dictionaries, "kept", dictionaries._Kept())

    def taking(seconds, result):
        clock[0] += seconds
        return result

    monkeypatch.setattr(dictionaries, "_atoms", lambda grid: taking(100, build(grid)))
    results = xlsim.run(small(lambda obs: taking(3, obs.dictionary()[:, :12])))
    assert (results.runtime_s.tolist(), clock[0]) == ([[3, 3]], 106)


def test_both_ends_dictionaries_stay_however_large(small, monkeypatch):
    monkeypatch.setattr(dictionaries, "kept", dictionaries._Kept())
    monkeypatch.setattr(dictionaries, "KEPT_BYTES", 0)
    obs = xlsim.draw_trial(small("ls")).observation
    rx, tx = obs.dictionary(end="rx"), obs.dictionary(end="tx")
    assert (obs.dictionary(end="rx") is rx, obs.dictionary(end="tx") is tx) == (True, True)
    obs.dictionary(oversampling=3)
    assert len(dictionaries.kept.matrices) == 2


@pytest.mark.parametrize("suffix", ["py", pytest.param("m", marks=pytest.mark.octave)])
def test_the_starter_is_p_somp_on_one_subcarrier(cli, suffix):
    reference = re.search(r"benchmark (\S+)", cli(f"init --estimator mine.{suffix}"))[1]
    assert "exists" in cli(f"init --estimator mine.{suffix}", 2)
    user = {"rx": {"antennas": 128, "beams": 64}, "tx": {"antennas": 1}}
    # The paper's arrays make A an operator.
    for system in (user, {}):
        obs = xlsim.draw_trial(xlsim.Scenario(system=system)).observation
        assert isinstance(obs.standard_problem("polar").A, np.ndarray) == bool(system)
        paths = 5 if system else 1
        assert (
            xlsim.nmse(xlsim.estimate(obs, reference, K=paths).H, xlsim.estimate(obs, "p-somp", paths=paths).H) < 1e-8
        )


@pytest.mark.octave
def test_octave_has_the_same_problem(write, small):
    code = """
        function H = NAME(obs)
          % xlsim: WIDEBAND
          evalc("[y, A, channel] = obs.standard_problem('polar', 'min_distance_m', 0.05, 'oversampling', 1);");
          H = channel(A' * y) + obs.standard_problem()(1);
        """

    def python(obs):
        y, A, channel = obs.standard_problem("polar", min_distance_m=0.05, oversampling=1)
        return channel(A.conj().T @ y) + y.flat[0]

    for name, python.wideband in (("narrow", False), ("wide", True)):
        write({f"{name}.m": code.replace("NAME", name).replace("WIDEBAND", f"wideband = {python.wideband}")})
        for link in LINKS.values():
            obs = xlsim.draw_trial(small("ls", **link)).observation
            np.testing.assert_allclose(xlsim.estimate(obs, f"{name}.m").H, xlsim.estimate(obs, python).H, atol=1e-9)


@pytest.mark.octave
def test_a_function_says_what_it_serves_and_is_told_what_octave_lacks(write, cli):
    needs = "% xlsim: needs = subcarriers == 1, tx.antennas <= 12\n"
    bodies = {"a": "chi2inv(0.5, 2)", "b": "wrapTo2Pi(1)", "c": "obs.dictionary('sparse')"}
    write({f"{name}.m": f"{needs}function H = {name}(obs)\n  H = {body};" for name, body in bodies.items()})
    printed = cli("run small.yaml --estimators a.m,b.m,c.m --trials 1", 1)
    assert all(text in printed for text in ("pkg load statistics", "write wrapTo2Pi.m", "no dictionary 'sparse'"))
    assert "needs tx.antennas <= 12, and here that is 16" in cli(
        "run small.yaml --estimators a.m --set system.tx.antennas=16", 2
    )
