"""Tells a warning from a remark: only a warning fails `--strict`."""

import re

import pytest

import mdmcli

_REPETITIONS = re.compile(r" (Such a note comes|The same holds for) .*")


def warnings_of(analysis, *arguments, **options):
    """The warnings of a call, as one text.

    Asserts that the call has some: that it fails with `strict`, and gives a result without.
    """
    notes = analysis(*arguments, **options).notes
    with pytest.raises(mdmcli.DataError, match="--strict") as refusal:
        analysis(*arguments, strict=True, **options)
    return " ".join(note for note in notes if _REPETITIONS.sub("", note) in str(refusal.value))
