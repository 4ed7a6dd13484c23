"""What a figure shows when no option says otherwise."""

from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, config, frame, sample
from tests.outputs.plots.drawn import TWO_ARMS, curves, legend, lines_of_text, marks, two_arms

MELANOMA = sample("melanoma.csv"), config("melanoma")


@pytest.fixture(scope="module")
def figure():
    return mdmcli.figure(two_arms(level=0.9), xlim="0:4:2")


class TestScales:
    @pytest.mark.parametrize("log", [False, True])
    def test_a_value_stands_equally_high_in_all_panels(self, log):
        panels = mdmcli.figure(two_arms(), log=log).axes
        heights = [axes.transData.transform((1, 0.3))[1] for axes in panels]
        assert heights == pytest.approx([heights[0]] * 3)

    def test_coefficients_in_different_units_have_their_own(self):
        result = mdmcli.regress(*MELANOMA, covariates="age", method="aalen", transition="other")
        baseline, per_year = mdmcli.figure(result).axes
        assert baseline.get_ylim() != per_year.get_ylim()

    def test_the_scale_is_for_the_times_that_are_shown(self):
        result = two_arms(quantity="hazard", states="a")
        [axes] = mdmcli.figure(result, xlim="0:2", limits=False).axes
        assert 1 / 4 < axes.get_ylim()[1] < 0.3


class TestNumbersAtRisk:
    def test_they_are_named_and_stand_once(self, figure):
        alive, *causes = map(lines_of_text, figure.axes)
        assert alive == ["Number at risk, by arm", "x 4 3 1", "y 3 2 1"]
        assert causes == [[], []]

    def test_transitions_from_one_state_share_them(self):
        first, second = mdmcli.figure(two_arms(quantity="hazard"), xlim="0:4:2").axes
        assert lines_of_text(first) == ["Number at risk, by arm", "x 4 3 1", "y 3 2 1"]
        assert lines_of_text(second) == []

    def test_each_state_that_can_be_left_has_its_own(self):
        data = frame("id,entry,exit,from,to\n1,0,1,well,ill\n1,1,3,ill,dead\n2,0,2,well,")
        result = mdmcli.estimate(data, ILLNESS)
        well, ill, dead = map(lines_of_text, mdmcli.figure(result, xlim="0:3:1").axes)
        assert well == ["At risk in well", "2 2 1 0"]
        assert ill == ["At risk in ill", "0 0 1 1"]
        assert dead == []
        alone = mdmcli.figure(mdmcli.estimate(data, ILLNESS, states="dead"), xlim="0:3:1")
        assert lines_of_text(alone.axes[0]) == ["At risk in any state", "2 2 2 1"]

    @pytest.mark.parametrize("name", ["state", "start", "events", "group", "z"])
    def test_a_group_may_have_the_name_of_a_column_of_the_result(self, name):
        result = mdmcli.test(TWO_ARMS.rename({"arm": name}), RISKS, by=name, transition="a")
        [axes] = mdmcli.figure(result, xlim="0:4:2").axes
        _heading, *rows, test = lines_of_text(axes)
        assert rows == ["x 4 3 1", "y 3 2 1"]
        assert test.startswith("Log-rank test: χ²")
        assert [len(points) for points in marks(axes)] == [2, 1]


class TestCensoringMarks:
    def test_they_lie_on_the_curve_of_their_group(self, figure):
        alive, cause_a, _ = figure.axes
        assert marks(alive) == [[[2, 3 / 4], [4, 3 / 8]], [[1, 1]]]
        assert marks(cause_a) == [[[2, 1 / 4], [4, 5 / 8]], [[1, 0]]]

    def test_a_row_that_the_next_continues_is_no_censoring(self):
        data = frame("id,entry,exit,from,to\n1,0,1,well,\n1,1,2,well,ill\n1,2,3,ill,\n2,0,4,well,")
        well, ill, _ = mdmcli.figure(mdmcli.estimate(data, ILLNESS)).axes
        assert marks(well) == [[[4, 1 / 2]]]
        assert marks(ill) == [[[3, 1 / 2]]]

    def test_many_stand_clear_of_the_curve(self):
        data = pl.DataFrame({"exit": range(1, 102), "to": ["dead"] + ["0"] * 100})
        curve, ticks = mdmcli.figure(mdmcli.estimate(data, SURVIVAL, states="alive")).axes[0].lines
        foot = ticks.get_marker().vertices[:, 1].min() * ticks.get_markersize() / 2
        assert foot > curve.get_linewidth() / 2

    def test_too_many_are_left_out_with_a_note_unless_they_are_asked_for(self):
        data = pl.DataFrame({"exit": range(1, 402), "to": ["dead"] + ["0"] * 400})
        result = mdmcli.estimate(data, SURVIVAL, states="alive")
        with pytest.warns(UserWarning, match="give --censor-marks"):
            assert marks(mdmcli.figure(result).axes[0]) == []
        assert len(marks(mdmcli.figure(result, censor_marks=True).axes[0])[0]) == 400


