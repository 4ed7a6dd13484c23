import shlex

import pytest
from click.testing import CliRunner

from mdmcli.cli import cli
from tests.helpers import ROOT


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a new file."""

    def make(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Runs a command line in a scratch folder that has the samples, and checks its exit status."""
    for name in ("sample_data", "configs"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)

    def invoke(line, status=0, input=None):
        done = CliRunner().invoke(cli, shlex.split(line), input=input, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    return invoke
