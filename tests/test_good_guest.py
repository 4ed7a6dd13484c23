"""The Python API leaves the process as it found it. Only the command line tunes its own."""

import subprocess
import sys

import pyreadstat

from tests.inputs.files.typed_data import DATA
from tests.inputs.files.workbooks import WRITERS, write_xlsx

# In a process of its own, since a change that is made only once may have been made in this one.
SCRIPT = """
import csv, gc, locale, logging, os, signal, sys, warnings
import matplotlib, numpy, polars, scipy.special, scipy.stats

def state():
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    return {
        "environment": dict(os.environ),
        "loggers": {
            logger.name: (logger.level, list(logger.handlers), logger.propagate)
            for logger in loggers
            if isinstance(logger, logging.Logger) and (logger.level or logger.handlers)
        },
        "streams": (sys.stdout, sys.stderr),
        "warnings": list(warnings.filters),
        "csv": csv.field_size_limit(),
        "collector": (gc.isenabled(), gc.get_threshold()),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "locale": locale.setlocale(locale.LC_ALL),
        "folder": os.getcwd(),
        "numpy": (numpy.geterr(), numpy.random.get_state()[1].tolist()),
        "polars": polars.Config.state(),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
    }

def forbidden(*arguments):
    raise SystemExit(f"the process was changed for a while: {arguments}")

before = state()
os.dup2 = os.putenv = forbidden
import mdmcli

spec = {"states": ["alive", 1, 2], "transitions": {"alive": [1, 2]}}
for path in sys.argv[2:]:
    result = mdmcli.estimate(path, spec)
mdmcli.plot(result, sys.argv[1])
after = state()
print(*(f"{key}: {after[key]}" for key in before if before[key] != after[key]), end="")
"""


def test_reading_each_type_of_file_and_drawing_change_nothing(tmp_path):
    rows = [DATA.columns, *DATA.rows()]
    for name, write in WRITERS.items():
        write(tmp_path / name, rows)
    write_xlsx(tmp_path / "formulas", [[*row, "=1"] for row in rows])
    (tmp_path / "csv").write_text('time,to,note\n1,1,"two\nlines"\n\n2,0,\n')
    DATA.write_parquet(tmp_path / "parquet")
    pyreadstat.write_dta(DATA, str(tmp_path / "dta"))
    command = [sys.executable, "-c", SCRIPT, tmp_path / "plot.png", *sorted(tmp_path.iterdir())]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == ("", "", 0)
