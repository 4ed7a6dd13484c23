"""The files of a projection: their ages, years and variants, and what is refused."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.analyses.project.data import SEXES, Country, grid, labels
from tests.helpers import close, codes, config, frame, refusal_of, said, same_tables, sample, values

FIVES, ONES, REGIONS = Country(), Country(width=1), Country(n_states=2)
AGE = pl.col("age")


def in_fives(cells):
    return np.add.reduceat(cells, np.arange(0, cells.shape[1], 5), axis=1)


def fails(message, country=FIVES, error=mdmcli.DataError, **options):
    with pytest.raises(error, match=message):
        country.project(**options)


class TestAges:
    def test_single_years_are_pooled_for_rates_in_fives(self):
        pooled = FIVES.by_cell("population", in_fives(ONES.people))
        result = FIVES.project(population=ONES.files["population"])
        same_tables(result, FIVES.project(population=pooled))
        assert "pooled in fives" in said(result)

    def test_migrants_are_added_up(self):
        pooled = FIVES.by_cell("migrants", in_fives(ONES.migrants))
        result = FIVES.project(migration=ONES.files["migration"])
        same_tables(result, FIVES.project(migration=pooled))

    def test_a_finer_life_table_gives_the_sums_of_its_person_years(self):
        mortality = ONES.files["mortality"]
        lived = values(mdmcli.lifetable(mortality, by="sex"), "L", state="alive").reshape(2, -1)
        lived = in_fives(lived)
        result = FIVES.project(mortality=mortality, migration=None, to=2025, quantity="population")
        expected = FIVES.people[:, :-2, 0] * lived[:, 1:-1] / lived[:, :-2]
        close(values(result, year=2025).reshape(2, -1)[:, 1:-1], expected)

    def test_fertility_keeps_its_total_in_either_width(self):
        spread = grid("asfr", FIVES.fertility[3:10].repeat(5), age=list(range(15, 50)))
        same_tables(FIVES.project(fertility=spread), FIVES.project())
        same_tables(
            ONES.project(fertility=spread), ONES.project(fertility=FIVES.files["fertility"])
        )

    def test_the_lowest_open_age_holds(self):
        older = Country(oldest=100)
        pooled = FIVES.by_cell("population", np.add.reduceat(older.people, range(18), axis=1))
        result = FIVES.project(population=older.files["population"])
        same_tables(result, FIVES.project(population=pooled))
        assert "from 85 on are pooled" in said(result)
        assert values(FIVES.project(open_age=75, quantity="population"), "start").max() == 75

    def test_an_early_open_age_is_refused(self):
        refusal_of("open-age", FIVES.project, open_age=65)

    def test_breaks_pool_the_result_and_leave_the_projection_as_it_is(self):
        whole = FIVES.project(quantity="population").table
        is_old = pl.col("start") >= 65
        old = whole.filter(is_old).group_by("year", "sex", maintain_order=True)
        pooled = FIVES.project(quantity="population", breaks="15,65")
        assert pooled.table["end"].to_list()[:3] == [15, 65, None]
        close(values(pooled, start=65), old.agg(pl.sum("estimate"))["estimate"])

        people = pl.col("estimate")
        shares = whole.group_by("year", maintain_order=True).agg(
            people.filter(is_old).sum() / people.sum()
        )
        summary = FIVES.project(breaks="0,15,65")
        close(values(summary, measure="percent-65+"), 100 * shares["estimate"])
        fails("no age group starts at 18", error=mdmcli.UsageError, breaks=18)

    def test_wide_death_rates_need_to_be_constant(self):
        ages = [*labels(10, 80)[:-1], "80-84", "85+"]
        wide = grid("mx", FIVES.dying[:, [*range(0, 18, 2), 17]], sex=SEXES, age=ages)
        fails("from 0 to 10 has one rate.*\n.*--ax constant", mortality=wide)
        spread = FIVES.by_cell("mx", FIVES.dying[:, [*np.arange(17) // 2 * 2, 17]])
        same_tables(*(FIVES.project(mortality=one, ax="constant") for one in (wide, spread)))

    def test_wide_groups_of_people_are_refused(self):
        ages = ["0-14", "15-64", "65+"]
        fails("is too wide", population=grid("population", range(6), sex=SEXES, age=ages))
        fails("cannot be shared out", migration=grid("migrants", [1] * 6, sex=SEXES, age=ages))
        fails("no column of ages", migration=grid("migrants", [1, 1], sex=SEXES))

    def test_rates_must_reach_from_the_youngest_to_old_age(self):
        mortality = FIVES.files["mortality"]
        fails("rates start at 5", mortality=mortality.filter(AGE != "0-4"))
        refusal_of("open-age", FIVES.project, mortality=mortality.filter(AGE != "85+"))
        fails("needs those rates", mortality=mortality.filter(AGE != "40-44"))
        fails("needs those rates", fertility=FIVES.files["fertility"].filter(AGE != "25-29"))

    def test_rates_by_duration_are_not_taken_for_rates_by_age(self):
        refusal_of("no-age", FIVES.project, mortality=frame("start,rate 0,0.1 2,0.05 5,0.02"))

    def test_a_closed_group_grows_old_in_age_groups_of_its_own(self):
        members = frame("sex,age,members F,60-64,100")
        call = {"population": members, "fertility": None, "migration": None}
        result = FIVES.project(**call, quantity="population", at=2040)
        assert values(result, "start")[values(result) > 0].tolist() == [80]
        fails("must start at 0", **call | {"fertility": FIVES.files["fertility"]})
        unmarked = frame("sex,age,members F,55,100 F,60,100")
        refusal_of("open-age", FIVES.project, **call | {"population": unmarked})

    def test_the_end_must_be_that_of_a_step(self):
        fails("give --to 2045", error=mdmcli.UsageError, to=2042)
        fails("no step ends in 2022", error=mdmcli.UsageError, at=2022)


class TestPeople:
    def test_sexes_and_states_may_stand_side_by_side(self):
        for country, across, rows in ((FIVES, "sex", ["age"]), (REGIONS, "state", ["sex", "age"])):
            files = country.files
            wide = {
                name: files[name].pivot(across, index=rows, aggregate_function="first")
                for name in ("population", "migration")
            }
            same_tables(country.project(**wide), country.project())

    def test_totals_are_not_counted_again(self):
        people = REGIONS.files["population"]
        sums = people.group_by("sex", "age").agg(pl.sum("population"), state=pl.lit("Total"))
        both = people.group_by("age", "state").agg(pl.sum("population"), sex=pl.lit("Total"))
        everything = pl.concat([people, sums, both], how="diagonal")
        same_tables(REGIONS.project(population=everything), REGIONS.project())

    @pytest.mark.parametrize("country", [FIVES, REGIONS])
    @pytest.mark.parametrize("row", [0, 9, -1])
    def test_a_lost_row_is_refused(self, country, row):
        people = country.files["population"]
        kept = np.delete(np.arange(people.height), row)
        call = {"population": people[kept], "migration": None, "fertility": None}
        assert "has no number for" in refusal_of("missing-cells", country.project, **call)

    def test_the_start_is_the_last_year_or_one_that_is_named(self):
        people = FIVES.files["population"]
        years = {"2015": 1, "2020-": 3, "2020+": 2}
        dated = pl.concat(
            people.with_columns(pl.col("population") * n, year=pl.lit(year))
            for year, n in years.items()
        )
        for start, times in ((None, 2), (2015, 1)):
            result = FIVES.project(population=dated, start=start)
            close(values(result, measure="population")[0], times * FIVES.people.sum())
        fails("no count in 2025", population=dated, start=2025)
        fails("--start 2025", error=mdmcli.UsageError, start=None)

    def test_a_count_in_december_meets_the_next_years_rates(self, write):
        people = write("Population on 31 December\n" + FIVES.files["population"].write_csv())
        later = FIVES.files["mortality"].with_columns(year=2021)
        same_tables(FIVES.project(population=people, mortality=later), FIVES.project())
        fails("starts in 2021 for sex=female, but 2020 is needed", mortality=later)

    def test_other_numbers_do_not_pass_for_people(self, write):
        migrants = FIVES.files["migration"]
        fails('no column "migrants"', migration=migrants.rename({"migrants": "emigrants"}))
        fails("no row for sex=female", migration=migrants.filter(sex="male").drop("sex"))
        fails("speaks of deaths", population=sample("Deaths_1x1.txt"))
        wide = migrants.pivot("sex", index="age", aggregate_function="first").write_csv()
        refusal_of("wrong-values", FIVES.project, migration=write(f"Net migration rates\n{wide}"))
        refusal_of("mixed-units", FIVES.project, migration=write(f"Migrants in thousands\n{wide}"))
        coded = FIVES.files["population"].with_columns(sex=(pl.col("sex") == "male").cast(int))
        fails("not known to be female or male", population=coded)

    def test_emigration_cannot_leave_fewer_than_nobody(self):
        country = Country(n_states=2)
        country.migrants[1, 4, 1] = -country.people[1, 4, 1]
        fails(
            "step from 2020, .* emigrants of sex=male, age=20–24, state=s1 would leave -", country
        )

    def test_nor_can_its_second_half(self):
        country = Country()
        country.people[0, 3], country.migrants[0, 3:5, 0] = 100, (0, -50)
        fails("sex=female, age=20–24 would leave -2", country)


class TestVariants:
    def test_each_is_the_projection_of_its_own_rows(self):
        files, factors = FIVES.files, {"high": 1.2, "low": 0.8}
        scaled = {
            name: files["fertility"].with_columns(pl.col("asfr") * factor, variant=pl.lit(name))
            for name, factor in factors.items()
        }
        lands = pl.concat(
            files["population"].with_columns(pl.col("population") * n, land=n) for n in (1, 2)
        )
        call = {"population": lands, "fertility": pl.concat(scaled.values())}
        result = FIVES.project(**call, by="variant,land")
        assert result.table.columns == ["variant", "land", "year", "measure", "estimate"]
        for name in factors:
            alone = FIVES.project(population=lands.filter(land=2), fertility=scaled[name])
            close(values(result, variant=name, land="2"), values(alone))
        fails("add --by variant", **call, by="land")
        fails("No file has a column", by="variant")
        lacking = files["migration"].with_columns(variant=pl.lit("low"))
        fails("no row for variant=high", **call, migration=lacking, by="variant,land")

    def test_one_that_fails_is_blank(self):
        migrants = pl.concat(
            FIVES.files["migration"].with_columns(pl.col("migrants") * n, variant=pl.lit(name))
            for name, n in (("as is", 1), ("exodus", -1000))
        )
        result = FIVES.project(migration=migrants, by="variant")
        assert codes(result) == {"no-table"}
        assert np.isnan(values(result, variant="exodus")).all()
        close(values(result, variant="as is"), values(FIVES.project()))


class TestStates:
    def test_children_are_not_born_into_a_state_of_adults(self):
        country = Country(n_states=2)
        country.people[:, :3, 1] = country.migrants[:] = country.moving[:, :3] = 0
        assert "--newborn s0" in refusal_of("newborn-state", country.project)
        assert country.project(newborn="s0").notes == []

    def test_a_state_without_rates_is_refused_if_it_has_people(self):
        rates = REGIONS.files["rates"]
        of_s1 = pl.col("from") == "s1"
        lost = rates.filter(~(of_s1 & (pl.col("to") == "dead") & (AGE == "70-74")))
        assert "age=70–74, state=s1" in refusal_of("unknown-rates", REGIONS.project, rates=lost)
        refusal_of("unknown-rates", REGIONS.project, rates=rates.filter(~of_s1))
        nobody_goes = rates.filter(~of_s1, pl.col("to") == "dead")
        people = REGIONS.files["population"].filter(state="s0")
        assert REGIONS.project(population=people, rates=nobody_goes, migration=None).notes == []

    @pytest.mark.parametrize(
        ("country", "options", "message"),
        [
            (FIVES, {"mortality": None}, "needs death rates"),
            (FIVES, {"rates": "x.csv"}, "--mortality does not go with --rates"),
            (FIVES, {"by": "sex"}, "Leave out sex"),
            (FIVES, {"fertility": None, "sex_ratio": 1}, "without --fertility"),
            (FIVES, {"to": 2020}, "after the start"),
            (REGIONS, {"rates": None, "mortality": "x.csv"}, "with --rates"),
            (REGIONS, {"ax": "standard"}, "--ax constant"),
            (REGIONS, {"newborn": "dead"}, "a living state"),
        ],
    )
    def test_options_that_do_not_apply(self, country, options, message):
        fails(message, country, mdmcli.UsageError, **options)


class TestResultsPipeIn:
    """Each gives what its estimates give as a plain file of rates."""

    def same_as_plain(self, table, people, spec, age="start", **options):
        plain = table.select(*{"sex"} & {*table.columns}, "from", "to", age=age, rate="estimate")
        call = {"start": 2025, "to": 2045, "quantity": "population"} | options
        same_tables(*(mdmcli.project(people, spec, rates=one, **call) for one in (table, plain)))

    def test_aggregate_solve_by_age(self):
        people, spec = sample("regions/people.csv"), config("regions")
        moves = sample("regions/moves.csv")
        solved = mdmcli.aggregate_solve(moves, spec, initial=people, by="sex,age", per=1000).table
        per_person = solved.with_columns(pl.col("estimate") / pl.col("per"))
        self.same_as_plain(per_person, people, spec, age="age")

    def test_panel(self):
        rates = mdmcli.panel(sample("waves.csv"), config("waves"), breaks="65,75,85,inf").table
        people = grid("population", [100] * 10, age=labels(5)[13:], state=["healthy", "disabled"])
        self.same_as_plain(rates, people, config("waves"))

    def test_estimate(self):
        events, spec = sample("marital.csv"), config("marital")
        rates = mdmcli.estimate(events, spec, quantity="rate", breaks="20,30,50,70,inf").table
        people = grid("population", [100] * 28, age=labels(5)[4:], state=["single", "married"])
        self.same_as_plain(rates, people, spec)

    def test_fertility(self):
        births = sample("births-by-age.csv")
        rates = mdmcli.fertility(births, pool="year,region", quantity="rate", per=1000).table
        plain = rates.select(age="start", asfr=pl.col("estimate") / 1000)
        same_tables(FIVES.project(fertility=rates), FIVES.project(fertility=plain))

    def test_fertility_by_the_state_that_a_result_calls_from(self):
        fertility = REGIONS.files["fertility"].rename({"state": "from"})
        same_tables(REGIONS.project(fertility=fertility), REGIONS.project())
        fails("no row for state=s1", REGIONS, fertility=fertility.filter(pl.col("from") == "s0"))

    def test_forecast(self):
        deaths = sample("deaths-by-year.csv")
        rates = mdmcli.forecast(deaths, by="sex", to=2040, quantity="rate").table
        plain = rates.filter(pl.col("year") >= 2020).select(
            "sex", "year", age="start", mx="estimate"
        )
        same_tables(ONES.project(mortality=rates), ONES.project(mortality=plain))

    def test_rates_by_the_day(self):
        files = REGIONS.files
        daily = files["rates"].with_columns(
            pl.col("rate") / 365.25, age=AGE.str.extract(r"\d+", 0).cast(int) * 365.25
        )
        spec = files["spec"] | {"time_unit": "days"}
        same_tables(REGIONS.project(spec=spec, rates=daily), REGIONS.project())


class TestFigures:
    def test_the_pyramid_has_the_start_over_the_end(self):
        result = REGIONS.project(quantity="population")
        panels = mdmcli.figure(result).axes
        drawn = [patch.get_data().values * 1000 for patch in panels[1].patches]
        expected = [
            side * values(result, sex=sex, year=year, state="s1")
            for sex, side in (("male", -1), ("female", 1))
            for year in (2040, 2020)
        ]
        close(drawn, expected)
        assert [patch.get_fill() for patch in panels[1].patches] == [True, False] * 2

    def test_the_summary_draws_the_totals(self):
        result = FIVES.project()
        [line] = mdmcli.figure(result).axes[0].lines
        close(line.get_ydata(), values(result, measure="population"))