class TestTheResultOfATest:
    def test_each_panel_has_its_own(self):
        """The statistics are those of cmprsk's cuminc for these data: 5.814 and 0.854."""
        figure = mdmcli.figure(mdmcli.test(*MELANOMA, by="sex", method="gray"))
        melanoma, other = (lines_of_text(axes)[-1] for axes in figure.axes)
        assert melanoma == "Gray's test: χ² = 5.81, 1 df, p = 0.016"
        assert other == "Gray's test: χ² = 0.85, 1 df, p = 0.355"

    def test_a_joint_test_belongs_to_no_panel(self):
        figure = mdmcli.figure(mdmcli.test(*MELANOMA, by="ulcer", joint=True), risk_table=False)
        assert [lines_of_text(axes) for axes in figure.axes] == [[], []]
        footnote = figure.legends[0].get_title().get_text()
        assert footnote == "Log-rank test: χ² = 30.41, 2 df, p < 0.001 (all panels together)"

    def test_pairs_have_their_corrected_p_values(self):
        result = mdmcli.test(
            *MELANOMA, by="age", cut="age=40,60", pairwise=True, transition="melanoma"
        )
        corrected = result.table.filter(group="60+", against="<40")["p_holm"].item()
        [axes] = mdmcli.figure(result).axes
        assert f"60+ against <40: Holm's p = {corrected:.3f}" in lines_of_text(axes)[-1]

    def test_one_kind_of_event_is_drawn_as_survival_curves(self):
        result = mdmcli.test(TWO_ARMS, SURVIVAL | {"codes": {"a": "dead", "b": "dead"}}, by="arm")
        [axes] = mdmcli.figure(result).axes
        assert curves(axes)[0].get_ydata().tolist() == [1, 3 / 4, 3 / 8, 3 / 8]
        assert "p = " in lines_of_text(axes)[-1]

    def test_residuals_have_the_test_of_their_covariate(self):
        result = mdmcli.regress(
            *MELANOMA, covariates="sex,age", quantity="proportionality", transition="melanoma"
        )
        for axes, p_value in zip(mdmcli.figure(result).axes, result.table["p_value"]):
            assert lines_of_text(axes)[0].endswith(f"p = {p_value:.3f}")


class TestWords:
    def test_the_legend_gives_the_level(self, figure):
        assert legend(figure) == ["arm = x", "arm = y", "90% pointwise limits", "censored"]

    def test_classes_have_no_equals_sign(self):
        result = mdmcli.estimate(*MELANOMA, by="age", cut="age=45,60", states="alive")
        assert legend(mdmcli.figure(result))[:3] == ["age <45", "age 45 to <60", "age 60+"]

    @pytest.mark.parametrize(
        ("origin", "label"),
        [("born", "Age"), ("Date_of_Birth", "Age"), ("BRTHDT", "Age"), ("first_birth", "Time")],
    )
    def test_the_time_since_birth_is_age(self, origin, label):
        data = frame(f"{origin},entry,exit,to\n1950,2000,2010,dead\n1940,1995,2005,dead")
        result = mdmcli.estimate(data, SURVIVAL | {"columns": {"origin": origin}}, states="alive")
        assert mdmcli.figure(result).axes[0].get_xlabel() == label

    def test_an_svg_holds_text_also_when_the_user_saves_it(self, figure, tmp_path):
        figure.savefig(tmp_path / "own.svg")
        texts = ElementTree.parse(tmp_path / "own.svg").iter("{http://www.w3.org/2000/svg}text")
        assert "arm = x" in [text.text for text in texts]

    def test_long_names_stay_on_the_page(self):
        names = [f"Regional health authority number {n}, with its islands" for n in range(8)]
        data = pl.DataFrame({"exit": range(1, 17), "to": "dead", "region": names * 2})
        result = mdmcli.estimate(data, SURVIVAL | {"name": "A long name " * 12}, by="region")
        figure = mdmcli.figure(result, limits=False)
        drawn = figure.get_tightbbox()
        assert min(drawn.min) >= 0
        assert (drawn.max <= figure.get_size_inches()).all()
        assert figure.axes[0].get_tightbbox().y0 >= figure.legends[0].get_window_extent().y1


def test_eight_curves_differ_without_colour_and_have_no_limits():
    data = pl.DataFrame({"exit": range(1, 17), "to": "dead", "arm": list("abcdefgh") * 2})
    with pytest.warns(UserWarning, match="give --limits"):
        [axes] = mdmcli.figure(mdmcli.estimate(data, SURVIVAL, by="arm", states="alive")).axes
    assert len({str(line._unscaled_dash_pattern) for line in curves(axes)}) == 8
    assert not axes.collections


def test_rates_by_period_go_through_the_midpoints():
    register = sample("register.csv"), config("register")
    result = mdmcli.estimate(
        *register, quantity="rate", breaks="60:90:10", split="period=2010,2020"
    )
    [line] = mdmcli.figure(result).axes[0].lines
    assert line.get_xdata().tolist() == [65, 75, 85]
    assert np.array_equal(line.get_ydata(), result.table["estimate"])
