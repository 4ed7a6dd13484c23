import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, config, frame, said, sample, values

COUNTS = frame(
    "start,from,to,count,exposure 50,well,ill,30,900 50,well,dead,5,900 50,ill,well,20,150 50,ill,dead,9,150 "
    "57,well,ill,50,700 57,ill,well,10,300 57,ill,dead,30,300 70+,well,ill,40,200 70+,well,dead,15,200 "
    "70+,ill,dead,80,250"
)


def test_a_single_decrement_in_closed_form():
    result = mdmcli.lifetable(frame("start,count,exposure 0,0,50 5,10,100 15+,25,100"), SURVIVAL)
    later = 10 * (1 - np.exp(-1)) + np.exp(-1) * 4
    close(values(result, state="(total)"), [5 + later, later, 4])
    close(values(result, "se", state="alive")[2], 4 / 5)
    close(values(result, "q", state="alive"), [0, 1 - np.exp(-1), 1])
    close(values(result, "L", state="alive").sum() / 1e5, 5 + later)


def test_healthy_years_in_closed_form():
    rates = frame("from,to,rate well,ill,0.03 well,dead,0.01 ill,well,0.1 ill,dead,0.08")
    years = np.linalg.inv([[0.04, -0.03], [-0.1, 0.18]])
    close(values(mdmcli.lifetable(rates, ILLNESS, from_state="ill")), [*years[1], years[1].sum()])
    close(values(mdmcli.lifetable(rates, ILLNESS, initial="well=3,ill=1"))[:2], [0.75, 0.25] @ years)


@pytest.mark.parametrize(
    "options",
    [{}, {"quantity": "probability"}, {"end": 80}, {"start": 52, "from_state": "ill"}, {"remove": "well:dead"}],
    ids=str,
)
def test_standard_errors_by_differences(options):
    counts, at = COUNTS.with_columns(pl.col("count").cast(float)), "52,55,57,60.5,70,75"

    def moved(row, step):
        nudge = (pl.int_range(pl.len()) == row) * step * pl.col("count").sqrt()
        return values(mdmcli.lifetable(counts.with_columns(pl.col("count") + nudge), ILLNESS, at=at, **options))

    variance = sum(((moved(row, 1e-4) - moved(row, -1e-4)) / 2e-4) ** 2 for row in range(counts.height))
    close(values(mdmcli.lifetable(counts, ILLNESS, at=at, **options), "se"), np.sqrt(variance), 1e-5)


def test_removing_a_cause_shows_the_gain():
    result = mdmcli.lifetable(frame("to,rate a,0.05 b,0.2"), RISKS, remove="b")
    close([values(result)[0], values(result, "gained")[0]], [20, 16])


def test_a_closed_table_says_where_it_ends():
    result = mdmcli.lifetable(frame("start,end,rate 0,10,0.1"), SURVIVAL)
    close(values(result)[0], 10 * (1 - np.exp(-1)))
    assert "before 10" in said(result)


def test_an_open_interval_that_nobody_leaves():
    with pytest.raises(mdmcli.DataError, match='nobody in "ill" ever dies'):
        mdmcli.lifetable(frame("from,to,rate well,ill,0.1 well,dead,0.1"), ILLNESS)


def test_results_pipe_in(run):
    solved = run(
        "aggregate-solve sample_data/us-women.csv -s configs/us-women.yaml --initial "
        "sample_data/us-women-initial.csv -f csv"
    )
    table = run("lifetable - -s configs/us-women.yaml --quantity probability --at 25 -f csv", input=solved.stdout)
    close(pl.read_csv(table.stdout.encode())["estimate"][0], 14001 / 54177)
    assert "replaced by Poisson" in table.stderr
    rates = run(
        "estimate sample_data/melanoma.csv -s configs/melanoma.yaml --quantity rate --breaks 0,2000,inf -f csv"
    ).stdout
    assert run("simulate - -s configs/melanoma.yaml --size 3 --end 9000", input=rates).stdout.startswith(
        "id,entry,days,from,outcome\n"
    )
    fit = run("test sample_data/melanoma.csv -s configs/melanoma.yaml --method smr --reference - -f csv", input=rates)
    close(pl.read_csv(fit.stdout.encode())["ratio"], [1, 1])


class TestSimulate:
    def simulated(self, **options):
        return mdmcli.simulate(
            sample("marital-rates.csv"), config("marital"), **{"size": 300, "end": 80} | options
        ).table

    @pytest.mark.parametrize("options", [{}, {"censor_rate": 0.02, "entry_max": 40}, {"step": 1 / 365.25}], ids=str)
    def test_cohorts_follow_the_life_table(self, options):
        episodes = self.simulated(size=20_000, **options)
        assert episodes["id"].n_unique() == 20_000
        result = mdmcli.estimate(episodes, config("marital"), at="25,50,75", from_state="single")
        truth = values(
            mdmcli.lifetable(sample("marital-rates.csv"), config("marital"), quantity="probability", at="25,50,75")
        )
        assert np.all(np.abs(values(result) - truth) < 4 * values(result, "se"))

    def test_the_seed_decides(self):
        assert self.simulated(seed=3).equals(self.simulated(seed=3))
        assert not self.simulated(seed=3).equals(self.simulated(seed=4))

    def test_the_marital_sample_is_as_its_credit_says(self):
        close(
            self.simulated(size=1000, censor_rate=0.01, step=0.01)["exit"], pl.read_csv(sample("marital.csv"))["exit"]
        )

    @pytest.mark.parametrize("name", ["mstate", "lexis", "stset", "adtte"])
    def test_any_spec_reads_its_own_simulation(self, name):
        rates = frame("rate 0.5") if name in ("stset", "adtte") else frame("from,to,rate remission,dead,0.5")
        result = mdmcli.estimate(
            mdmcli.simulate(rates, config(name), size=2000, end=2).table, config(name), at=1, strict=True
        )
        assert abs(values(result)[0] - np.exp(-0.5)) < 0.04

    def test_rates_must_cover_the_window(self):
        with pytest.raises(mdmcli.DataError, match="--end 20 is outside the rates"):
            mdmcli.simulate(frame("start,end,rate 0,10,0.1"), SURVIVAL, size=1, end=20)
