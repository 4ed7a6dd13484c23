"""Work on two cores."""

import numpy as np
import pytest

import mdmcli
from mdmcli.model import cores
from tests.helpers import RISKS, histories


@pytest.mark.parametrize(
    ("command", "options"), [(mdmcli.estimate, {}), (mdmcli.regress, {"covariates": "arm,site"})]
)
def test_the_second_core_changes_no_digit(monkeypatch, command, options):
    data = histories(0, RISKS, size=300, ties=False)
    on_one = command(data, RISKS, **options)
    monkeypatch.setattr(cores, "_LONG_ENOUGH", 0)
    assert command(data, RISKS, **options).table.equals(on_one.table)


def test_the_second_core_is_as_silent_as_the_first():
    with np.errstate(divide="ignore"):
        assert cores.at_once(lambda: 1, lambda: np.log(0), n_items=10**9) == (1, -np.inf)


def test_an_error_on_the_second_core_is_raised():
    with pytest.raises(ZeroDivisionError):
        cores.at_once(lambda: 1, lambda: 1 / 0, n_items=10**9)
