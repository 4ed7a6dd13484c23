"""Stata, SPSS and SAS files, and their value labels."""

import pyreadstat
import pytest

import mdmcli
from tests.helpers import RISKS, same_tables
from tests.inputs.files.typed_data import CODED, DATA

LABELS = {"to": {0: "censored", 1: "a", 2: "b"}, "arm": {1: "placebo", 2: "drug"}}


@pytest.fixture(params=[pyreadstat.write_dta, pyreadstat.write_sav], ids=["Stata", "SPSS"])
def labelled_file(request, tmp_path):
    path = tmp_path / "data"
    request.param(DATA, str(path), variable_value_labels=LABELS)
    return path


def test_value_labels_name_the_states_without_codes_in_the_spec(labelled_file):
    same_tables(mdmcli.estimate(labelled_file, RISKS), mdmcli.estimate(DATA, CODED))


def test_value_labels_name_the_groups_for_by_and_where(labelled_file):
    result = mdmcli.estimate(labelled_file, RISKS, by="arm", where="arm=drug")
    assert set(result.table["arm"]) == {"drug"}


def test_a_sas_transport_file_gives_the_result_of_its_data_frame(tmp_path):
    path = tmp_path / "data"
    pyreadstat.write_xport(DATA, str(path))
    same_tables(mdmcli.estimate(path, CODED), mdmcli.estimate(DATA, CODED))
