import numpy as np
import pytest

import mdmcli
from mdmcli.estimators import bands, robust, scan
from tests import literal
from tests.helpers import ILLNESS, RISKS, close, histories, values


def units(data, column):
    return dict(data.select("id", column).rows()) if column != "id" else {one: one for one in data["id"]}


@pytest.mark.parametrize(("seed", "unit", "start"), [(0, "id", 0), (1, "family", 0), (2, "id", 2), (3, "family", 1.5)])
def test_influence_by_nudging_weights(seed, unit, start, monkeypatch):
    monkeypatch.setattr(scan, "_CHUNK_FLOATS", 1)
    data = histories(seed, size=30, instants=0.2, ties=seed != 3)
    spec = ILLNESS | {"columns": {"weight": "w"} | ({"cluster": unit} if unit != "id" else {})}
    found, options = literal.stays(data, ILLNESS, "w"), {"at": "3,4.5,6", "start": start or None}
    want = literal.nudged(found, units(data, unit), lambda stays: literal.aalen_johansen(stays, 3, 4.5, start)[0])
    close(values(mdmcli.estimate(data, spec, **options), "se", time=4.5), want[:3], 1e-6)
    close(values(mdmcli.estimate(data, spec, quantity="time-in-state", **options), "se", time=4.5), want[3:], 1e-4)
    want = literal.nudged(found, units(data, unit), lambda stays: literal.nelson_aalen(stays, 3, 4.5, start))
    close(
        values(mdmcli.estimate(data, spec, quantity="hazard", **options), "se", time=4.5),
        want[[0, 0, 1, 1], [1, 2, 0, 2]],
        1e-6,
    )


def test_the_time_gained_by_nudging_weights():
    data = histories(4, size=30)

    def gained(stays):
        return (literal.aalen_johansen(stays, 3, 5, removed=[(0, 1)])[0] - literal.aalen_johansen(stays, 3, 5)[0])[3:]

    result, found = (
        mdmcli.partial(data, ILLNESS, remove="well:ill", quantity="time-in-state", at=5),
        literal.stays(data, ILLNESS),
    )
    close(values(result, "gained"), gained(found))
    close(values(result, "gained_se"), literal.nudged(found, units(data, "id"), gained), 1e-6)


def test_blocks_of_columns_change_nothing(monkeypatch):
    data = histories(5, ties=False)
    whole = values(mdmcli.estimate(data, ILLNESS, variance="robust"), "se")
    monkeypatch.setattr(robust, "_BLOCK_FLOATS", 1)
    close(values(mdmcli.estimate(data, ILLNESS, variance="robust"), "se"), whole)


def test_every_time_of_a_large_file_is_costed_not_run(monkeypatch):
    monkeypatch.setattr(robust, "seconds_for", lambda *_: 600)
    with pytest.raises(mdmcli.DataError, match=r"about 10 minutes\.\nChoose the times, as in --at"):
        mdmcli.estimate(histories(0), ILLNESS, variance="robust")
    assert mdmcli.estimate(histories(0), ILLNESS, variance="robust", at=3).table.height == 3


@pytest.mark.parametrize("role", ["weight", "cluster"])
def test_other_methods_refuse_weights(role):
    data, spec = histories(0, RISKS), RISKS | {"columns": {role: "w"}}
    for call in (
        lambda: mdmcli.estimate(data, spec, variance="aalen"),
        lambda: mdmcli.estimate(data, spec, quantity="rate"),
        lambda: mdmcli.partial(data, spec, keep="a", method="constant"),
        lambda: mdmcli.test(data, spec, by="arm"),
        lambda: mdmcli.incidence(data, spec),
        lambda: mdmcli.case_control(data, spec, controls=data),
    ):
        with pytest.raises(mdmcli.MdmError, match=f"`{role}` column"):
            call()


class TestBands:
    def test_a_hazard_band_is_a_multiple_of_the_last_error(self):
        result = mdmcli.estimate(histories(0, RISKS), RISKS, quantity="hazard", band=True, end=4)
        close(
            values(result, "band_upper", to="a") - values(result, to="a"),
            [2.2414 * values(result, "se", to="a")[-1]] * 4,
            1e-4,
        )

    @pytest.mark.parametrize("variance", ["greenwood", "robust"])
    def test_a_probability_band_is_wider_than_the_limits_and_repeats(self, variance):
        data = histories(0, size=300, ties=False)
        one, again = (mdmcli.estimate(data, ILLNESS, band=True, at="2,4", end=6, variance=variance) for _ in "12")
        assert one.table.equals(again.table)
        widths = (values(one, "band_upper") - values(one, "band_lower")) / 2 / values(one, "se")
        assert np.all((widths > 2.4) & (widths < 3.8))

    def test_the_multipliers_give_the_law_of_a_brownian_motion(self):
        grid = bands.grid_of(10**6)
        times = (grid + 1) / 10**6
        critical, floor = bands.critical_value(np.minimum.outer(times, times), grid, 0.9)
        paths = np.random.default_rng(0).standard_normal((2000, 2000)).cumsum(axis=1) / np.sqrt(2000)
        covered = np.all(np.abs(paths) <= critical * np.sqrt(np.arange(1, 2001) / 2000 + floor), axis=1)
        assert 0.88 < covered.mean() < 0.925

    def test_a_band_for_a_binomial_share_is_wilsons_interval(self):
        limits = bands.band(np.array([0.2]), np.array([np.sqrt(0.016)]), np.array([1.959964]), np.zeros(1), True)
        close(limits, [0.05668215, 0.50983753], 1e-6)
