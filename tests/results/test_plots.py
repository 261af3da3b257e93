import re
import warnings

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import xlsim
from xlsim.results.plots import fonts, style
from xlsim.results.plots.axes import axis_title, sweep_axis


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


def test_a_label_cannot_pass_for_a_built_in_method(folder):
    assert legend(xlsim.plot(run(estimators=[{"method": "ls", "label": "omp"}]))) == ["omp"]


def test_a_noiseless_point_has_no_bound_to_draw(folder):
    results = run(estimators=["genie-ls", "crb"], sweep={"snr_db": [10, "inf"]})
    assert results.nmse[1].max() < 1e-20
    assert np.isnan(xlsim.plot(results).axes[0].lines[1].get_ydata()).tolist() == [False, True]


def test_curves_are_chosen_ordered_and_renamed_and_a_genie_stays_marked(folder):
    results = run(estimators=["omp", {"method": "ls", "label": "a, b"}, "genie-ls", "ls"], sweep={"snr_db": [0, 10]})
    figure = xlsim.plot(results, estimators="GENIE-LS,a, b,omp", labels={"genie-ls": "Oracle", "Polar OMP": "Theirs"})
    assert legend(figure) == ["Oracle (genie)", "a, b", "Theirs"]
    drawn = [line.get_ydata() for line in figure.axes[0].lines]
    np.testing.assert_allclose(drawn, 10 * np.log10(results.nmse.mean(axis=2).T[[2, 1, 0]]))


def test_a_trained_method_is_marked_under_any_label_and_a_white_one_is_not(cli, folder):
    listed = (
        "[{method: lmmse, draws: 8}, {method: lmmse, draws: 9, label: a}, {method: lmmse, covariance: white, label: b}]"
    )
    (folder / "s.yaml").write_text((folder / "small.yaml").read_text().replace("[omp, ls]", listed))
    for line in ("run s.yaml", "report results.h5", "report results.h5 --against b", "info s.yaml"):
        assert re.findall(r"(\w+) \(trained\)", cli(line))[:3] in (["lmmse", "a"], ["lmmse", "a", "lmmse"])
    assert legend(xlsim.plot("results.h5", labels={"a": "Mine"})) == ["LMMSE (trained)", "Mine (trained)", "b"]


def test_one_files_curve_can_be_chosen_or_renamed(cli):
    for name in "ab":
        cli(f"run small.yaml -o {name}.h5")
    figure = xlsim.plot(["a.h5", "b.h5"], estimators=["omp", "ls, b"], labels={"omp, a": "Before"})
    assert legend(figure) == ["Before", "Polar OMP", "Least squares"]


def test_flags_set_names_limits_and_title(cli, monkeypatch):
    saved = []
    monkeypatch.setattr(style, "save", lambda figure, _: saved.append(figure))
    cli("run small.yaml --set estimators.omp.label=L=3 --set sweep.snr=[0,20] --set sweep.kappa=[1,4]")
    cli("plot results.h5 --estimators L=3 --label 'L=3=Mine, L=3' --xlim -5,15 --ylim -30, --title 'For $5 or $6'")
    (figure,) = saved
    assert (legend(figure), figure.get_suptitle()) == (["Mine, L=3"], "For $5 or $6")
    assert [(axes.get_xlim(), axes.get_ylim()[0]) for axes in figure.axes] == [((-5, 15), -30)] * 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--estimators opm", "did you mean omp?"),
        ("--estimators ,", "name at least one"),
        ("--label opm=x", "did you mean omp?"),
        ("--label omp", "OLD=NEW"),
        ("--ylim 3", "LOW,HIGH"),
        ("--ylim 0,-40", "the lower first"),
        ("--ylim nan,1", "finite"),
        ("--kind runtime --ylim 0,5", "logarithmic"),
        ("--kind nmse --xlim 0,5", "has names there"),
        (r"--math --title '$\bad$'", r"cannot typeset the maths in $\bad$: Unknown symbol"),
        ("-o f.jpg", ".svg or .eps"),
    ],
)
def test_bad_choices_are_refused(cli, folder, flags, message):
    cli("run small.yaml")
    assert message in cli(f"plot results.h5 {flags}", 2)
    assert not list(folder.glob("*.png"))


