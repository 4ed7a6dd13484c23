"""Cut and damaged copies of each binary format end in a result or in a message of ours."""

import numpy as np
import pyreadstat
import pytest

import mdmcli
from tests.inputs.files.typed_data import CODED, DATA
from tests.inputs.files.workbooks import WRITERS

N_COPIES = 25


@pytest.fixture(params=[*WRITERS, "parquet", "dta", "sav", "xport"])
def content(request, tmp_path):
    path = tmp_path / "whole"
    if request.param in WRITERS:
        WRITERS[request.param](path, [DATA.columns, *DATA.rows()])
    elif request.param == "parquet":
        DATA.write_parquet(path)
    else:
        getattr(pyreadstat, f"write_{request.param}")(DATA, str(path))
    return path.read_bytes()


def test_a_file_that_is_cut_in_half_is_refused_by_name(content, write):
    with pytest.raises(mdmcli.DataError, match="cut.bin: "):
        mdmcli.estimate(write(content[: len(content) // 2], "cut.bin"), CODED)


def test_no_failure_of_a_library_escapes(content, write):
    random = np.random.default_rng(0)
    n_refused = 0
    for _ in range(N_COPIES):
        damaged = np.frombuffer(content, np.uint8).copy()
        places = random.choice(np.flatnonzero(damaged), size=3)
        damaged[places] = random.integers(256, size=3)
        for copy in (damaged.tobytes(), content[: places[0]]):
            try:
                mdmcli.estimate(write(copy), CODED)
            except mdmcli.DataError:
                n_refused += 1
    assert n_refused >= N_COPIES // 2
