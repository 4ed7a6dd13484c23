"""Text as it is really saved gives the clean file's result, or a message with the true line."""

import gzip

import pytest

import mdmcli
from tests.helpers import RISKS, refusal_of, same_tables

CLEAN = "time,to,town\n1.5,a,Århus\n2.25,0,Århus\n1234.5,b,Köln\n4,a,Köln\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ALL_QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())
WITH_GAPS = CLEAN.replace("\n2", "\n,,\n\n2")


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), id="mark and CR LF"),
        pytest.param(CLEAN.replace("\n", "\r"), id="old Mac"),
        pytest.param(CLEAN.replace(",", "\t").encode("utf-16"), id="UTF-16 with tabs"),
        pytest.param(CLEAN.replace("\n", "\r\r\n"), id="converted twice"),
        pytest.param(CLEAN + "\x1a", id="DOS end of file"),
        pytest.param(EUROPEAN, id="semicolons"),
        pytest.param(EUROPEAN.replace("1234", "1.234"), id="grouped digits"),
        pytest.param(EUROPEAN.replace("1234", "1\u00a0234"), id="spaced digits"),
        pytest.param(CLEAN.replace("1234.5", '"1,234.5"'), id="quoted thousands"),
        pytest.param("sep=|\n" + CLEAN.replace(",", "|"), id="sep line"),
        pytest.param(
            f"Deaths, by town\n\n{WITH_GAPS}\n\nSource: a register\n", id="title, gaps and footnote"
        ),
        pytest.param(
            CLEAN.replace("time,to", " TIME , To").replace(",a,", ", A ,"), id="case and spaces"
        ),
        pytest.param(CLEAN.replace(",", "   "), id="aligned"),
        pytest.param(ALL_QUOTED, id="all quoted"),
        pytest.param(CLEAN.replace("\n", ",\n"), id="trailing separators"),
        pytest.param(CLEAN.removesuffix("\n"), id="no last line end"),
        pytest.param(CLEAN.replace(",0,", ",0.0,"), id="codes as decimals"),
        pytest.param(gzip.compress(CLEAN.encode()), id="gzip"),
    ],
)
def test_a_file_as_saved_gives_the_result_of_the_clean_one(write, content):
    saved = mdmcli.estimate(write(content, "saved"), RISKS, by="town")
    same_tables(saved, mdmcli.estimate(write(CLEAN), RISKS, by="town"))


@pytest.fixture
def refusal(write):
    """The message with which a file of this content is refused."""

    def message(content):
        with pytest.raises(mdmcli.DataError) as error:
            mdmcli.estimate(write(content), RISKS)
        return str(error.value)

    return message


class TestEncodings:
    @pytest.mark.parametrize("encoding", ["cp1252", "cp850", "utf-16-le", "utf-16-be"])
    def test_one_without_a_mark_is_never_guessed(self, write, refusal, encoding):
        assert "--encoding" in refusal(CLEAN.encode(encoding))
        saved = mdmcli.estimate(write(CLEAN.encode(encoding)), RISKS, by="town", encoding=encoding)
        same_tables(saved, mdmcli.estimate(write(CLEAN), RISKS, by="town"))

    def test_the_error_names_the_line_also_in_a_later_block(self, refusal, small_blocks):
        content = (CLEAN + "5,a,Köln\n" * 9000).encode() + "6,b,Łódź\n".encode("cp1250")
        assert "line 9006" in refusal(content)

    def test_a_mark_goes_before_the_option_which_serves_all_files(self, write):
        path = write(CLEAN.encode("utf-8-sig"))
        assert "Köln" in mdmcli.estimate(path, RISKS, by="town", encoding="cp1252").table["town"]

    @pytest.mark.parametrize("name", ["klingon", "hex"])
    def test_an_unknown_name_is_a_usage_error(self, write, name):
        with pytest.raises(mdmcli.UsageError, match="is unknown"):
            mdmcli.estimate(write(CLEAN), RISKS, encoding=name)


class TestLastLineWithoutAnEnd:
    ROWS = "time,to\n" + "1,a\n" * 30

    def test_the_only_blank_of_its_column_is_a_cut(self, write):
        refusal_of("cut-off-file", mdmcli.estimate, write(self.ROWS + "2,"), RISKS)

    def test_one_blank_among_others_is_none(self, write):
        assert not mdmcli.estimate(write(self.ROWS + "2,\n3,"), RISKS).warnings


class TestLineNumbers:
    def test_titles_and_blank_lines_count(self, refusal):
        assert 'line 6: "zzz"' in refusal("Title\n\ntime,to\n\n1,a\n2,zzz\n")

    def test_a_field_of_two_lines_counts_as_two(self, refusal):
        assert 'line 4: "zzz"' in refusal('time,to,note\n1,a,"two\nlines"\n2,zzz,x\n')

    def test_they_stay_true_across_blocks(self, refusal, small_blocks):
        """The header, 6,000 rows and a blank line come before the fault."""
        content = "time,to\n" + "1,a\n" * 3000 + "\n" + "2,b\n" * 3000 + "3,zzz\n"
        assert 'line 6003: "zzz"' in refusal(content)


class TestRefusals:
    def test_a_row_with_a_field_too_many(self, refusal):
        assert 'line 3: "2,a,7" has 3 fields' in refusal("time,to\n1,a\n2,a,7\n3,b\n")

    def test_a_row_that_lacks_a_field_even_if_it_is_not_needed(self, refusal):
        assert 'line 3: "2,a" has 2 fields' in refusal("time,to,x\n1,a,1\n2,a\n3,b,1\n")

    def test_a_second_header_as_in_files_that_were_joined(self, refusal):
        message = refusal("time,to\n1,a\ntime,to\n2,b\n")
        assert "line 3" in message
        assert "header is repeated" in message

    def test_a_quotation_mark_that_is_not_closed(self, refusal):
        assert "line 2: a quotation mark" in refusal('time,to\n1,"a\n2,b\n')

    def test_two_columns_of_one_name(self, refusal):
        assert '2 columns are called "time"' in refusal("time,to,time\n1,a,2\n")

    def test_a_binary_file(self, refusal):
        assert "this is a binary file" in refusal(b"time,to\n\0\1\2\3")

    def test_a_gzip_file_that_is_cut_off(self, refusal):
        assert "is cut off" in refusal(gzip.compress(CLEAN.encode() * 50)[:-20])

    def test_an_empty_file(self, refusal):
        assert "the file is empty" in refusal("")


def test_a_row_retyped_with_single_spaces_among_aligned_ones_is_told_how_to_mend_it(write):
    path = write(CLEAN.replace(",", "   ") + "5 a Köln\n")
    with pytest.raises(mdmcli.DataError, match=r"line 6(?s:.*)give --delimiter space"):
        mdmcli.estimate(path, RISKS)
    assert mdmcli.estimate(path, RISKS, delimiter="space").table["time"].max() == 1234.5
