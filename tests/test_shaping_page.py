"""The examples of docs/guides/shaping.md run."""

import re

from tests.helpers import ROOT
from tests.test_docs import shell


def test_each_command_runs_with_the_spec_above_it(checkout):
    blocks = re.findall(
        r"(?s)```(yaml|sh)\n(.*?)```", (ROOT / "docs/guides/shaping.md").read_text()
    )
    assert blocks
    for language, text in blocks:
        if language == "yaml":
            (checkout / "spec.yaml").write_text(text)
        else:
            done = shell(text, checkout)
            assert done.returncode == 0, done.stdout
