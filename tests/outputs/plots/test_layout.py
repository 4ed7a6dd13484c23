"""Panels, their letters, and figures of a journal's size."""

import itertools

import polars as pl
import pytest

import mdmcli
from mdmcli import UsageError
from tests.helpers import SURVIVAL, config, sample
from tests.outputs.plots.drawn import curves, legend, lines_of_text, two_arms

pytestmark = pytest.mark.filterwarnings("ignore:The plot's confidence limits are too narrow")
MELANOMA = sample("melanoma.csv"), config("melanoma")


def nation(**options):
    deaths, exposures = sample("Deaths_1x1.txt"), sample("Exposures_1x1.txt")
    return mdmcli.lifetable(
        deaths, exposures=exposures, where="Year=2020", by="sex", open_age=100, **options
    )


@pytest.fixture(scope="module")
def life_table():
    return nation()


def letters(figure):
    return [axes.get_title("left").strip() for axes in figure.axes]


def is_on_the_page(figure):
    drawn = figure.get_tightbbox()
    return min(drawn.min) >= 0 and (drawn.max <= figure.get_size_inches()).all()


def overlap(labels):
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    return any(first.overlaps(second) for first, second in itertools.pairwise(boxes))


class TestPanels:
    def test_several_have_letters_and_a_lone_one_has_none(self):
        assert letters(mdmcli.figure(two_arms())) == ["A", "B", "C"]
        assert letters(mdmcli.figure(two_arms(states="a"))) == [""]

    def test_those_chosen_are_lettered_anew(self):
        figure = mdmcli.figure(two_arms(), panels="c,A")
        assert [axes.get_title() for axes in figure.axes] == ["b", "alive"]
        assert letters(figure) == ["A", "B"]

    def test_the_one_chosen_keeps_its_own_test(self):
        result = mdmcli.test(*MELANOMA, by="sex", method="gray")
        [axes] = mdmcli.figure(result, panels="B").axes
        assert lines_of_text(axes)[-1].endswith("p = 0.355")

    def test_a_stack_is_chosen_by_its_group(self):
        [axes] = mdmcli.figure(two_arms(), stacked=True, panels=["B"]).axes
        assert axes.get_title() == "arm = y"

    @pytest.mark.parametrize(
        ("panels", "message"), [("D", "has the panels A to C"), ("1", "not a list of letters")]
    )
    def test_one_that_is_not_there_is_refused(self, panels, message):
        with pytest.raises(UsageError, match=message):
            mdmcli.figure(two_arms(), panels=panels)


class TestLifeTable:
    def test_one_quantity_takes_the_options_of_its_axis(self, life_table):
        with pytest.raises(UsageError, match=r"A: death rate.*Choose one with --panels"):
            mdmcli.figure(life_table, ylim="0:1")
        [axes] = mdmcli.figure(life_table, panels="A", ylim="0:1", log=False).axes
        assert (axes.get_ylim(), axes.get_yscale()) == ((0, 1), "linear")
        assert axes.get_xlabel() == "Age (years)"
        at_birth = life_table.table.filter(sex="Female")["m"][0]
        assert curves(axes)[0].get_ydata()[0] == pytest.approx(at_birth)

    def test_three_panels_fill_a_page(self, life_table):
        rates, survivors, expectancy = mdmcli.figure(life_table, plot_size="170x120mm").axes
        assert rates.get_position().y1 == pytest.approx(survivors.get_position().y1)
        assert rates.get_position().y0 == pytest.approx(expectancy.get_position().y0)

    def test_in_one_row_the_ages_go_by_twenty_and_end_soon_after_the_open_age(self, life_table):
        axes = mdmcli.figure(life_table, plot_size="170mm").axes[2]
        assert axes.get_xticks().tolist() == [0, 20, 40, 60, 80, 100]
        assert axes.get_xlim()[1] < 110

    def test_limits_that_cannot_be_seen_are_not_in_the_legend(self, life_table):
        with pytest.warns(UserWarning, match="too narrow"):
            assert legend(mdmcli.figure(life_table, panels="C")) == ["Female", "Male"]
        with pytest.warns(UserWarning, match="the other panels have none"):
            mdmcli.figure(life_table)
        enlarged = mdmcli.figure(life_table, panels="C", ylim="75:85")
        assert "95% pointwise limits" in legend(enlarged)

    @pytest.mark.parametrize("breaks", ["15,65", "0,1,5:85:5", None])
    def test_few_or_very_many_ages_of_a_decomposition_are_upright_and_apart(self, breaks):
        result = nation(quantity="decomposition", breaks=breaks)
        figure = mdmcli.figure(result, plot_size="85x70mm")
        labels = figure.axes[0].get_xticklabels()
        assert {label.get_rotation() for label in labels} == {0}
        assert len(labels) >= 3
        assert not overlap(labels)
        assert is_on_the_page(figure)


class TestOneColumn:
    def test_survival_curves_with_their_test_have_room(self, tmp_path):
        result = mdmcli.test(sample("melanoma.csv"), config("melanoma-survival"), by="ulcer")
        assert mdmcli.plot(result, tmp_path / "figure.svg", plot_size="85x70mm") == []

    def test_a_width_alone_gives_eight_groups_the_height_that_they_need(self):
        names = [f"Regional health authority number {n}" for n in range(8)]
        data = pl.DataFrame({"exit": range(1, 17), "to": "dead", "region": names * 2})
        result = mdmcli.estimate(data, SURVIVAL, by="region", states="alive")
        figure = mdmcli.figure(result, plot_size="85mm", limits=False)
        assert figure.get_figwidth() == pytest.approx(85 / 25.4)
        assert figure.axes[0].get_position().height * figure.get_figheight() > 1.5
        assert is_on_the_page(figure)

    def test_the_numbers_of_a_narrow_logarithmic_axis_are_apart(self):
        result = mdmcli.regress(*MELANOMA, covariates="sex,age,ulcer", transition="melanoma")
        [axes] = mdmcli.figure(result, plot_size="85x70mm").axes
        assert len(axes.get_xticks()) > 1
        assert not overlap(axes.get_xticklabels())


def test_title_and_legend_are_centred_on_the_panel():
    figure = mdmcli.figure(two_arms(states="alive"), title="Survival")
    middle = figure.axes[0].get_window_extent().intervalx.mean()
    for words in (figure.texts[0], figure.legends[0]):
        assert words.get_window_extent().intervalx.mean() == pytest.approx(middle, abs=1)
