"""A compressed file gives what its content gives, or says what is wrong with it."""

import bz2
import gzip
import io
import lzma
import random
import zipfile

import polars as pl
import pytest
import xlsxwriter
from xopen import xopen

import mdmcli
from tests.helpers import SURVIVAL, close, values

TEXT = b"exit,to\n1,dead\n2,0\n3,dead\n4,0\n"
SURVIVAL_AT_3 = 3 / 4 * 1 / 2


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet():
    file = io.BytesIO()
    pl.read_csv(TEXT).write_parquet(file)
    return file.getvalue()


def workbook():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for position, line in enumerate(TEXT.decode().split()):
            sheet.write_row(position, 0, line.split(","))
    return file.getvalue()


def survival(path):
    return values(mdmcli.estimate(path, SURVIVAL, at=[3]), state="alive")


STREAMS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}
PACKERS = STREAMS | {"zip": lambda content: zipped({"export/deaths": content})}


@pytest.mark.parametrize("content", [lambda: TEXT, parquet, workbook])
@pytest.mark.parametrize("packer", PACKERS)
def test_any_type_of_file_may_be_packed(write, packer, content):
    close(survival(write(PACKERS[packer](content()))), SURVIVAL_AT_3)


@pytest.mark.parametrize("packer", STREAMS)
def test_joined_streams_are_read_to_the_end(write, packer):
    pack = STREAMS[packer]
    close(survival(write(pack(TEXT[:15]) + pack(TEXT[15:]))), SURVIVAL_AT_3)


@pytest.mark.parametrize("packer", STREAMS)
def test_a_damaged_later_stream_is_not_taken_for_the_end(write, packer):
    pack = STREAMS[packer]
    choose = random.Random(1)
    more = "".join(f"{choose.random()},dead\n" for _ in range(20_000)).encode()
    with pytest.raises(mdmcli.DataError, match="cut off or damaged"):
        survival(write(pack(TEXT) + b"?" + pack(more)[1:]))


def test_a_name_does_not_tell_how_a_file_is_packed(write):
    close(survival(write(TEXT, "unpacked.csv.gz")), SURVIVAL_AT_3)
    close(survival(write(bz2.compress(TEXT), "other.csv.gz")), SURVIVAL_AT_3)


def test_zstd_is_read_unless_it_is_cut_off(write, tmp_path):
    with xopen(tmp_path / "a.zst", "wb", threads=0) as file:
        file.write(TEXT)
    close(survival(tmp_path / "a.zst"), SURVIVAL_AT_3)
    with pytest.raises(mdmcli.DataError, match="cut off or damaged"):
        survival(write((tmp_path / "a.zst").read_bytes()[:-5]))


def test_a_zip_may_hold_a_gzipped_file(write):
    close(survival(write(zipped({"a.csv.gz": gzip.compress(TEXT)}))), SURVIVAL_AT_3)


def test_a_zip_may_come_through_a_pipe(run, write):
    write("states: [alive, dead]\ntransitions: {alive: [dead]}\n", "spec.yaml")
    done = run("estimate - -s spec.yaml --at 3 -f csv", input=zipped({"a.csv": TEXT}))
    assert f"3,alive,{SURVIVAL_AT_3}" in done.stdout


def test_system_files_and_documents_in_a_zip_are_passed_over(write):
    others = ["d/", "__MACOSX/d/._a.csv", "d/.DS_Store", "Thumbs.db", "README.txt", "codes.pdf"]
    close(survival(write(zipped(dict.fromkeys(others, "") | {"d/a.csv": TEXT}))), SURVIVAL_AT_3)


def test_several_data_files_in_a_zip_are_listed(write):
    with pytest.raises(mdmcli.DataError, match='2 files: "men.csv", "women.txt"'):
        survival(write(zipped({"men.csv": TEXT, "women.txt": TEXT})))


def test_an_empty_zip_is_refused(write):
    with pytest.raises(mdmcli.DataError, match="holds no data file"):
        survival(write(zipped({})))


def test_a_zip_with_a_password_is_refused(write):
    archive = bytearray(zipped({"a.csv": TEXT}))
    archive[archive.index(b"PK\x01\x02") + 8] |= 1  # The flag for encryption, in the directory.
    with pytest.raises(mdmcli.DataError, match="password"):
        survival(write(bytes(archive)))


@pytest.mark.parametrize("packer", PACKERS)
def test_a_file_that_is_cut_off_is_refused(write, packer):
    with pytest.raises(mdmcli.DataError, match="cut off or damaged"):
        survival(write(PACKERS[packer](TEXT)[:-5]))


@pytest.mark.parametrize("packer", PACKERS)
def test_a_changed_byte_is_refused_or_harmless(write, packer):
    packed = PACKERS[packer](TEXT)
    choose = random.Random(1)
    for position in range(len(packed)):
        damaged = bytearray(packed)
        damaged[position] ^= choose.randrange(1, 256)
        try:
            close(survival(write(bytes(damaged))), SURVIVAL_AT_3)
        except mdmcli.DataError:
            continue
