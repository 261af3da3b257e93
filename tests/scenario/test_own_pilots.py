import numpy as np
import pytest
from scipy.io import savemat

import xlsim
from tests.links import complex_normal
from xlsim.scenario.plan import Plan

SYSTEM = {
    "rx": {"antennas": 16, "rf_chains": 2, "connection": "full"},
    "tx": {"antennas": 4, "rf_chains": 2, "beams": 4},
}
W = np.linalg.qr(complex_normal(np.random.default_rng(0), 16, 6))[0]


def scenario(**settings):
    return xlsim.Scenario(
        **{"trials": 2, "system": SYSTEM, "pilots": {"file": "beams.mat"}, "estimators": "ls"} | settings
    )


@pytest.mark.usefixtures("blank_replays")
def test_a_files_beams_give_the_numbers_of_the_same_beams_drawn(cli, folder):
    fixed = xlsim.load_scenario("small.yaml", {"pilots.fixed": True, "estimators": "omp,crb"})
    obs = xlsim.draw_trial(fixed).observation
    np.savez("beams.npz", W=obs.W, F=obs.F)
    line = "run small.yaml --estimators omp,crb --set pilots.file=beams.npz"
    cli(line)
    np.testing.assert_array_equal(xlsim.read_results("results.h5").nmse, xlsim.run(fixed).nmse)
    assert "the file has" not in cli("replay results.h5")
    assert "Nothing is missing" in cli(line)
    assert "beams.npz" in cli("generate small.yaml --set pilots.file=beams.npz -o beams.npz --overwrite", 2)
    np.savez("beams.npz", W=-obs.W, F=obs.F)
    assert "pilots.file (contents): changed" in cli(line, 2)
    assert "has changed" in cli("replay results.h5", 2)
    assert "pilots.file" in cli("run small.yaml --estimators omp,crb", 2)


@pytest.mark.usefixtures("blank_replays")
def test_one_end_may_be_given_and_sets_its_number_of_beams(cli, folder):
    savemat("beams.mat", {"W": W})
    np.save("fewer.npy", W[:, :4])
    first, second = (xlsim.draw_trial(scenario(), number).observation for number in range(2))
    np.testing.assert_array_equal([first.W, second.W], [W, W])
    assert not np.array_equal(first.F, second.F)
    results = xlsim.run(scenario(pilots={}, snr_db=100, sweep={"pilots.file": ["beams.mat", "fewer.npy"]}), "swept.h5")
    assert (results.nmse[0] < results.nmse[1]).all()
    assert "the file has" not in cli("replay swept.h5 --at pilots.file=fewer.npy")


def test_a_plugin_is_set_up_with_the_beams_that_are_fixed(folder):
    savemat("beams.mat", {"W": W})
    for fixed in (False, True):
        settings = scenario(pilots={"file": "beams.mat", "fixed": fixed}, estimators=[lambda obs: obs.Y])
        with Plan(settings) as plan:
            (beams,) = (method.setup.beams for method in plan.points[0].methods.values())
        np.testing.assert_array_equal(beams.W, W)
        np.testing.assert_array_equal(beams.F, xlsim.draw_trial(settings, 1).observation.F if fixed else None)


def test_beams_that_change_the_snr_are_pointed_out(folder):
    savemat("beams.mat", {"W": 10 * W, "F": 2 * np.eye(4)})
    with pytest.warns(UserWarning, match=r"of F .* \+6.0 dB"):
        xlsim.run(scenario())


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": W}, "neither W nor F; it has A"),
        ({"W": W.T}, "a beam in each column"),
        ({"W": W[:8]}, r"set system.rx.antennas: 8"),
        ({"W": W[:, :5]}, "2 does not divide 5 beams"),
        ({"W": np.stack([W, W], axis=2)}, "one matrix"),
        ({"W": W * np.nan}, "finite"),
        ({"W": W * np.arange(6)}, "beam 0 of W"),
        ({"W": W[:, [0, 1, 2, 0]]}, "combinations of others"),
        ({"F": np.ones((4, 4))}, r"system.tx.connection: full"),
        ({"F": np.eye(4)[:, :2]}, r"set system.tx.beams: 2"),
    ],
)
def test_beams_that_do_not_fit_are_refused_before_the_run(folder, variables, message):
    savemat("beams.mat", variables)
    with pytest.raises(xlsim.InputError, match=message) as refusal:
        xlsim.run(scenario())
    assert "pilots.file" in str(refusal.value)