def test_maths_is_typeset_only_on_request(folder):
    def width(**choices):
        figure = xlsim.plot(run(), labels={"omp": r"$\alpha\beta\gamma$"}, **choices)
        figure.draw_without_rendering()
        return figure.legends[0].texts[0].get_window_extent().width

    assert width(math=True) < width() / 3


def test_eps_has_pale_bands_and_embedded_truetype(folder, caplog):
    figure = xlsim.plot(run(estimators=["ls"], sweep={"snr_db": [0, 10]}), "f.eps")
    written = (folder / "f.eps").read_text("latin-1")
    assert written.startswith("%!PS-Adobe-3.0 EPSF")
    assert "/FontType 42" in written
    # A fifth of the curve's grey, 0.6, on white.
    assert "0.92 setgray" in written
    assert "transparency" not in caplog.text
    assert figure.axes[0].collections[0].get_alpha() == 0.2


@pytest.mark.parametrize("label", ["远场", "ていあん", "제안"])
def test_east_asian_labels_get_a_font_that_has_them(folder, label):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = xlsim.plot(run(), "f.pdf", labels={"omp": label})
    if caught and not any("CJK" in name for name in font_manager.get_font_names()):
        pytest.skip("no Chinese, Japanese or Korean font is installed")
    font = font_manager.get_font(font_manager.findfont(figure.legends[0].texts[0].get_fontfamily()[-1]))
    assert all(font.get_char_index(ord(char)) for char in label)
    assert not caught
    assert b"/Type3" not in (folder / "f.pdf").read_bytes()


def test_characters_that_no_font_has_get_one_warning(cli, monkeypatch):
    monkeypatch.setattr(fonts, "_candidates", lambda _: ["DejaVu Serif"])
    cli("run small.yaml")
    printed = cli("plot results.h5 --title 远场 --label omp=远")
    assert printed.count("warning") == 1
    assert "no installed font has 场 远" in printed


def test_a_swept_bandwidth_is_in_megahertz():
    axes = Figure().subplots()
    assert sweep_axis(axes, "system.bandwidth_hz", [1e8, 4e8]) == {1e8: 100, 4e8: 400}
    assert axis_title("system.bandwidth_hz") == "Bandwidth (MHz)"


def test_wide_bands_do_not_squash_the_curves(folder):
    results = run(trials=2, estimators=["omp"], sweep={"snr_db": [0, 10]})
    results.nmse[:] = [1e-3, 1]
    low, high = xlsim.plot(results).axes[0].get_ylim()
    assert results.summary()[0].interval_db > 20
    assert -8 < low < -3 < high < 2


@pytest.mark.parametrize("kind", ["nmse", "tradeoff", "distribution"])
@pytest.mark.parametrize(("wild", "mark"), [(1e4, "40 dB"), (np.inf, "∞ dB"), (0, "−∞ dB")])
def test_a_point_far_from_the_rest_is_clipped_and_marked(folder, kind, wild, mark):
    results = run(trials=2, sweep={"snr_db": [0, 10]})
    results.nmse[:] = [0.1, 0.2]
    results.nmse[0, 1] = wild
    figure = xlsim.plot(results, kind=kind)
    for axes in figure.axes:
        low, high = axes.get_xlim() if kind == "distribution" else axes.get_ylim()
        assert -20 < low < -8.3 < high < 0
    assert [text.get_text() for axes in figure.axes for text in axes.texts] == [mark]


def test_limits_that_reach_a_diverged_point_show_it_unmarked(folder):
    results = run(trials=2, sweep={"snr_db": [0, 10]})
    results.nmse[0, 1] = 1e10
    (axes,) = xlsim.plot(results, ylim=(None, 120)).axes
    assert (len(axes.texts), axes.lines[1].get_ydata()[0]) == (0, 100)
