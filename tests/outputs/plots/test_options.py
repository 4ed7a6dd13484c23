"""The options that say how to draw."""

import re

import polars as pl
import pytest
from matplotlib.text import Text

import mdmcli
from mdmcli import UsageError
from mdmcli.commands.building import click_command
from mdmcli.outputs.plots.options import PLOT_OPTIONS, PlotKeywords, PlotOptions
from tests.helpers import RISKS, ROOT
from tests.outputs.examples import MELANOMA
from tests.outputs.plots.drawn import TWO_ARMS, curves, legend, lines_of_text, marks, two_arms


def test_every_command_that_plots_has_them_all_and_so_has_python():
    for command in map(click_command, mdmcli.COMMANDS):
        names = {option.name for option in command.params}
        assert "plot" not in names or names >= set(PLOT_OPTIONS) - {"surface"}, command.name
    assert {*PlotKeywords.__annotations__, "stacked"} == set(PLOT_OPTIONS)


def test_the_command_line_and_python_draw_the_same_bytes(run, checkout):
    drawing = "--title T --xlim 0:3000:1000 --percent --no-limits --overlay --plot-size 12x10cm"
    run(f"estimate {MELANOMA} --plot typed.svg {drawing}")
    result = mdmcli.estimate("sample_data/melanoma.csv", "configs/melanoma.yaml")
    options = {"title": "T", "xlim": (0, 3000, 1000), "percent": True, "limits": False}
    assert mdmcli.plot(result, "called.svg", **options, overlay=True, plot_size="12x10cm") == []
    assert (checkout / "typed.svg").read_bytes() == (checkout / "called.svg").read_bytes()


def test_words_ranges_and_size():
    figure = mdmcli.figure(
        two_arms(states="alive"),
        title="Figure 1",
        xlabel="Years",
        ylabel="Survival",
        xlim="1:4:1.5",
        ylim=(0.2, None),
        plot_size="127x101.6mm",
    )
    [axes] = figure.axes
    assert figure.get_suptitle() == "Figure 1"
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_title()) == ("Years", "Survival", "")
    assert axes.get_xlim() == (1, 4)
    assert axes.get_ylim() == (0.2, 1.02)
    assert figure.get_size_inches() == pytest.approx([5, 4])
    assert lines_of_text(axes)[1] == "x 4 2 1"  # At 1, 2.5 and 4.


def test_per_cent_scales_the_curves_with_their_limits_and_marks():
    result = two_arms(states="alive")
    [axes] = mdmcli.figure(result, percent=True).axes
    assert axes.get_ylabel() == "Survival probability (%)"
    assert curves(axes)[0].get_ydata().tolist() == [100, 75, 37.5, 37.5]
    assert marks(axes)[0][0] == [2, 75]
    lowest = axes.collections[0].get_paths()[0].vertices[:, 1].min()
    assert lowest == pytest.approx(100 * result.table.filter(arm="x")["lower"].min())


def test_limits_numbers_marks_and_title_can_be_left_out():
    options = {"limits": False, "risk_table": False, "censor_marks": False, "title": ""}
    figure = mdmcli.figure(two_arms(states="alive"), **options)
    [axes] = figure.axes
    assert not (axes.collections or axes.texts or marks(axes) or figure.get_suptitle())
    assert legend(figure) == ["arm = x", "arm = y"]


