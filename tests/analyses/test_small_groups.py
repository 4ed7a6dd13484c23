"""Groups are estimated side by side. They must get what they would get one by one."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.patients import SPEC, national_rates, patients
from mdmcli.analyses.common import groups
from tests.analyses.repeats.data import TWO_STATES, with_repeats
from tests.helpers import (
    EXACT,
    ILLNESS,
    RISKS,
    SURVIVAL,
    close,
    codes,
    frame,
    histories,
    repeated,
    values,
)

CAUSES = EXACT | {
    "states": ["well", "ill", "a", "b"],
    "transitions": {"well": ["ill", "a", "b"], "ill": ["well", "a", "b"]},
}
QUANTITIES = ["probability", "time-in-state", "hazard"]


@pytest.fixture
def both_ways(monkeypatch):
    """Asserts that the numbers and the codes agree, with a few groups in a batch and with one."""

    def compare(data, spec, command=mdmcli.estimate, **options):
        monkeypatch.setattr(groups, "_BATCH_CELLS", 4)
        alone = command(data, spec, by="g", **options)
        monkeypatch.setattr(groups, "_BATCH_CELLS", 200)
        together = command(data, spec, by="g", **options)
        assert codes(together) == codes(alone)
        assert together.table.schema == alone.table.schema
        for name, column in alone.table.to_dict().items():
            if column.dtype.is_numeric():
                close(values(together, name), values(alone, name), 1e-10)
            else:
                assert together.table[name].equals(column)

    return compare


def in_groups(data, seed):
    """Some 25 groups of very different sizes, in which a tenth of the stays are in another group
    than the person's others.
    """
    random = np.random.default_rng(seed)
    of_person = random.permutation(25)[(25 * random.random(data["id"].max() + 1) ** 2).astype(int)]
    strays = random.random(data.height) < 0.1
    return data.with_columns(g=(of_person[data["id"].to_numpy()] + strays) % 25)


def random_call(seed):
    """Data, a spec and options. Every option comes with every quantity for some seeds."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    spec = one_of(ILLNESS, ILLNESS, RISKS, CAUSES, CAUSES | {"sums": {"dead": ["a", "b"]}})
    data = histories(
        seed,
        spec,
        size=110,
        late=one_of(0, 0.3, 0.8),
        instants=one_of(0, 0.3),
        mixed=one_of(True, False),
        ties=one_of(True, False),
    )
    if one_of(True, False):
        data = data.with_columns(count=pl.col("id") % 4 * 3)
    options = {
        "quantity": QUANTITIES[seed % 3],
        "at": one_of(None, "round", "0,1,2,3.5,6,40", "2"),
        "start": one_of(None, None, 1, 2.5, 5),
        "end": one_of(None, 6, 7.3),
        "variance": one_of("greenwood", "aalen"),
    }
    if options["quantity"] != "hazard":
        options["from_state"] = one_of(None, None, spec["states"][0])
    return in_groups(data.drop("w", "family"), seed), spec, options


@pytest.mark.parametrize("seed", [*range(30), 159, 234])
def test_batches_give_the_numbers_and_notes_of_the_groups_one_by_one(both_ways, seed):
    data, spec, options = random_call(seed)
    both_ways(data, spec, **options)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "options",
    [
        {"quantity": "quantile"},
        {"quantity": "summary"},
        {"quantity": "rate", "breaks": "0,2,5"},
        {"contrast": "difference", "at": "1,3"},
        {"command": mdmcli.partial, "remove": "b", "at": "1,3"},
        {"command": mdmcli.partial, "remove": "b", "at": "1,3", "quantity": "time-in-state"},
    ],
)
def test_so_do_the_other_quantities(both_ways, seed, options):
    data = histories(seed, RISKS, size=150, late=0.3 * (seed % 2), ties=False)
    both_ways(in_groups(data.drop("w", "family"), seed), RISKS, **options)


@pytest.mark.parametrize("seed", range(12))
def test_so_do_robust_variances(both_ways, seed):
    """Without a design, only the groups in which a move is repeated are corrected for few units."""
    data, spec, options = random_call(seed)
    both_ways(data, spec, **options | {"variance": "robust"})


