"""Parquet files."""

import mdmcli
from tests.helpers import same_tables
from tests.inputs.files.typed_data import CODED, DATA


def test_a_file_of_any_name_gives_the_result_of_its_data_frame(tmp_path):
    path = tmp_path / "any name"
    DATA.write_parquet(path)
    same_tables(mdmcli.estimate(path, CODED), mdmcli.estimate(DATA, CODED))