def test_overlaid_states_have_one_panel_and_one_table():
    figure = mdmcli.figure(two_arms(states="a,b"), overlay=True, xlim="0:4:2")
    [axes] = figure.axes
    assert legend(figure)[:4] == ["a, arm = x", "a, arm = y", "b, arm = x", "b, arm = y"]
    assert [line.get_ydata()[-1] for line in curves(axes)] == [5 / 8, 1 / 2, 0, 1 / 2]
    assert lines_of_text(axes) == ["Number at risk, by arm", "x 4 3 1", "y 3 2 1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xlim": "5"}, "is not a range"),
        ({"xlim": "0:nan"}, "is not a range"),
        ({"ylim": "2:1"}, "must be below the second"),
        ({"xlim": "0:4:0"}, "must be above 0"),
        ({"plot_size": "large"}, "is not WIDTHxHEIGHT"),
        ({"plot_size": "180x120"}, "Check the unit"),
        ({"stacked": True, "overlay": True}, "--overlay does not go with --stacked"),
    ],
)
def test_a_bad_value_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        PlotOptions.parse(options)


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ({"quantity": "hazard"}, {"percent": True}, "--percent is for probabilities"),
        ({"contrast": "ratio"}, {"percent": True}, "--percent is for probabilities"),
        ({"contrast": "difference"}, {"log": True}, "these can be negative"),
        ({"quantity": "rate"}, {"risk_table": True}, "this figure has none"),
        ({}, {"stacked": True, "log": True}, "no meaning for stacked probabilities"),
        ({}, {"xlim": "10:20"}, "runs from 0 to 4"),
        ({}, {"xlim": "0:4:0.001"}, "4,001 ticks"),
        ({}, {"log": True, "ylim": "0:1"}, "must start above 0"),
    ],
)
def test_what_cannot_be_drawn_is_refused(analysis, options, message, tmp_path):
    with pytest.raises(UsageError, match=message):
        mdmcli.plot(two_arms(**analysis), tmp_path / "figure.svg", **options)
    assert list(tmp_path.iterdir()) == []


def test_to_decline_what_is_not_there_gets_a_note(tmp_path):
    [note] = mdmcli.plot(mdmcli.check(TWO_ARMS, RISKS), tmp_path / "states.svg", limits=False)
    assert note == "--no-limits changes nothing: it has no meaning for a diagram of the states."


def test_a_size_that_is_too_small_gets_a_note(tmp_path):
    [note] = mdmcli.plot(two_arms(), tmp_path / "figure.svg", plot_size="5x5cm")
    assert "larger --plot-size" in note


def test_an_option_needs_a_plot(run):
    assert "--no-limits says how to draw" in run(f"estimate {MELANOMA} --no-limits", 2).stderr


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="colour"):
        mdmcli.figure(two_arms(), colour="red")


def test_the_guides_python_runs(checkout):
    [code] = re.findall(
        "```python\n(.*?)```", (ROOT / "docs/guides/figures.md").read_text(), re.DOTALL
    )
    exec(code, {})
    assert (checkout / "plain.pdf").exists()
    assert "Probability (%)" in (checkout / "marked.svg").read_text()


def test_own_scales_enlarge_the_rare_cause():
    data, spec = ROOT / "sample_data/melanoma.csv", ROOT / "configs/melanoma.yaml"
    result = mdmcli.estimate(data, spec, states="melanoma,other")
    common, rare = (axes.get_ylim() for axes in mdmcli.figure(result, own_scales=True).axes)
    assert [axes.get_ylim() for axes in mdmcli.figure(result).axes] == [common, common]
    assert rare[1] < common[1] / 2
    with pytest.raises(UsageError, match="--ylim does not go with --own-scales"):
        mdmcli.figure(result, own_scales=True, ylim=(0, 1))


def test_a_lone_forest_plot_can_do_without_its_caption():
    data, spec = ROOT / "sample_data/melanoma.csv", ROOT / "configs/melanoma.yaml"
    result = mdmcli.regress(data, spec, covariates="sex", transition="melanoma")
    assert mdmcli.figure(result).axes[0].get_title() == "alive → melanoma"
    assert mdmcli.figure(result, ylabel="").axes[0].get_title() == ""
    assert mdmcli.figure(result, title="").axes[0].get_title() == ""


def test_the_letter_of_a_diagram_is_clear_of_a_long_caption():
    names = [f"{side} regional health authority and university hospitals" for side in "xy"]
    data = pl.DataFrame({"time": [1, 2], "to": ["a", "b"], "region": [f"The {n}" for n in names]})
    for axes in mdmcli.figure(mdmcli.check(data, RISKS, by="region")).axes:
        [letter] = [text for text in axes.findobj(Text) if text.get_text().strip() in ("A", "B")]
        assert letter.get_window_extent().x1 < axes.title.get_window_extent().x0
