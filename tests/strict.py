"""Tells a warning from a remark: only a warning fails `--strict`."""

import pytest

import mdmcli


def warnings_of(analysis, *arguments, **options):
    """The warnings of a call, as one text.

    Asserts that the call has some: that it fails with `strict`, and gives a result without.
    """
    with pytest.raises(mdmcli.DataError, match="--strict"):
        analysis(*arguments, strict=True, **options)
    return " ".join(analysis(*arguments, **options).warnings)
