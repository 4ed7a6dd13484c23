"""`case_control`: changes of level at the time of an onset, and controls who are too young."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import close, frame, said, values

EXPOSURE = {
    "states": ["no", "yes", "ill-no", "ill-yes"],
    "transitions": {"no": ["yes", "ill-no"], "yes": ["no", "ill-yes"], "ill-no": ["ill-yes"]},
    "sets": {"healthy": ["no", "yes"], "diseased": ["ill-no", "ill-yes"]},
}


class TestChangesOfLevelAtAnOnset:
    # All at time 1. Of 10 cases, 4 are never exposed and 1 always; 3 change and then fall ill, and
    # 2 fall ill and then change. Of 10 controls, 4 are never exposed, 2 always, and 4 change.
    CASES = frame(
        "id,exit,from,to,count a,1,no,ill-no,4 b,1,yes,ill-yes,1 c,1,no,yes,3 c,1,yes,ill-yes,3 "
        "d,1,no,ill-no,2 d,1,ill-no,ill-yes,2"
    )
    CONTROLS = frame("id,exit,from,to,count p,2,no,0,4 q,2,yes,0,2 r,1,no,yes,4 r,2,yes,0,4")

    def analysed(self, **options):
        return mdmcli.case_control(self.CASES, EXPOSURE, controls=self.CONTROLS, **options)

    @pytest.mark.parametrize(
        ("ties", "cases_exposed", "controls_exposed"),
        [
            pytest.param("half", 0.4, 0.4, id="half"),
            pytest.param("before", 0.6, 0.6, id="before"),
            pytest.param("after", 0.1, 0.2, id="after"),
        ],
    )
    def test_each_rule_gives_the_share_of_cases_over_that_of_controls(
        self, ties, cases_exposed, controls_exposed
    ):
        want = [(1 - cases_exposed) / (1 - controls_exposed), cases_exposed / controls_exposed]
        close(values(self.analysed(ties=ties, at=1)), want)

    def test_half_is_the_default_and_is_noted(self):
        close(values(self.analysed(at=1)), [1, 1])
        assert "count half in each level" in said(self.analysed(at=1))

    def test_the_variance_takes_each_control_as_half_in_each_level(self):
        """The curve is a ratio of two means of 0.4, so their variances add, each over 0.4²."""
        controls = np.repeat([0, 1, 0.5], [4, 2, 4])
        want = (0.4 * 0.6 + controls.var()) / 10 / 0.4**2
        result = self.analysed(at=1, covariance=True)
        close(values(result, "se", from_="yes") ** 2, want)
        close(result.covariance[1, 1], want)

    def test_a_control_who_changes_at_the_end_of_follow_up_counts_half(self):
        controls = frame("exit,from,to,count 1,no,0,4 1,yes,0,2 1,no,yes,4")
        close(values(mdmcli.case_control(self.CASES, EXPOSURE, controls=controls, at=1)), [1, 1])

    def test_an_unknown_rule_is_refused(self):
        with pytest.raises(mdmcli.UsageError, match="half, before, after"):
            self.analysed(ties="never")


class TestYoungControls:
    CASES = frame("exit,from,to,count 3,no,ill-no,50 3,yes,ill-yes,50 8,no,ill-no,100")

    def absolute(self, followed, **options):
        controls = f"exit,from,to,count 3,no,ill-no,100 {followed},no,0,450 {followed},yes,0,450"
        options |= {"controls": frame(controls), "quantity": "absolute", "at": 5, "end": 5}
        return mdmcli.case_control(self.CASES, EXPOSURE, strict=True, **options)

    def test_their_share_with_the_disease_draws_a_warning(self):
        with pytest.raises(mdmcli.DataError, match="(?s)up to 8.*as 5.*--disease-prevalence"):
            self.absolute(followed=5)

    def test_controls_as_old_as_the_cases_do_not(self):
        """A tenth have the disease, and a quarter of the cases fell ill among the 45% exposed."""
        close(values(self.absolute(followed=8), from_="yes"), 0.1 * 0.25 / 0.45)

    def test_a_given_prevalence_needs_no_controls_of_that_age(self):
        result = self.absolute(followed=5, disease_prevalence=0.2)
        close(values(result, from_="yes"), 0.2 * 0.25 / 0.45)
