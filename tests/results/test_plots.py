import numpy as np
import pytest

import xlsim
from tests.links import PAPER
from xlsim.physics.paths import Path, parabolic_matrix
from xlsim.results.plots.trial_figure import beam_map


def run(**settings):
    return xlsim.run(xlsim.load_scenario("small.yaml", settings))


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_curves_are_mean_nmse_in_db_with_a_panel_per_second_value(folder):
    results = run(estimators=["omp", "genie-ls", "crb"], sweep={"snr_db": [10, 0], "kappa": [1, 4]})
    figure = xlsim.plot(results)
    figure.draw_without_rendering()
    left, right = figure.axes
    assert (left.get_xlabel(), left.get_ylabel(), right.get_title()[-3:]) == ("SNR (dB)", "NMSE (dB)", ": 4")
    np.testing.assert_allclose(
        right.lines[0].get_xydata().T, [[0, 10], 10 * np.log10(results.nmse[::-1, 1, 0].mean(axis=1))]
    )
    assert legend(figure) == ["Polar OMP", "Genie-aided LS", "Cramér-Rao bound"]
    assert (len(right.collections), right.lines[2].get_marker()) == (2, "")
    assert not any(figure.legends[0].get_window_extent().overlaps(axes.get_tightbbox()) for axes in figure.axes)


def test_an_estimator_keeps_its_style_in_every_figure(folder):
    mine = {"method": "ls", "label": "mine"}
    first, second = (xlsim.plot(run(estimators=each)).axes[0].lines for each in (["omp", mine], [mine, "ls", "omp"]))
    looks = [(line.get_color(), line.get_marker()) for line in (*first, *second)]
    assert (looks[0], looks[1]) == (looks[4], looks[2])
    assert len(set(looks)) == 3


def test_overlaid_files_are_told_apart(cli):
    cli("sweep small.yaml --param snr --values 0,5 -o a.h5")
    cli("sweep small.yaml --param snr --values 5,9 -o b.h5 --estimators omp --seed 2")
    cli("sweep small.yaml --param kappa -o c.h5")
    assert legend(xlsim.plot(["a.h5", "b.h5"])) == ["Polar OMP, a", "Least squares", "Polar OMP, b"]
    assert "c did not sweep snr_db" in cli("plot a.h5 c.h5", 2)


@pytest.mark.parametrize("kind", ["nmse", "runtime", "rate", "distribution", "tradeoff"])
@pytest.mark.parametrize("sweep", [{}, {"kappa": [1, "inf"]}])
def test_every_kind_draws_every_estimator(folder, kind, sweep):
    figure = xlsim.plot(run(rate_streams=2, sweep=sweep), kind=kind)
    figure.draw_without_rendering()
    assert {"#009E73", "#999999"} <= {line.get_color() for line in figure.axes[0].lines if len(line.get_xdata())}
    assert ("Perfect channel knowledge" in legend(figure)) == (kind == "rate")


def test_labels_stay_text_and_pdf_fonts_are_embedded(cli, folder):
    label = r"_$\bad{$ [red]a/b"
    assert label in cli(f"run small.yaml --set 'estimators.omp.label={label}'")
    assert legend(xlsim.plot("results.h5"))[0] == label
    for name in ("f.pdf", "f.svg", "f.PNG"):
        cli(f"plot results.h5 -o {name}")
    pdf = (folder / "f.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_the_beam_map_peaks_at_the_paths_directions():
    powers = beam_map(parabolic_matrix(PAPER, Path(1, 0.5, 0, -0.25, 0)))
    assert (np.array(np.unravel_index(powers.argmax(), powers.shape)) / 128 - 1).tolist() == [0.5, -0.25]


def test_a_label_cannot_pass_for_a_built_in_method(folder):
    assert legend(xlsim.plot(run(estimators=[{"method": "ls", "label": "omp"}]))) == ["omp"]


def test_a_noiseless_point_has_no_bound_to_draw(folder):
    results = run(estimators=["genie-ls", "crb"], sweep={"snr_db": [10, "inf"]})
    assert results.nmse[1].max() < 1e-20
    assert np.isnan(xlsim.plot(results).axes[0].lines[1].get_ydata()).tolist() == [False, True]
