"""Drafts a spec, and reads the data with it."""

import numpy as np
import polars as pl
import pytest
import yaml

import mdmcli


class Drafted:
    def __init__(self, data, write, **options):
        self.data = data
        self.options = options
        self.write = write
        self.text = mdmcli.init(data, **options)
        self.spec = yaml.load(self.text, Loader=yaml.BaseLoader)
        self.columns = self.spec.get("columns", {})
        settings = [line.partition("#")[0].strip() for line in self.text.splitlines()]
        self.asks = [line.partition(":")[0] for line in settings if "FILL-IN" in line]

    def check(self, *answers):
        """The table of `check`, after each FILL-IN has been replaced by one answer."""
        lines = self.text.splitlines()
        asking = [n for n, line in enumerate(lines) if "FILL-IN" in line.partition("#")[0]]
        for n, answer in zip(asking, answers, strict=True):
            lines[n] = lines[n].replace("FILL-IN", answer, 1)
        result = mdmcli.check(self.data, self.write("\n".join(lines), "draft.yaml"), **self.options)
        assert result.errors == []
        return result.table

    def moves(self, *answers):
        rows = self.check(*answers).select("from", "to", "count").rows()
        return {(source, to): n for source, to, n in rows if n and to != "(censored)"}

    def exposure(self, *answers):
        return self.check(*answers).unique("from")["exposure"].sum()


@pytest.fixture
def draft(write):
    return lambda data, **options: Drafted(data, write, **options)


@pytest.fixture
def cohort():
    """300 simulated people, who may relapse before they die or are censored."""
    random = np.random.default_rng(1)
    relapse, death, censoring = random.integers(1, 1000, (3, 300))
    end = np.minimum(death, censoring)
    return pl.DataFrame(
        {
            "end": end,
            "died": (death <= censoring).astype(int),
            "first": np.minimum(relapse, end),
            "relapsed": (relapse < end).astype(int),
            "treated": random.integers(0, 2, 300),
            "entered": (end * random.random(300)).astype(int),
        }
    )