@pytest.mark.parametrize("textbook", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"at": "1,3,6"},
        {"quantity": "time-in-state", "start": 1},
        {"quantity": "quantile"},
        {"quantity": "rate", "breaks": "0,2,5"},
        {"quantity": "mean-count"},
    ],
)
def test_so_do_weights_and_clusters_that_span_groups(both_ways, options, textbook):
    spec = TWO_STATES | EXACT | {"columns": {"weight": "w", "cluster": "family"}}
    data = in_groups(with_repeats(1, TWO_STATES, size=70), 1).with_columns(pl.col("g") // 2)
    both_ways(data, spec, textbook=textbook, **options)


DESIGNS = {
    "simple": {},
    "survey": {"columns": {"weight": "w", "cluster": "family", "stratum": "area"}},
    "whole units": {"times": "completed"},
}
CONSTANT = {"command": mdmcli.partial, "remove": "b", "method": "constant"}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    "options",
    [
        {"at": "1,3,6", "variance": "robust"},
        {"quantity": "time-in-state", "at": "2,5"},
        {"quantity": "hazard", "variance": "robust"},
        {"quantity": "intensity", "at": "1,3,6,40"},
        {"quantity": "intensity", "bandwidth": 3, "start": 1, "end": 9, "variance": "robust"},
        {"band": True},
        {"band": True, "at": "1,3,6", "end": 7, "variance": "robust"},
        {"band": True, "quantity": "hazard", "start": 2},
        CONSTANT,
        CONSTANT | {"quantity": "time-in-state", "at": "2,5", "start": 1},
        {"command": mdmcli.partial, "remove": "b", "quantity": "time-in-state"},
    ],
)
def test_so_do_all_methods_in_all_designs(both_ways, design, options):
    """People enter late and in several states, so groups have starts of their own. Some strata of
    the survey have one cluster.
    """
    data = histories(3, CAUSES, size=150, ties=design == "whole units")
    data = in_groups(data, 3).with_columns(area=pl.col("family") ** 2 // 150)
    both_ways(data, CAUSES | DESIGNS[design], **options)


@pytest.mark.parametrize("seed", range(4))
def test_in_whole_units_limits_do_not_depend_on_the_times_of_other_groups(both_ways, seed):
    data = histories(seed, CAUSES, size=12, late=0.8).drop("w", "family")
    data = data.with_columns(g=pl.col("id") % 3)
    both_ways(data, CAUSES | DESIGNS["whole units"], band=True, end=50, at="1:9:1")


@pytest.mark.parametrize("quantity", ["net-survival", "crude-probability"])
@pytest.mark.parametrize(
    "options", [{}, {"at": "0,1,5,40", "start": 0.5}, {"at": "1,5", "standard": "icss1"}]
)
def test_so_does_net_survival(both_ways, quantity, options):
    data = in_groups(patients(300, 1).with_columns(id=pl.int_range(300)), 1)
    options = options | {"reference": national_rates(), "match": "sex"}
    both_ways(data, SPEC, quantity=quantity, **options)


def test_a_group_that_outlives_the_reference_is_not_hidden_by_its_company():
    data = patients(2000, 1).filter(pl.col("age") < 70).with_columns(g=pl.lit("young"))
    old = data.head(1).with_columns(g=pl.lit("old"), age=89.0, years=2.0)
    rates = national_rates().filter(pl.col("age") < 90)
    options = {"quantity": "net-survival", "reference": rates, "match": "sex", "by": "g", "at": 2}
    with pytest.raises(mdmcli.DataError, match="(?s)g=old: .*reference-ends"):
        mdmcli.estimate(pl.concat([data, old]), SPEC, **options)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_nobody_need_move(both_ways, quantity):
    data = frame("g,time,to a,1,censored a,2,censored b,3,censored")
    both_ways(data, SURVIVAL, quantity=quantity)


def test_a_worked_curve_in_each_of_many_groups():
    """Of four people, one dies at 1, one is lost at 2, and one of the other two dies at 3."""
    data = repeated(frame("time,to 1,dead 2,censored 3,dead 4,censored"), 60)
    result = mdmcli.estimate(data, SURVIVAL, by="trial", at=3, states="alive")
    close(values(result), [3 / 8] * 60)
    close(values(result, "se"), [3 / 8 * np.sqrt(1 / (4 * 3) + 1 / (2 * 1))] * 60)


def test_if_no_group_can_start_the_warnings_are_the_error():
    data = repeated(frame("time,to 1,dead 2,censored"), 60)
    with pytest.raises(mdmcli.DataError, match="(?s)trial=0: Nobody.*No group is left"):
        mdmcli.estimate(data, SURVIVAL, by="trial", start=2)
