"""`make manual`: puts what the commands print into the pages, and redraws their figures.

Arguments name pages; the default is all. The commands are those in a page's `console` blocks.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.helpers import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "sample_data" / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]
PROGRAMS = Path(sys.executable).parent
CONSOLE = re.compile(r"```console\n(.*?)```", re.DOTALL)


def shell(line, folder, **variables):
    """Runs a line as a user would. `stdout` has all that they would see."""
    path = f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        line,
        shell=True,
        cwd=folder,
        env=os.environ | {"PATH": path} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def steps(block):
    """Each command of a block, with what it is shown to print."""
    for step in re.split(r"(?m)^\$ ", block)[1:]:
        line, _, shown = step.partition("\n")
        yield line, shown.strip()


def refresh(page):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for shared in ("sample_data", "configs"):
            (folder / shared).symlink_to(ROOT / shared)

        def refreshed(block):
            lines = []
            for line, _ in steps(block[1]):
                lines += filter(None, [f"$ {line}", shell(line, folder).stdout.strip()])
            return "\n".join(["```console", *lines, "```"])

        text = CONSOLE.sub(refreshed, page.read_text())
        page.write_text(text)
        for link in re.findall(r"!\[[^\]]*\]\(([^)]+)\)", text):
            drawn = folder / Path(link).name
            if drawn.exists():
                shutil.copy(drawn, page.parent / link)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
