"""Whatever a parser of ours is given, it returns or raises MdmError, and prints no warning."""

import random
from contextlib import suppress

import polars as pl
import pytest

import mdmcli
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.spec.reader import read_spec
from mdmcli.model.times import parse_times
from tests.helpers import ROOT, SURVIVAL

pytestmark = pytest.mark.filterwarnings("error")

SEED = 1
TRIALS = 80
PIECES = [
    *"0123456789.,;:-+/eE%'\"\\#*&!?<>=[]{}()|_ \t\n\r",
    *"\u00a0\u2028\ufeff\x1a\x85１．−–²٣İſßé😀",
    *["00", "99", "9999", "1e308", "1e-320", "9" * 30, "9" * 5000, "inf", "nan", "NA", "feb", "PM"],
    *["%d", "%Y", "%z", "sep=", "\n\n", '""', "- ", ": ", "&a ", "*a", "!!", "---", "to", "under "],
]
EXTREMES = ["", "1e308", "-1e308", "1e-320", "1e999", "0:1e308:1e-308", "-1e308:1e308:1e308"]
EXTREMES += ["0000-00-00", "0001-01-01 00:00+99:99", "9999-12-31 23:59:99-99", "1 ſep 2020"]


def garbled(text, choose):
    """The text after a few insertions, deletions and repetitions."""
    for _ in range(choose.randint(1, 3)):
        start = choose.randint(0, len(text))
        end = start + choose.choice([0, 0, 1, 1, 2, 10])
        new = choose.choice([choose.choice(PIECES), choose.choice(PIECES), "", text[start:end] * 2])
        text = text[:start] + new + text[end:]
    return text


def garblings(*texts, trials=TRIALS):
    choose = random.Random(SEED)
    return EXTREMES + [garbled(choose.choice(texts), choose) for _ in range(trials)]


def test_the_search_for_the_header(write):
    for text in garblings(
        'Deaths, by town\n\nid,exit,to\n1,1.5,dead\n2,"2",0\n\nSource: a register\n',
        'sep=;\r\n"exit";"to";"a\nnote"\r\n1,5;dead;"x ""y"""\r\n2;0;\r\n',
        '"exit"  "to"\n"1"  1.5  "dead"\n"2"  2  "0"\n',
        "exit\tto\n1\tdead\n",
        trials=3 * TRIALS,
    ):
        with suppress(mdmcli.MdmError):
            mdmcli.estimate(write(text), SURVIVAL)


def test_numbers():
    for text in garblings("1,234.5", "1.234,5", "12 345", "-1.5e3", "7"):
        with suppress(mdmcli.MdmError):
            mdmcli.estimate(pl.DataFrame({"exit": [text, "2"], "to": "dead"}), SURVIVAL)


@pytest.mark.parametrize("date_format", ["", "%d/%m/%y", "%Y-%m-%dT%H:%M%z", "excel", "cmc"])
def test_dates(date_format):
    spec = SURVIVAL | {"date_format": date_format}
    for text in garblings(
        "2020-02-13T10:30:15.5+01:00", "13/02/2020 1:05 PM", "13feb2020", "Feb 13, 2020", "43874"
    ):
        data = pl.DataFrame({"entry": "2000-01-01", "exit": [text, "2001-01-01"], "to": "dead"})
        with suppress(mdmcli.MdmError):
            mdmcli.estimate(data, spec)


def test_formats_of_dates():
    data = pl.DataFrame({"entry": "13/02/2020", "exit": "14/03/2021 10:30", "to": "dead"})
    for date_format in garblings("%d/%m/%Y", "%d/%m/%Y %H:%M", "%G-%V-%u", "%j %y"):
        with suppress(mdmcli.MdmError):
            mdmcli.estimate(data, SURVIVAL | {"date_format": date_format})


def test_age_labels():
    for label in garblings("1-4", "85+", "[1,5)", "1 to 4 years", "5 and over", "<1"):
        with suppress(mdmcli.MdmError):
            mdmcli.check(pl.DataFrame({"age": ["0", label], "rate": 0.1}), SURVIVAL)


def test_lists_of_times():
    for text in garblings("1,2.5,10", "0:50:5", "-1:1:0.25,inf", trials=5 * TRIALS):
        with suppress(mdmcli.MdmError):
            times = parse_times(text, "--breaks", open_end=True)
            assert (times[1:] > times[:-1]).all()


def test_specs(write):
    specs = [path.read_text() for path in sorted((ROOT / "configs").glob("*.yaml"))]
    for text in garblings(*specs, trials=5 * TRIALS):
        with suppress(mdmcli.MdmError):
            read_spec(Source(write(text)))
