"""Work on two cores."""

import pytest

import mdmcli
from mdmcli.model import cores
from tests.helpers import RISKS, histories


def test_the_second_core_changes_no_digit(monkeypatch):
    data = histories(0, RISKS, size=300, ties=False)
    on_one = mdmcli.estimate(data, RISKS)
    monkeypatch.setattr(cores, "_LONG_ENOUGH", 0)
    assert mdmcli.estimate(data, RISKS).table.equals(on_one.table)


def test_an_error_on_the_second_core_is_raised():
    with pytest.raises(ZeroDivisionError):
        cores.at_once(lambda: 1, lambda: 1 / 0, n_items=10**9)
