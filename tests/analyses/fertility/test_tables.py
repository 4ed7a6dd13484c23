"""`fertility` on tables, against worked fractions."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.stats import chi2

import mdmcli
from tests.helpers import Z_95, close, codes, refusal_of, said, sample, values

AGES = ["15-19", "20-24", "25-29", "30-34", "35-39", "40-44", "45-49"]
BIRTHS = np.array([200, 600, 1100, 1000, 500, 100, 10])
WOMEN = np.array([10_000, 12_000, 11_000, 10_000, 10_000, 8000, 10_000])
RATES = BIRTHS / WOMEN
MIDDLE = np.arange(17.5, 50, 5)
TFR = 5 * (0.02 + 0.05 + 0.1 + 0.1 + 0.05 + 0.0125 + 0.001)
MEAN_AGE = MIDDLE @ RATES / RATES.sum()
TABLE = pl.DataFrame({"age": AGES, "births": BIRTHS, "women": WOMEN})
PEOPLE = pl.DataFrame(
    [
        (age, sex, share * (WOMEN[age // 5 - 3] if 15 <= age < 50 else 9000) / 5)
        for age in range(100)
        for sex, share in (("F", 1), ("M", 1.1), ("T", 2.1))
    ],
    ["age", "sex", "population"],
    orient="row",
)


def measure(result, name="tfr", column="estimate", **where):
    return values(result, column, measure=name, **where)


def is_right(result):
    close([*measure(result), *measure(result, "mean-age")], [TFR, MEAN_AGE])
    assert not result.warnings


def written(tmp_path, text, name="table.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_the_measures_and_their_errors():
    result = mdmcli.fertility(TABLE, sex_ratio=1.08)
    assert result.table.columns == ["measure", "estimate", "se", "lower", "upper"]
    close(values(result), [TFR, MEAN_AGE, 3510 / 71_000, TFR / 2.08])
    se = 5 * np.sqrt((BIRTHS / WOMEN**2).sum())
    of_mean = np.sqrt(((MIDDLE - MEAN_AGE) ** 2 * BIRTHS / WOMEN**2).sum()) / RATES.sum()
    close(values(result, "se"), [se, of_mean, np.sqrt(3510) / 71_000, se / 2.08])
    close(measure(result, column="upper"), TFR * np.exp(Z_95 * se / TFR))
    assert not result.notes


def test_rates_have_exact_limits_and_can_be_read_back():
    result = mdmcli.fertility(TABLE, quantity="rate", per=1000)
    close(values(result), 1000 * RATES)
    close(values(result, "upper"), 1000 * chi2.ppf(0.975, 2 * BIRTHS + 2) / 2 / WOMEN)
    is_right(mdmcli.fertility(result.table))
    of_rates = mdmcli.fertility(TABLE.select("age", asfr=RATES), quantity="rate", per=100)
    assert of_rates.table.columns == result.table.columns
    is_right(mdmcli.fertility(of_rates.table))


@pytest.mark.parametrize(
    "columns",
    [
        {"Age of mother": range(15, 50, 5), "Live births": BIRTHS, "Female population": WOMEN},
        {"age": ["<20", *AGES[1:-1], "45+"], "births": BIRTHS, "woman-years": WOMEN},
        {"age": AGES, "men": WOMEN + 5, "women": WOMEN, "total": 2 * WOMEN, "births": BIRTHS},
        {"age": AGES, "deaths": BIRTHS // 9, "births": BIRTHS, "exposure": WOMEN},
        {"x": AGES, "nBx": BIRTHS, "nWx": WOMEN},
        {"age": AGES, "ASFR": RATES},
        {"age": AGES, "ASFR": 1000 * RATES},
        {"age": AGES, "Births per 10,000 women": 10_000 * RATES},
        {"age": [*AGES, "15-49"], "Fertility rate": [*RATES, 0.05]},
        {"All ages": [0.05], **{f"asfr {age}": [rate] for age, rate in zip(AGES, RATES)}},
        {f"asfr_{age}": [rate] for age, rate in zip(AGES, RATES)},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_usual_headings_and_labels(columns):
    is_right(mdmcli.fertility(pl.DataFrame(columns)))


def test_births_are_no_deaths():
    table = TABLE.with_columns(deaths=pl.col("births") // 100).rename({"women": "exposure"})
    close(values(mdmcli.lifetable(table), "m", state="alive")[:2], [2 / 10_000, 6 / 12_000])
    with pytest.raises(mdmcli.DataError, match="no column of births"):
        mdmcli.fertility(table.drop("births"))


def test_a_spec_names_the_columns_and_the_scale():
    spec = {"states": ["woman"], "repeats": {"woman": ["birth"]}, "per": 100}
    table = pl.DataFrame({"band": AGES, "level": 100 * RATES})
    is_right(mdmcli.fertility(table, spec | {"columns": {"start": "band", "rate": "level"}}))


def test_the_files_of_the_human_fertility_database(tmp_path):
    ages = np.arange(12, 56)
    rates = (0.12 * np.exp(-(((ages - 29) / 7) ** 2))).round(5) + 0.00001

    def file(title, heading, numbers, labels=("12-", *ages[1:-1], "55+")):
        rows = (f" {y}  {a:>4}  {x:.5f}\n" for y in (2000, 2001) for a, x in zip(labels, numbers))
        head = f"Utopia, {title} by calendar year and age\nLast modified: 01/02/2020\n"
        return written(tmp_path, f"{head} Year  Age  {heading}\n{''.join(rows)}", f"{heading}.txt")

    published = mdmcli.fertility(file("Period fertility rates", "ASFR", rates), by="Year")
    close(measure(published), [rates.sum()] * 2)
    close(measure(published, "mean-age"), [(ages + 0.5) @ rates / rates.sum()] * 2)
    women = file("Female population exposure", "Exposure", 0 * rates + 1e5, ages)
    births = file("Live births", "Total", 1e5 * rates)
    pooled = mdmcli.fertility(births, exposures=women, pool="Year")
    close(measure(pooled), rates.sum())
    close(measure(pooled, column="se"), np.sqrt(rates.sum() / 2e5))


def test_the_shape_of_the_un(tmp_path):
    title = '"Age-specific fertility rates (births per 1,000 women)"'
    row = ",".join(map(str, 1000 * RATES))
    file = written(tmp_path, f"{title}\nRegion,Year,{','.join(AGES)}\nA,2000,{row}\nB,2000,{row}\n")
    close(measure(mdmcli.fertility(file, by="Region")), [TFR, TFR])


def test_eurostat_has_two_sets_of_ages_and_two_meanings_of_age(tmp_path):
    lines = ["freq,age,agedef,geo\\TIME_PERIOD\t2019 \t2020 "]
    for kind in ("COMPLET", "REACH"):
        lines += [f"A,TOTAL,{kind},AT\t1.7 \t1.7 ", f"A,Y_GE50,{kind},AT\t0 \t0 "]
        lines += [f"A,Y{age},{kind},AT\t{rate} \t{rate} " for age, rate in zip(AGES, RATES)]
        lines += [f"A,Y{age},{kind},AT\t{RATES[age // 5 - 3]} \t: " for age in range(15, 50)]
    file = written(tmp_path, "\n".join(lines) + "\n", "rates.tsv")
    for kind, shift in (("COMPLET", 0), ("REACH", 0.5)):
        result = mdmcli.fertility(file, by="period", where=f"agedef={kind}", values="rate")
        close(measure(result), [TFR] * 2)
        close(measure(result, "mean-age"), [MEAN_AGE - shift] * 2)


class TestASecondFile:
    BIRTHS = pl.DataFrame({"age": ["Under 20", *AGES[1:-1], "45 and over"], "births": BIRTHS})

    def test_only_the_women_of_those_ages_count(self):
        is_right(mdmcli.fertility(self.BIRTHS, exposures=PEOPLE))

    def test_a_population_on_1_january(self):
        years = pl.DataFrame({"year": [2020, 2021], "growth": [0.9, 1.1]})
        people = years.join(PEOPLE, how="cross").with_columns(
            pl.col("population") * pl.col("growth")
        )
        births = self.BIRTHS.with_columns(year=2020)
        is_right(mdmcli.fertility(births, population=people.drop("growth")))

    def test_the_sex_of_the_child_chooses_no_women(self):
        sexes = pl.DataFrame({"sex": ["F", "M", "T"], "share": [0.5, 0.5, 1]})
        births = sexes.join(self.BIRTHS, how="cross")
        births = births.with_columns(pl.col("births") * pl.col("share")).drop("share")
        is_right(mdmcli.fertility(births, exposures=PEOPLE, where="sex=T"))
        is_right(mdmcli.fertility(births, exposures=PEOPLE, pool="sex"))
        by_sex = mdmcli.fertility(births, exposures=PEOPLE, by="sex")
        close(measure(by_sex), [np.nan, np.nan, TFR])

    def test_both_sexes_are_refused(self):
        refusal_of("not-women", mdmcli.fertility, self.BIRTHS, exposures=PEOPLE.filter(sex="T"))

    def test_a_lost_row_is_not_taken_for_no_births(self):
        births = self.BIRTHS.filter(pl.col("age") != "25-29")
        assert "from 25" in refusal_of("missing-cells", mdmcli.fertility, births, exposures=PEOPLE)


@pytest.mark.parametrize(
    ("code", "table", "words"),
    [
        ("not-women", TABLE.rename({"women": "Total population"}), "both sexes"),
        ("not-women", TABLE.rename({"women": "men"}), "of men"),
        ("absurd-fertility", TABLE.select("age", asfr=1e5 * RATES), "`per: 1000`"),
        ("absurd-fertility", TABLE.with_columns(women=WOMEN / 1000), "from 25 to 30"),
        ("absurd-fertility", TABLE.with_columns(women=WOMEN * 1000), "thousands"),
        ("uncovered-ages", TABLE.head(4), "from 15 to 35"),
        ("uncovered-ages", TABLE.tail(6), "from 20 to 50"),
        ("wide-interval", pl.DataFrame({"age": "15-49", "births": 50, "women": 1000}), "coarse"),
        (
            "open-age",
            TABLE.head(6).with_columns(
                age=pl.Series([*AGES[:5], "40+"]), women=np.append(WOMEN[:5], 90_000)
            ),
            "40 to 45",
        ),
    ],
)
def test_what_would_give_a_wrong_tfr_is_refused(code, table, words):
    assert words in refusal_of(code, mdmcli.fertility, table)


def test_men_are_not_pooled_with_women():
    women = TABLE.rename({"women": "population"}).with_columns(sex=pl.lit("F"))
    both = pl.concat([women, women.with_columns(pl.col("births") * 0, sex=pl.lit("M"))])
    refusal_of("not-women", mdmcli.fertility, both, pool="sex")
    is_right(mdmcli.fertility(both, where="sex=F"))


@pytest.mark.parametrize("ages", [AGES[:6], list(range(15, 45, 5))])
def test_a_gap_blanks_its_own_group(ages):
    whole = TABLE.head(6).with_columns(age=pl.Series(ages), area=pl.lit("a"))
    holed = whole.with_columns(area=pl.lit("b"))[[0, 1, 3, 4, 5]]
    with pytest.raises(mdmcli.DataError, match="unknown in the interval from 25 to 30"):
        mdmcli.fertility(holed)
    result = mdmcli.fertility(pl.concat([whole, holed]), by="area")
    close(measure(result), [TFR - 0.005, np.nan])
    assert "area=b" in said(result) and "no-table" in codes(result)


def test_few_births_get_limits_of_some_width():
    none = mdmcli.fertility(TABLE.with_columns(births=0, women=10))
    close(measure(none, column="upper"), 35 * -np.log(0.025) / 70)
    one = mdmcli.fertility(TABLE.with_columns(births=np.eye(7)[2], women=10))
    close(measure(one, column="lower"), 0.5 * -np.log(0.975))
    assert measure(one, column="upper") >= 0.5 * chi2.ppf(0.975, 4) / 2
    assert one.table.filter(measure="mean-age").row(0)[1:] == (27.5, None, None, None)


def test_a_contrast_and_a_pool():
    areas = pl.concat([TABLE.with_columns(area=1), TABLE.with_columns(births=2 * BIRTHS, area=2)])
    gap = mdmcli.fertility(areas, by="area", contrast="difference")
    close(measure(gap), TFR)
    close(measure(gap, column="se"), 5 * np.sqrt((3 * BIRTHS / WOMEN**2).sum()))
    close(values(mdmcli.fertility(areas, by="area", contrast="ratio", quantity="rate")), [2] * 7)
    close(measure(mdmcli.fertility(areas, pool="area")), 1.5 * TFR)


def test_a_ratio_to_a_group_without_births_has_a_limit():
    """All 7 births fall in one of two equal groups with the chance (1 + ρ)^−7."""
    areas = pl.concat(
        TABLE.with_columns(births=births, women=20, area=area) for area, births in ((1, 1), (2, 0))
    )
    ratio = mdmcli.fertility(areas, by="area", contrast="ratio")
    close(measure(ratio, column="upper"), 40 ** (1 / 7) - 1)


class TestMortality:
    def test_the_nrr_and_lotkas_rate(self):
        """With q = 0.02 in each year and deaths at its middle, L is 0.99 × 0.98^x."""
        risks = pl.DataFrame({"age": range(61), "qx": 0.02, "ax": 0.5})
        lived = (0.99 * 0.98 ** np.arange(15, 50)).reshape(7, 5).sum(axis=1)

        def growth(births):
            net = births / WOMEN * lived / 2.05
            return brentq(lambda r: np.exp(-r * MIDDLE) @ net - 1, -1, 1, xtol=1e-15)

        result = mdmcli.fertility(TABLE, mortality=risks)
        close(measure(result, "nrr"), RATES @ lived / 2.05)
        close(measure(result, "nrr", "se"), np.sqrt(lived**2 @ (BIRTHS / WOMEN**2)) / 2.05)
        close(measure(result, "growth"), growth(BIRTHS))
        slopes = np.array([growth(BIRTHS + one) - growth(BIRTHS - one) for one in np.eye(7)]) / 2
        se = np.sqrt(slopes**2 @ BIRTHS)
        close(measure(result, "growth", "se"), se, 1e-5)
        close(measure(result, "growth", "lower"), growth(BIRTHS) - Z_95 * se, 1e-5)

    def test_a_difference_in_growth_has_plain_limits(self):
        areas = pl.concat(TABLE.with_columns(births=n * BIRTHS, area=n) for n in (1, 2))
        options = {"by": "area", "mortality": sample("national-life-table.csv")}
        each = mdmcli.fertility(areas, **options)
        gap = mdmcli.fertility(areas, **options, contrast="difference")
        margin = Z_95 * np.hypot(*measure(each, "growth", "se"))
        close(measure(gap, "growth", "upper"), np.diff(measure(each, "growth")) + margin)

    def test_each_group_gets_the_life_table_of_its_females(self):
        deaths = pl.DataFrame(
            [
                (year, sex, age, level * (0.02 if age == 0 else 0.001 * 1.05**age))
                for year, sex, level in ((1, "M", 3), (1, "F", 1), (2, "M", 3), (2, "F", 2))
                for age in (0, 1, *range(5, 90, 5))
            ],
            ["area", "sex", "age", "mx"],
            orient="row",
        )
        areas = pl.concat([TABLE.with_columns(area=area) for area in (1, 2, 3)])
        result = mdmcli.fertility(areas, mortality=deaths, by="area")
        tables = mdmcli.lifetable(deaths, by="area", where="sex=F", at="15:45:5")
        lived = values(tables, "L", state="alive").reshape(2, 7) / 1e5
        close(measure(result, "nrr"), [*(lived @ RATES / 2.05), np.nan])
        assert codes(result) == {"no-table"}
        males = deaths.filter(sex="M")
        refusal_of("not-women", mdmcli.fertility, TABLE, mortality=males, where="area=1")
        with pytest.raises(mdmcli.DataError, match="from birth"):
            mdmcli.fertility(TABLE, mortality=deaths.filter(pl.col("age") > 5), where="area=1")


@pytest.mark.parametrize(
    "options",
    [{"years": 3}, {"breaks": "15,50"}, {"per": 1000}, {"sex_ratio": 105}, {"unit": "days"}],
    ids=str,
)
def test_an_option_that_does_not_apply(options):
    with pytest.raises(mdmcli.UsageError):
        mdmcli.fertility(TABLE, **options)


def test_check_and_init_know_such_a_table():
    assert values(mdmcli.check(TABLE), "count", to="birth") == 3510
    draft = mdmcli.init(sample("births-by-age.csv"))
    assert "FILL-IN" not in draft
    assert "mdmcli fertility" in draft and "--by region --by year" in draft


def test_people_with_a_number_of_births_are_no_such_table():
    people = pl.DataFrame({"age": range(40, 60), "births": [0, 1, 2, 3] * 5, "days": range(5, 25)})
    assert "fertility" not in mdmcli.init(people.with_columns(relapse=pl.col("age") % 2))


def test_the_figure_is_of_the_rates():
    chart = mdmcli.fertility(TABLE).chart()
    close(chart.data["estimate"], RATES)
    years = pl.DataFrame({"year": range(2000, 2012)}).join(TABLE, how="cross")
    close(mdmcli.fertility(years, by="year").chart().data["estimate"], [TFR] * 12)
