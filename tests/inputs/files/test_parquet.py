"""Parquet files and their types, and folders of them."""

import hashlib
import json
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, close, histories, refusal_of, same_tables, values
from tests.inputs.files.typed_data import BORN, CODED, DATA, exposure, moves


@pytest.fixture
def save(tmp_path):
    """Saves columns as Parquet, under a name that may have folders."""

    def save_as(columns, name="any name"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        pl.DataFrame(columns).write_parquet(path)
        return path

    return save_as


def extension(name, metadata, cells):
    cells = pl.Series(cells)
    with pl.Config(warn_unstable=False):
        return cells.ext.to(pl.Extension(name, cells.dtype, json.dumps(metadata)))


def test_a_file_of_any_name_gives_the_result_of_its_data_frame(save):
    same_tables(mdmcli.estimate(save(DATA), CODED), mdmcli.estimate(DATA, CODED))


class TestTypes:
    @pytest.mark.parametrize(
        ("frequency", "ordinal", "start"),
        [
            ("M", 378, date(2001, 7, 1)),
            ("Q-DEC", 126, date(2001, 7, 1)),
            ("Q-MAR", 129, date(2001, 7, 1)),
            ("Y-DEC", 31, date(2001, 1, 1)),
            ("A-JUN", 32, date(2001, 7, 1)),
            ("W-SUN", 1644, date(2001, 6, 25)),
            ("W-SAT", 1644, date(2001, 7, 1)),
            ("D", 11504, date(2001, 7, 1)),
            ("h", 276096, date(2001, 7, 1)),
        ],
    )
    def test_a_pandas_period_is_its_first_day(self, save, frequency, ordinal, start):
        """The ordinals and starts are those of pandas.Period("2001-07-01", frequency)."""
        exit = extension("pandas.period", {"freq": frequency}, [ordinal])
        path = save({"born": [date(2000, 1, 1)], "exit": exit, "to": ["dead"]})
        assert exposure(path, BORN) == (start - date(2000, 1, 1)).days

    @pytest.mark.parametrize(
        ("born", "exit"),
        [
            (1.0, 3.5),
            ("1", "3.5"),
            (Decimal("1.00"), Decimal("3.50")),
            (datetime(2000, 1, 1), datetime(2000, 1, 3, 12)),
        ],
    )
    def test_any_other_extension_is_what_it_stores(self, save, born, exit):
        plain = {"entry": [born], "exit": [exit], "to": ["dead"]}
        wrapped = plain | {"exit": extension("some.type", {}, [exit])}
        spec = SURVIVAL | {"time_unit": "days"}
        assert exposure(save(wrapped), spec) == exposure(save(plain), spec) == 2.5

    def test_pandas_intervals_are_age_labels(self, save):
        ends = [{"left": 0.0, "right": 5.0}, {"left": 5.0, "right": np.inf}]
        counts = {"count": [100, 200], "exposure": [10000, 5000]}
        path = save({"age": extension("pandas.interval", {"closed": "left"}, ends), **counts})
        expected = mdmcli.lifetable(pl.DataFrame({"age": [0, 5], **counts}), SURVIVAL)
        same_tables(mdmcli.lifetable(path, SURVIVAL), expected)

    @pytest.mark.parametrize(
        "exit",
        [
            [timedelta(hours=7, minutes=30)],
            [time(7, 30)],
            [Decimal("7.50")],
            [b"7.5"],
            pl.Series(["7.5"], dtype=pl.Categorical),
            extension("some.unit", {}, [7.5]),
        ],
        ids=["duration", "time", "decimal", "binary", "dictionary", "extension"],
    )
    def test_other_types_serve_as_times(self, save, exit):
        path = save({"exit": exit, "to": [b"dead"]})
        assert exposure(path, SURVIVAL | {"time_unit": "hours"}) == 7.5

    def test_a_duration_needs_a_unit_that_is_known(self, save):
        path = save({"exit": [timedelta(days=3)], "to": ["dead"]})
        with pytest.raises(mdmcli.DataError, match='cannot be turned into "cycles"'):
            mdmcli.estimate(path, SURVIVAL | {"time_unit": "cycles"})

    def test_a_column_of_nulls_is_blank(self, save):
        assert moves(save({"exit": [1, 2], "to": [None, None]}), SURVIVAL) == [0]

    def test_ids_may_be_bytes_that_are_no_text(self, save):
        """The first person's second stay starts at 1."""
        ids = [b"\xff\x01", b"\xff\x01", b"\xff\x02"]
        path = save({"id": ids, "exit": [1, 3, 5], "to": ["ill", "dead", "dead"]})
        result = mdmcli.estimate(path, ILLNESS, quantity="rate")
        assert values(result, "exposure", from_="ill")[0] == 2

    def test_a_zoned_time_beside_a_date_is_read_off_its_local_clock(self, save):
        midnight_in_tokyo = pl.Series([datetime(2020, 1, 2, 15, tzinfo=UTC)])
        exit = midnight_in_tokyo.dt.convert_time_zone("Asia/Tokyo")
        assert exposure(save({"born": [date(2020, 1, 1)], "exit": exit, "to": ["dead"]}), BORN) == 2

    def test_times_in_two_zones_are_instants(self, save):
        noon = pl.Series([datetime(2020, 1, 1, 12)])
        born = noon.dt.replace_time_zone("Asia/Tokyo")
        path = save({"born": born, "exit": noon.dt.replace_time_zone("UTC"), "to": ["dead"]})
        close(exposure(path, BORN), 9 / 24)

    def test_a_date_of_infinity_is_refused_only_if_it_is_used(self, save):
        path = save({"exit": [1], "to": ["dead"], "until": pl.Series([2**31 - 1]).cast(pl.Date)})
        assert moves(path, SURVIVAL, strict=True) == [1]
        with pytest.raises(mdmcli.DataError, match="thousands of years off"):
            mdmcli.estimate(path, SURVIVAL, by="until")

    def test_a_list_does_not_stop_a_draft(self, save, run):
        save({"exit": [1, 2], "to": ["dead", "cens"], "drugs": [["a"], []]}, "events")
        assert "dead" in run("init events").stdout

    def test_a_list_is_refused_only_if_it_is_used(self, save):
        path = save({"exit": [1], "to": ["dead"], "drugs": [["a", "b"]]})
        assert moves(path, SURVIVAL, strict=True) == [1]
        with pytest.raises(mdmcli.DataError, match='"drugs" is of type List'):
            mdmcli.estimate(path, SURVIVAL, by="drugs")

    @pytest.mark.parametrize("entry", [2.3, float(np.float32(2.3))], ids=["typed", "copied"])
    def test_a_float_and_a_double_hold_the_same_time(self, save, entry):
        exit = pl.Series([2.3, 5], dtype=pl.Float32)
        path = save({"id": [1, 1], "entry": [0.0, entry], "exit": exit, "to": ["cens", "dead"]})
        close(exposure(path, SURVIVAL, strict=True), 5, tolerance=1e-14)


class TestFolders:
    DEATHS = {"exit": [1, 2], "to": ["dead", "dead"]}

    @pytest.fixture
    def folder(self, tmp_path, save):
        """Two parts, and what Spark leaves beside them."""
        save(self.DEATHS, "table/site=01/part-0.parquet")
        save(self.DEATHS, "table/site=a%2Fb c/part-0.parquet")
        (tmp_path / "table/_SUCCESS").touch()
        (tmp_path / "table/site=01/.part-0.parquet.crc").write_bytes(b"crc")
        return tmp_path / "table"

    def test_the_parts_give_the_result_of_the_whole(self, tmp_path):
        data = histories(seed=1)
        with pl.Config(warn_unstable=False):
            data.write_parquet(tmp_path / "table", partition_by=["arm", "site"])
        result = mdmcli.estimate(tmp_path / "table", ILLNESS, by="arm", where="site=p")
        same_tables(result, mdmcli.estimate(data, ILLNESS, by="arm", where="site=p"))

    def test_the_values_in_names_are_unescaped_text(self, folder):
        result = mdmcli.estimate(folder, SURVIVAL, by="site", quantity="rate", strict=True)
        assert sorted(result.table["site"]) == ["01", "a/b c"]

    def test_the_default_partition_is_missing_and_its_part_is_named(self, folder, save):
        part = "site=__HIVE_DEFAULT_PARTITION__/part-0.parquet"
        save({"exit": [1], "to": ["dead"]}, f"table/{part}")
        with pytest.raises(mdmcli.DataError, match=f'row 1 of {part}: the value in column "site"'):
            mdmcli.estimate(folder, SURVIVAL, by="site")

    def test_columns_are_matched_by_name_whatever_their_width(self, folder, save):
        save({"to": ["dead"], "extra": [[1]], "exit": [0.5]}, "table/site=2/part-0.parquet")
        assert exposure(folder, SURVIVAL, strict=True) == 3 + 3 + 0.5

    def test_a_column_that_a_part_lacks_is_refused(self, folder, save):
        save({"exit": [5]}, "table/site=2/part-0.parquet")
        assert '"to" is absent from 1 part (site=2/' in refusal_of(
            "absent-column", mdmcli.estimate, folder, SURVIVAL
        )

    def test_dates_in_one_part_and_numbers_in_another_are_refused(self, folder, save):
        save({"exit": [date(2020, 1, 1)], "to": ["dead"]}, "table/site=2/part-0.parquet")
        with pytest.raises(mdmcli.DataError, match="Date in site=2/part-0.parquet"):
            mdmcli.estimate(folder, SURVIVAL)

    def test_a_damaged_part_is_named(self, folder):
        (folder / "site=01/part-1.parquet").touch()
        with pytest.raises(mdmcli.DataError, match="part-1.parquet: cannot be read as Parquet"):
            mdmcli.estimate(folder, SURVIVAL)

    def test_a_table_that_keeps_its_old_versions_is_refused(self, folder):
        (folder / "_delta_log").mkdir()
        with pytest.raises(mdmcli.DataError, match="Delta Lake"):
            mdmcli.estimate(folder, SURVIVAL)

    def test_a_folder_without_parts_is_refused(self, tmp_path):
        with pytest.raises(mdmcli.DataError, match="holds no Parquet file"):
            mdmcli.estimate(tmp_path, SURVIVAL)

    @pytest.fixture
    def command(self, folder, write):
        write(json.dumps(SURVIVAL), "spec.yaml")
        return "estimate table -s spec.yaml"

    def test_the_checksum_is_that_of_the_list_of_the_parts_checksums(self, folder, run, command):
        listing = "".join(
            f"{hashlib.sha256((folder / part).read_bytes()).hexdigest()}  {part}\n"
            for part in ("site=01/part-0.parquet", "site=a%2Fb c/part-0.parquet")
        )
        inputs = json.loads(run(f"{command} -f json").stdout)["inputs"]
        assert inputs[0] == {
            "path": "table",
            "sha256": hashlib.sha256(listing.encode()).hexdigest(),
        }

    def test_no_output_may_land_inside(self, run, command):
        assert "inside an input" in run(f"{command} -o table/site=01/out.csv", status=2).stderr
