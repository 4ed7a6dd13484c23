"""What a file is taken to hold."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, frame


def test_a_blank_source_in_a_data_frame_shows_dated_moves():
    moves = frame("time,from,to 1,well,ill 2,,dead")
    with pytest.raises(mdmcli.UsageError, match="--initial is needed"):
        mdmcli.incidence(moves, ILLNESS | {"sets": {"dead": ["dead"]}})
