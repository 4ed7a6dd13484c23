"""`--quantity proportionality`"""

import numpy as np
import polars as pl

from tests.analyses.regress.data import blanks, cohort, fit, terms, without_events_in
from tests.helpers import close, said, values


def crossing(size=400):
    """The hazard of arm p falls over time, and that of q rises. `x` does nothing."""
    random = np.random.default_rng(0)
    shape = np.resize([0.6, 2.0], size)
    columns = {"exit": random.weibull(shape), "arm": np.resize(["p", "q"], size)}
    return pl.DataFrame(columns | {"to": "dead", "x": random.normal(size=size)})


def test_it_finds_the_covariate_whose_hazards_cross():
    result = fit(crossing(), quantity="proportionality")
    assert terms(result) == ["x", "arm", "(all)"]
    assert values(result, "p_value", term="arm") < 1e-10
    assert values(result, "p_value", term="x") > 0.05


def test_a_category_has_one_test_of_all_its_terms():
    close(values(fit(cohort(), quantity="proportionality"), "df"), [1, 2, 3])


def test_a_blank_term_is_left_out_with_its_warning():
    result = fit(without_events_in(cohort(), "r"), quantity="proportionality")
    close(values(result, "df"), [1, 1, 2])
    assert blanks(result, "p_value") == []
    assert "arm=r" in said(result)


def test_the_plotted_curve_follows_the_changing_ratio():
    drawn = fit(crossing(), "arm", quantity="proportionality").chart().data
    curve = drawn.drop_nulls("constant")
    assert curve["upper"][0] < curve["constant"][0] < curve["lower"].max()
    close(drawn["residual"].mean(), curve["constant"][0], 1e-6)
