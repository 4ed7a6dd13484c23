"""`levels`: the order and the labels that a spec gives to the values of a column."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, frame, refusal_of, said, values


class TestOrder:
    DOSES = frame("time,to,dose 1,dead,high 2,dead,high 3,dead,low 4,0,low 5,dead,none 6,0,none")

    def trend_statistic(self, names, spec):
        """With these names for no dose, the low one and the high one."""
        data = self.DOSES.with_columns(pl.col("dose").replace(["none", "low", "high"], names))
        return values(mdmcli.test(data, spec, by="dose", trend=True, strict=True), "z")

    def test_a_trend_over_words_asks_for_levels(self):
        warned = refusal_of(
            "alphabetical-trend", mdmcli.test, self.DOSES, SURVIVAL, by="dose", trend=True
        )
        assert 'levels: {dose: ["high", "low", "none"]}' in warned

    def test_a_trend_over_two_words_draws_only_a_remark(self):
        result = mdmcli.test(
            self.DOSES, SURVIVAL, by="dose", where="dose=low,high", trend=True, strict=True
        )
        assert "only the sign" in said(result)

    @pytest.mark.parametrize(
        "levels", [["none", "low", "high"], ["0", "5", "100"]], ids=["words", "numbers"]
    )
    def test_levels_are_scored_1_2_3_by_their_places(self, levels):
        listed = self.trend_statistic(levels, SURVIVAL | {"levels": {"dose": levels}})
        close(listed, self.trend_statistic(["1", "2", "3"], SURVIVAL))

    def test_an_unlisted_value_is_refused_with_its_line(self, write):
        spec = SURVIVAL | {"levels": {"dose": ["none", "low", "high"]}}
        with pytest.raises(mdmcli.DataError, match='line 3.*"medium".*not listed under `levels`'):
            mdmcli.estimate(write("time,to,dose\n1,dead,low\n2,0,medium\n"), spec, by="dose")


class TestLabels:
    """At time 1, one of the two in Namibia has died, and nobody in South Africa."""

    SPEC = SURVIVAL | {"levels": {"country": {"ZA": "South Africa", "NA": "Namibia"}}}
    DATA = frame("time,to,country 1,dead,NA 2,0,NA 3,dead,ZA")

    def test_groups_have_their_labels_in_the_order_of_the_spec(self):
        result = mdmcli.estimate(self.DATA, self.SPEC, by="country", at=1, strict=True)
        countries = result.table.filter(state="alive")["country"]
        assert countries.to_list() == ["South Africa", "Namibia"]

    def test_a_listed_value_is_never_missing(self):
        result = mdmcli.estimate(self.DATA, self.SPEC, by="country", at=1, strict=True)
        close(values(result, country="Namibia", state="alive"), 1 / 2)

    @pytest.mark.parametrize("name", ["NA", "namibia"])
    def test_where_takes_a_value_or_its_label(self, name):
        result = mdmcli.estimate(self.DATA, self.SPEC, where=f"country={name}", at=1, strict=True)
        close(values(result, state="alive"), 1 / 2)

    def test_they_hold_in_a_file_so_long_that_equal_rows_are_merged(self, write):
        path = write("time,to,country\n" + "1,dead,NA\n2,0,NA\n3,dead,ZA\n" * 50_000)
        result = mdmcli.estimate(path, self.SPEC, by="country", at=1, strict=True)
        close(values(result, state="alive"), [1, 1 / 2])

    def test_one_file_may_hold_the_values_and_another_the_labels(self):
        """Half die in one unit of time, so the intensity is log 2."""
        moves = frame("country,count NA,5")
        initial = frame("country,state,count Namibia,alive,10")
        result = mdmcli.aggregate_solve(moves, self.SPEC, by="country", initial=initial)
        close(values(result), np.log(2), tolerance=1e-6)
