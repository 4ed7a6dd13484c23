"""Footers, totals, unstated ages and withheld cells; and that each group stands alone."""

import re

import numpy as np
import pytest

from mdmcli import DataError, lifetable
from tests.helpers import ILLNESS, SEEDS, SURVIVAL, close, sample

TABLE = "age,deaths,population / 0-4,100,1000 / 5-9,200,2000 / 10+,700,3000"


def areas(*rows_of_b):
    """Area A is sound."""
    rows = ["A,0-4,1,10", "A,5-9,2,20", "A,10+,3,30", *(f"B,{row}" for row in rows_of_b)]
    return " / ".join(["area,age,deaths,population", *rows])


def test_the_sample_download_is_read_as_it_comes(read):
    found = read(sample("wonder-download.txt"), by="County,Gender")
    [block] = found.tables.blocks
    assert block.count.shape == (6, 11, 1)
    assert np.isnan(block.count).sum() == 1
    assert list(found.tables.sexes) == ["female", "male"] * 3
    assert not found.warnings


@pytest.mark.parametrize(
    "footer",
    [
        "Source: an office",
        "________ / © An office",
        "1) Deaths in the year of birth",
        "--- / Query Parameters: / 1. Caveats / ---",
    ],
)
def test_a_footer_is_left_out_with_a_remark(read, footer):
    found = read(f"{TABLE} / {footer}")
    close(found.of().count, [100, 200, 700])
    assert "line 5" in found.said
    assert not found.warnings


def test_a_footer_that_could_be_data_draws_a_warning(read):
    assert "taken as a footnote" in read(f"{TABLE} / * 15+,many,few").warnings


class TestTotals:
    @pytest.mark.parametrize("label", ["Total", "All ages", ""])
    def test_are_not_counted_again(self, read, label):
        found = read(f"{TABLE} / {label},1000,6000")
        close(found.of().count, [100, 200, 700])
        assert not found.warnings

    def test_one_that_does_not_add_up_is_refused(self, read):
        with pytest.raises(DataError, match="(?s)1,200 moves.*cells 1,000.*totals-differ"):
            read(f"{TABLE} / Total,1200,1")

    def test_a_blank_age_that_is_no_sum_is_refused(self, read):
        with pytest.raises(DataError, match='line 5: the value in column "age" is missing'):
            read(f"{TABLE} / ,50,6000")


class TestAgesNotStated:
    def test_a_few_are_left_out_with_a_remark(self, read):
        found = read(f"{TABLE} / Not Stated,2,Not Applicable / Total,1002,6000")
        close(found.of().count, [100, 200, 700])
        assert 'the age "Not Stated" is left out, with 2 deaths' in found.said
        assert not found.warnings

    def test_many_are_refused(self, read):
        with pytest.raises(DataError, match="(?s)20.0% of the deaths.*unknown-ages"):
            read(f"{TABLE} / Unknown,250,")


@pytest.mark.parametrize("spec", [None, SURVIVAL | {"columns": {"count": "deaths"}}])
class TestOneAreaNeverStopsAnother:
    @pytest.mark.parametrize("mark", ["Suppressed", "*", "..", ":", "[c]", "<5", ""])
    def test_a_withheld_count_is_not_zero(self, read, spec, mark):
        found = read(areas("0-4,1,10", f"5-9,{mark},20", "10+,3,30"), spec, by="area")
        close(found.of("A").count, [1, 2, 3])
        close(found.of("B").count, [1, np.nan, 3])
        assert "line 6: there is no number" in found.said

    def test_deaths_without_exposure(self, read, spec):
        found = read(areas("0-4,1,10", "5-9,2,0", "10+,3,30"), spec, by="area")
        close(found.of("A").exposure, [10, 20, 30])
        close(found.of("B").rate, [0.1, np.nan, 0.1])

    def test_an_absent_age(self, read, spec):
        found = read(areas("0-4,1,10", "10+,3,30"), spec, by="area")
        close(found.of("B").count, [1, np.nan, 3])
        assert re.search("area=B: .*no row covers 5 to 10", found.warnings)

    def test_an_absent_open_age(self, read, spec):
        found = read(areas("0-4,1,10", "5-9,2,20"), spec, by="area")
        close(found.of("B").count, [1, 2, np.nan])


def test_a_dash_among_counts_is_none(read):
    close(read(TABLE.replace("200,2000", "-,2000")).of().count, [100, 0, 700])


def test_a_single_year_that_every_group_lacks_is_not_bridged(read):
    rows = " / ".join(f"{age},.1" for age in range(9) if age != 3)
    assert np.isnan(read(f"age,mx / {rows}").of().given_rate[0, 3, 0])


def test_with_several_living_states_a_withheld_count_is_refused(write):
    with pytest.raises(DataError, match="line 2"):
        lifetable(write("age,from,to,count,exposure\n0,well,ill,*,10\n"), ILLNESS)


class TestErrorsNameTheGroupAndAge:
    def test_a_repeated_row(self, read):
        with pytest.raises(DataError, match=r"line 6: .*\(line 5\).* from 0 to 5 of area=B"):
            read(areas("0-4,1,10", "0-4,1,10"), by="area")

    def test_a_subtotal(self, read):
        with pytest.raises(DataError, match="for area=B, the interval from 0 to 10 overlaps"):
            read(areas("0-4,1,10", "5-9,2,20", "0-9,3,30", "10+,3,30"), by="area")


@pytest.mark.parametrize("seed", SEEDS)
def test_shuffled_groups_with_their_own_bands_get_their_own_rows(read, seed):
    random = np.random.default_rng(seed)
    bands = [[0, 1, 5, 20], [0, 5, 10, 20], [0, 10, 30]]
    tables = {}
    rows = []
    for area in "ABCDEFG":
        starts = bands[random.integers(3)]
        labels = [f"{start}-{end - 1}" for start, end in zip(starts, starts[1:])]
        deaths = random.integers(0, 50, len(starts))
        tables[area] = starts, deaths
        for label, count in zip([*labels, f"{starts[-1]}+"], deaths):
            rows.append(f"{area},{label},{count},{1000 + count}")
    found = read(" / ".join(["area,age,deaths,pop", *random.permutation(rows)]), by="area")
    for area, (starts, deaths) in tables.items():
        close(found.of(area).edges, [*starts, np.inf])
        close(found.of(area).count, deaths)
        close(found.of(area).exposure, 1000 + deaths)
