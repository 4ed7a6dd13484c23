"""Probabilities, expectancies and prevalences."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.visits import AGEING, spec_of, survey
from mdmcli.analyses.common.reading.files import Files
from mdmcli.estimators.panel.fit import fit
from mdmcli.model.messages.notes import Notes
from tests.analyses.panel.test_estimates import DATA, DATED, LIVES, SPEC
from tests.estimators.panel.literal import forward
from tests.helpers import close, said, values


def test_a_constant_rate_of_death_has_its_reciprocal_as_the_expectancy():
    result = mdmcli.panel(LIVES, DATED, quantity="expectancy", states="(total)")
    close(values(result), 16 / 3, 1e-7)
    close(values(result, "se"), 16 / 3 / np.sqrt(3), 1e-4)
    assert "27% of the cohort are still alive at 7" in said(result)


def test_a_later_time_is_for_the_survivors_of_the_cohort_and_says_so():
    later = mdmcli.panel(DATA, SPEC, quantity="expectancy", from_state="disabled", at=80)
    afresh = mdmcli.panel(DATA, SPEC, quantity="expectancy", from_state="disabled", start=80)
    assert values(later, state="healthy") > values(afresh, state="healthy")
    assert "give --start 80" in said(later)


def test_an_end_closes_the_table():
    result = mdmcli.panel(LIVES, DATED, quantity="expectancy", at=[1, 4, 5], end=4, states="alive")
    close(values(result), [(1 - np.exp(-9 / 16)) * 16 / 3, 0, np.nan], 1e-7)
    assert "The table ends at 4" in said(result)


def test_the_probabilities_at_the_start_are_the_initial_shares():
    result = mdmcli.panel(DATA, SPEC, quantity="probability", at=65, initial="healthy=3,disabled=1")
    close(values(result), [0.75, 0.25, 0])


def test_gompertz_predictions_and_errors_are_those_of_the_forward_equation():
    """The slopes of the delta method are finite differences here."""
    pairs = Files(SPEC, {}).visits(DATA, Notes()).pairs
    found = fit(pairs, np.zeros((len(pairs), 0)), np.zeros(0), gompertz=True)
    (centre,), (scale,) = found.model.time_scaling

    def predicted(parameters):
        def rates_at(time):
            return np.exp(parameters.reshape(4, 2) @ [1, (time - centre) / scale])

        shares, _ = forward(rates_at, [0, 1, 0], 70, 80)
        time = forward(rates_at, shares, 80, 125)[1][:2] / shares[:2].sum()
        return np.array([*shares, *time, time.sum()])

    parameters = found.parameters.ravel()
    nudges = 1e-4 * np.eye(8)
    slopes = np.array([predicted(parameters + one) - predicted(parameters - one) for one in nudges])
    se = np.sqrt(np.diag(slopes.T @ found.covariance @ slopes)) / 2e-4

    options = {"method": "gompertz", "from_state": "disabled", "start": 70, "at": 80}
    results = [
        mdmcli.panel(DATA, SPEC, quantity=one, **options) for one in ("probability", "expectancy")
    ]
    close(np.concatenate([values(one) for one in results]), predicted(parameters), 1e-6)
    close(np.concatenate([values(one, "se") for one in results]), se, 1e-5)


def test_piecewise_errors_are_those_of_a_life_table_where_the_rates_are_independent():
    counts = pl.DataFrame({"start": [0, 3], "end": [3, None], "dead": [2, 1], "exposure": [9, 7]})
    for quantity in ("expectancy", "probability"):
        result = mdmcli.panel(LIVES, DATED, quantity=quantity, breaks="0,3,inf", at=[1, 5])
        table = mdmcli.lifetable(counts, DATED, quantity=quantity, at=[1, 5])
        close(values(result), values(table), 1e-6)
        close(values(result, "se"), values(table, "se"), 1e-4)


def test_without_deaths_an_expectancy_needs_an_end():
    spec = {
        "states": ["healthy", "disabled"],
        "transitions": {"healthy": "disabled", "disabled": "healthy"},
    }
    data = DATA.filter(pl.col("state") != "dead")
    for method in ("constant", "gompertz"):
        with pytest.raises(mdmcli.DataError, match="never die.*--end"):
            mdmcli.panel(data, spec, quantity="expectancy", method=method)
    closed = mdmcli.panel(data, spec, quantity="expectancy", end=75)
    close(values(closed, state="(total)"), 10)


def test_a_start_far_from_the_ages_of_the_file_draws_a_warning():
    with pytest.raises(mdmcli.DataError, match="scale of the file"):
        mdmcli.panel(DATA, SPEC, method="gompertz", quantity="expectancy", at=0, strict=True)


class TestPrevalence:
    def test_deaths_are_the_product_limit_beside_the_exponential_law(self):
        """Person 3 enters at 1, just after the first death: 3, 3 and 1 are at risk."""
        result = mdmcli.panel(LIVES, DATED, quantity="prevalence", at=[1, 4], states="dead")
        close(values(result, "observed"), [1 / 3, 5 / 9])
        close(values(result, "expected"), 1 - np.exp(-3 / 16 * np.array([1, 4])), 1e-7)

    def test_the_right_model_agrees_and_the_wrong_one_does_not(self):
        data = survey(2500, 5)

        def largest_gap(method):
            result = mdmcli.panel(data, spec_of(AGEING), quantity="prevalence", method=method)
            assert values(result, "observed").reshape(-1, 3).sum(axis=1) == pytest.approx(1)
            return np.abs(values(result, "observed") - values(result, "expected")).max()

        assert largest_gap("gompertz") < 0.04
        assert largest_gap("constant") > 0.08


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ({"breaks": "65,80,inf"}, "Intensity"),
        ({"method": "gompertz", "per": 100}, "Intensity"),
        ({"quantity": "expectancy"}, "Expected time to come"),
        ({"quantity": "coefficient", "covariates": "sex"}, ">male<"),
        ({"quantity": "prevalence"}, "expected by the model"),
    ],
)
def test_each_quantity_has_a_plot(options, label, tmp_path):
    mdmcli.plot(mdmcli.panel(DATA, SPEC, **options), tmp_path / "figure.svg")
    assert label in (tmp_path / "figure.svg").read_text()


def test_the_ratio_of_two_expectancies_is_the_reciprocal_of_the_ratio_of_constant_rates():
    lives = pl.concat(
        LIVES.with_columns(
            pl.col("time").cast(float) * stretch,
            pl.format("{}{}", "id", pl.lit(arm)),
            arm=pl.lit(arm),
        )
        for arm, stretch in [("p", 1), ("q", 3)]
    )
    profiles = ["arm=p", "arm=q"]
    ratio = mdmcli.panel(
        lives, DATED, covariates="arm", quantity="expectancy", profile=profiles, contrast="ratio"
    )
    close(values(ratio, state="(total)"), 3, 1e-6)
    close(values(ratio, "se", state="(total)"), 3 * np.sqrt(1 / 3 + 1 / 3), 1e-4)
