"""What a figure calls groups, terms and quantities."""

import pytest

import mdmcli
from mdmcli.outputs.plots.words.names import are_names, caption, readable
from tests.helpers import RISKS, config, sample
from tests.outputs.plots.drawn import TWO_ARMS, legend, lines_of_text, two_arms

MELANOMA = sample("melanoma.csv"), config("melanoma")


def rows(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("size=>50", "size >50"),
        ("size=<=20", "size ≤20"),
        ("age=70 and over", "age 70 and over"),
        ("place=London, inner,age_at_entry=60", "place = London, inner, age at entry = 60"),
    ],
)
def test_a_name_from_a_table_is_put_in_words(name, words):
    assert readable(name) == words


@pytest.mark.parametrize("values", [["Yes", "No"], ["A", "B"], ["II", "III"], ["drug", "Placebo"]])
def test_answers_and_codes_need_their_column(values):
    assert not are_names(values)


def test_names_stand_without_their_column():
    data = TWO_ARMS.with_columns(TWO_ARMS["arm"].replace({"x": "Drug", "y": "Placebo"}))
    figure = mdmcli.figure(mdmcli.estimate(data, RISKS, by="arm"))
    assert legend(figure)[:2] == ["Drug", "Placebo"]
    assert lines_of_text(figure.axes[0])[0] == "Number at risk"


@pytest.mark.parametrize(
    ("states", "label"),
    [("alive", "Survival probability"), ("b", "Cumulative incidence"), ("alive,b", "Probability")],
)
def test_a_probability_has_its_usual_name(states, label):
    assert mdmcli.figure(two_arms(states=states)).axes[0].get_ylabel() == label


def test_a_partial_probability_is_no_cumulative_incidence():
    result = mdmcli.partial(TWO_ARMS, RISKS, remove="b", states="a")
    assert mdmcli.figure(result).axes[0].get_ylabel() == "Probability"


def test_a_forest_plot_has_each_level_under_its_covariate_and_beside_its_ratio():
    result = mdmcli.regress(
        *MELANOMA, covariates="thickness,age,sex,sex:age", cut="thickness=2", transition="melanoma"
    )
    [axes] = mdmcli.figure(result).axes
    assert rows(axes) == [
        "thickness",
        "<2",
        "2+",
        "age",
        "sex",
        "female",
        "male",
        "sex × age",
        "male",
    ]
    beside = {text.get_position()[1]: text.get_text() for text in axes.texts}
    _, thin, thick, *_ = axes.get_yticks()
    assert beside[thin] == "reference"
    assert beside[thick].startswith(f"{result.table['ratio'][0]:.2f} (")


def test_rates_for_the_whole_time_are_dots_with_their_numbers():
    """Cause a has 2 events in 10 units of time in x, and 1 in 7 in y."""
    [axes] = mdmcli.figure(two_arms(quantity="rate"), panels="A", limits=False).axes
    assert rows(axes) == ["arm = x", "arm = y"]
    assert axes.lines[0].get_xdata() == pytest.approx([2 / 10, 1 / 7])
    assert [text.get_text() for text in axes.texts] == ["0.200", "0.143"]


def test_the_periods_of_each_group_share_a_panel():
    register = sample("register.csv"), config("register")
    result = mdmcli.estimate(
        *register, quantity="rate", breaks="60:90:10", split="period=2000,2010,2020", by="sex"
    )
    figure = mdmcli.figure(result)
    assert [axes.get_title() for axes in figure.axes] == ["female", "male"]
    assert legend(figure)[:2] == ["period 2000 to <2010", "period 2010 to <2020"]


def test_a_product_of_terms_has_a_times_sign():
    assert caption({"term": "arm=drug:age"}) == "arm = drug × age"
    assert caption({"term": "ratio=1:2"}) == "ratio = 1:2"


def test_a_lone_curve_is_named_beside_the_one_that_it_is_compared_with():
    result = mdmcli.partial(TWO_ARMS, RISKS, remove="b", states="a")
    assert legend(mdmcli.figure(result))[0] == "with causes eliminated"


def test_a_group_without_estimates_is_not_in_the_legend():
    result = mdmcli.lifetable(sample("wonder-download.txt"), where="Gender=Female", by="County")
    with pytest.warns(UserWarning, match="no curve .*: Cedar County"):
        figure = mdmcli.figure(result, panels="C", limits=False)
    assert legend(figure) == ["Alder County", "Birch County"]


def test_an_expectancy_that_stops_at_an_age_says_so():
    result = mdmcli.lifetable(sample("national-life-table.csv"), by="sex", end=75)
    [axes] = mdmcli.figure(result, panels="C").axes
    assert axes.get_ylabel() == "Life expectancy before age 75 (years)"
