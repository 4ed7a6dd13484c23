"""The same value, as different programs and keyboards write it."""

import random
from datetime import datetime, timedelta

import polars as pl
import pytest

import mdmcli
from mdmcli.inputs.values.ages import parse_label
from mdmcli.model.times import parse_times
from tests.helpers import ILLNESS, SURVIVAL, close, frame, said, values


def wide(text):
    return "".join(chr(ord(char) + 0xFEE0) if "!" <= char <= "~" else char for char in text)


def times_of(spec=SURVIVAL, **columns):
    result = mdmcli.estimate(pl.DataFrame(columns | {"to": "dead"}), spec)
    return values(result, "time", state="alive")


class TestGuardingApostrophe:
    RATES = "'+marker,start,rate\n'+/+,0,0.1\n'-/-,0,0.05\n"

    def test_it_is_no_part_of_a_label_or_a_header(self, write):
        result = mdmcli.lifetable(write(self.RATES), SURVIVAL, by="+marker")
        assert set(result.table["+marker"]) == {"+/+", "-/-"}

    @pytest.mark.parametrize("where", ["+marker=-/-", "'+marker='-/-"])
    def test_where_matches_with_or_without_it(self, write, where):
        result = mdmcli.lifetable(write(self.RATES), SURVIVAL, where=where, at=0)
        close(values(result, state="alive"), 1 / 0.05)

    def test_any_other_apostrophe_stays(self):
        result = mdmcli.estimate(frame("exit,to,town 1,dead,'s-Gravenhage"), SURVIVAL, by="town")
        assert set(result.table["town"]) == {"'s-Gravenhage"}


class TestFullWidth:
    def test_numbers(self):
        close(times_of(exit=[wide("12.5"), "3"]), [3, 12.5])

    @pytest.mark.parametrize("date_format", ["", "%Y/%m/%d"])
    def test_dates(self, date_format):
        spec = SURVIVAL | {"date_format": date_format}
        close(times_of(spec, entry=[wide("2020/02/01")], exit=["2020/03/01"]), 29)

    def test_names_of_columns_and_states(self):
        data = frame(f"{wide('EXIT')},to 1,{wide('Dead')} 2,{wide('0')}")
        close(values(mdmcli.estimate(data, SURVIVAL, at=1)), [0.5, 0.5])

    def test_an_id_is_one_person_in_either_width(self):
        data = frame(f"id,exit,to A1,1,ill {wide('A1')},2,dead")
        close(values(mdmcli.estimate(data, ILLNESS, at=2)), [0, 0, 1])

    def test_where_matches_but_a_label_stays_as_it_is_written(self):
        data = frame(f"exit,to,arm 1,dead,{wide('A')} 2,dead,B")
        result = mdmcli.estimate(data, SURVIVAL, by="arm", where="arm=a")
        assert set(result.table["arm"]) == {wide("A")}


class TestCodesThatAreOneNumber:
    def test_merging_them_has_a_note(self):
        data = frame("exit,to,code 1,dead,428 2,dead,428.0 3,dead,428.00 4,dead,428.1")
        result = mdmcli.estimate(data, SURVIVAL, by="code", strict=True)
        assert set(result.table["code"]) == {"428", "428.1"}
        assert '"428", "428.0", "428.00" in column "code" are the same number' in said(result)

    def test_one_spelling_for_each_has_none(self):
        result = mdmcli.estimate(frame("exit,to,code 1,dead,1.0 2,dead,2.0"), SURVIVAL, by="code")
        assert "same number" not in said(result)


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2003", "\u3000", " \u200b"], ids=ascii)
def test_a_spec_pasted_from_a_page(write, space):
    spec = "states: [alive, has died]  # two\ntransitions:\n  alive:\n    - has died \n"
    path = write(spec.replace(" ", space), "spec.yaml")
    data = pl.DataFrame({"exit": [1, 2], "to": ["has died", "0"]})
    close(values(mdmcli.estimate(data, path, at=1)), [0.5, 0.5])


class TestWhatIsWrittenIsReadBack:
    @pytest.mark.parametrize(
        ("thousands", "decimal"),
        [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", ".")],
    )
    def test_numbers(self, write, thousands, decimal):
        choose = random.Random(1)
        numbers = {round(10 ** choose.uniform(0, 7), choose.randrange(5)) for _ in range(200)}
        marks = str.maketrans({",": thousands, ".": decimal})
        texts = [f"{number:,}".removesuffix(".0").translate(marks) for number in numbers]
        path = write("exit;to\n" + "".join(f"{text};dead\n" for text in texts))
        close(values(mdmcli.estimate(path, SURVIVAL), "time", state="alive"), sorted(numbers))

    @pytest.mark.parametrize(
        "pattern",
        [
            "%Y-%m-%dT%H:%M",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d%b%Y:%H:%M",
            "%B %d, %Y %H:%M",
        ],
    )
    def test_dates(self, pattern):
        minutes = random.Random(1).sample(range(1, 60_000_000), 200)
        texts = [(datetime(1900, 1, 1) + timedelta(minutes=m)).strftime(pattern) for m in minutes]
        close(times_of(entry="1900-01-01", exit=texts) * 24 * 60, sorted(minutes))

    @pytest.mark.parametrize("pattern", ["{}-{}", "{} to {} years", "[{},{})", "Age {}–{}"])
    @pytest.mark.parametrize("spelling", [str, wide])
    def test_age_labels(self, pattern, spelling):
        choose = random.Random(1)
        for _ in range(50):
            start, end = sorted(choose.sample(range(120), 2))
            label = parse_label(spelling(pattern.format(start, end)))
            assert (label.start, label.end) == (start, end)

    def test_ranges_of_times(self):
        choose = random.Random(1)
        for _ in range(300):
            first, step, steps = (
                choose.randint(-500, 500),
                choose.randint(1, 99),
                choose.randrange(30),
            )
            hundredths = [first + step * count for count in range(steps + 1)]
            text = f"{first / 100}:{hundredths[-1] / 100}:{step / 100}"
            close(parse_times(text, "--at"), [time / 100 for time in hundredths])
