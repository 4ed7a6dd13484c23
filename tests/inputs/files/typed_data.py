"""One small table, to be saved in each type of file that keeps numbers as numbers."""

import polars as pl

from tests.helpers import RISKS

# The second time has more decimals than a spreadsheet shows.
DATA = pl.DataFrame({"time": [1.1, 2.123456789012, 3.0], "to": [1, 0, 2], "arm": [2, 1, 2]})
CODED = RISKS | {"codes": {1: "a", 2: "b"}}
