"""`case_control`: its options, notes and refusals."""

import numpy as np
import pytest

import mdmcli
from tests.analyses.case_control_data import CASES, CONTROLS, SPEC
from tests.helpers import (
    RISKS,
    Z_90,
    Z_95,
    close,
    frame,
    has_log_limits,
    has_plain_limits,
    histories,
    said,
    values,
)


def analysed(cases=CASES, controls=CONTROLS, **options):
    """By default each onset adds its half of the cases over its half of the controls, or 1."""
    return mdmcli.case_control(frame(cases), SPEC, controls=frame(controls), **options)


def test_the_design_is_stated():
    assert "Design prevalent" in said(analysed())


def test_onsets_up_to_the_start_do_not_count():
    close(values(analysed(start=3, at=5)), [0, 1])


def test_onsets_after_the_end_do_not_count():
    assert analysed(end=4).table["time"].unique().to_list() == [3]


def test_the_number_of_cases_may_be_more_than_the_file_holds():
    close(values(analysed(at=5)), [1, 1])
    more = mdmcli.case_control(frame(CASES), SPEC, controls=frame(CONTROLS), cases=8, at=5)
    close(values(more), [1 / 4, 1 / 4])


def test_curves_end_with_the_shortest_history_of_a_control():
    result = analysed(controls=f"{CONTROLS} c,0,6,no,0 d,0,7,yes,0", at="6,7")
    close(values(result, from_="no"), [1, np.nan])


def test_the_first_transition_compared_is_the_base_of_the_ratio():
    """Three of the four controls are unexposed, and each level has one onset."""
    controls = f"{CONTROLS} c,0,9,no,0 d,0,9,no,0"
    close(values(analysed(controls=controls, quantity="ratio")), 3)
    close(values(analysed(controls=controls, quantity="ratio", compare="ill-yes,ill-no")), 1 / 3)


def test_a_level_with_no_onset_has_the_ratio_0():
    close(values(analysed(quantity="ratio", end=4)), 0)


def test_curves_have_log_limits():
    has_log_limits(analysed(at=5), Z_95)


def test_the_scale_and_the_level_can_be_chosen():
    has_plain_limits(analysed(ci="plain", level=0.9), Z_90)


def test_absolute_curves_are_relative_ones_times_the_prevalence_of_the_disease():
    close(values(analysed(quantity="absolute", disease_prevalence=0.01, at=5)), [0.01, 0.01])


def test_absolute_curves_need_a_prevalence_when_no_control_is_diseased():
    with pytest.raises(mdmcli.DataError, match="--disease-prevalence"):
        analysed(quantity="absolute", at=5)


def test_absolute_curves_warn_when_only_some_controls_are_too_young():
    """Control c is not followed to the onset at 5, though a and b are."""
    controls = f"{CONTROLS} c,0,4,no,0 d,0,2,no,ill-no"
    with pytest.raises(mdmcli.DataError, match="ends as early as 4"):
        analysed(controls=controls, quantity="absolute", end=4, strict=True)


def test_an_onset_at_a_level_that_no_control_holds_is_refused():
    with pytest.raises(mdmcli.DataError, match='(?s)no control is in "yes" at 5.*--start 5'):
        analysed(controls="id,entry,exit,from,to a,0,9,no,0")


@pytest.mark.parametrize(
    ("row", "design", "words"),
    [
        pytest.param("p3,0,4,no,0", "prevalent", '"p3".*no onset', id="never ill"),
        pytest.param("2,6,7,no,ill-no", "prevalent", '"2".*second onset', id="ill twice"),
        pytest.param("2,5,7,ill-yes,dead", "prevalent", '"2".*is dead', id="dead among the living"),
        pytest.param("2,5,7,ill-yes,dead", "deceased", '"1".*not dead', id="alive among the dead"),
    ],
)
def test_a_case_that_does_not_fit_the_design_is_refused(row, design, words):
    with pytest.raises(mdmcli.DataError, match=words):
        analysed(cases=f"{CASES} {row}", design=design)


@pytest.mark.parametrize(
    ("rows", "design", "words"),
    [
        pytest.param("c,0,4,no,0", "prevalent", '(?s)"c".*only to 4.*--end 4', id="too young"),
        pytest.param("c,4,9,no,0", "prevalent", '(?s)"c".*--start 4', id="first seen late"),
        pytest.param("c,0,2,no,0 c,4,9,no,0", "clinic", '"c".*just before 4', id="a gap"),
        pytest.param("c,0,2,no,ill-no", "differential", '"c".*has the disease', id="differential"),
        pytest.param(
            "c,0,2,no,ill-no",
            "ever-diseased",
            '"c".*has the disease',
            id="ever-diseased",
        ),
        pytest.param("c,0,2,no,ill-no c,2,9,ill-no,dead", "prevalent", '"c".*dies', id="dead"),
    ],
)
def test_a_control_that_does_not_fit_the_design_is_refused(rows, design, words):
    with pytest.raises(mdmcli.DataError, match=words):
        analysed(controls=f"{CONTROLS} {rows}", design=design)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        pytest.param("0,yes,20", "20 at 0 is above 1", id="in percent"),
        pytest.param("4,yes,0.2", 'not given in "no" at 3', id="starting after an onset"),
        pytest.param("0,yes,0.6 0,no,0.6", "more than 1", id="adding up to too much"),
    ],
)
def test_bad_prevalences_are_refused(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.case_control(frame(CASES), SPEC, prevalence=frame(f"time,state,prevalence {rows}"))


@pytest.mark.parametrize("role", ["weight", "cluster"])
def test_weights_and_clusters_are_refused(role):
    data = histories(0, RISKS)
    with pytest.raises(mdmcli.MdmError, match=f"`{role}` column"):
        mdmcli.case_control(data, RISKS | {"columns": {role: "w"}}, controls=data)


class TestTiesAmongCases:
    def test_a_death_on_the_day_of_the_onset_leaves_the_onset_as_it_is(self):
        options = {"design": "ever-diseased", "ties": "before", "at": 5}
        close(values(analysed(cases=f"{CASES} 2,5,5,ill-yes,dead", **options)), [1, 1])

    def test_with_two_diseases_a_case_that_is_moved_keeps_its_disease(self):
        """The case is exposed and gets b on one day. If the exposure came after, it is no:b-no."""
        spec = {
            "states": ["no", "yes", "a-no", "a-yes", "b-no", "b-yes"],
            "transitions": {
                "no": ["yes", "a-no", "b-no"],
                "yes": ["a-yes", "b-yes"],
                "a-no": ["a-yes"],
                "b-no": ["b-yes"],
            },
            "sets": {"healthy": ["no", "yes"], "diseased": ["a-no", "a-yes", "b-no", "b-yes"]},
        }
        case = frame("id,entry,exit,from,to 1,0,3,no,yes 1,3,3,yes,b-yes")
        result = mdmcli.case_control(case, spec, controls=frame(CONTROLS), ties="after")
        assert result.table.filter(result.table["estimate"] > 0)["to"].to_list() == ["b-no"]


def test_a_diseased_control_must_be_observed_as_long_as_the_others():
    controls = frame(f"{CONTROLS} c,0,1,no,ill-no c,1,2,ill-no,0")
    with pytest.raises(mdmcli.DataError, match="observed only to 2"):
        mdmcli.case_control(frame(CASES), SPEC, controls=controls)
