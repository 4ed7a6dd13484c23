"""`--plot`. An SVG file holds its words as text, so they show what was drawn."""

import pytest

from tests.outputs.examples import AWKWARD_LABELS, MELANOMA

MARITAL = "sample_data/marital.csv -s configs/marital.yaml"


@pytest.fixture
def figure(run, tmp_path):
    """The SVG that a command draws. Asserts that drawing leaves its table as it was."""

    def draw(line, plot_options=""):
        assert run(f"{line} --plot figure.svg {plot_options}").stdout == run(line).stdout
        return (tmp_path / "figure.svg").read_text()

    return draw


class TestEstimate:
    def test_rates_by_period_as_lines_or_as_a_surface(self, figure):
        line = "estimate sample_data/register.csv -s configs/register.yaml --quantity rate"
        line += " --breaks 50:90:10 --split period=2000:2020:5"
        assert "period 2015 to &lt;2020" in figure(line)
        assert "grey is 0" in figure(line, "--surface")

    def test_curves_have_their_groups_band_unit_and_numbers_at_risk(self, figure):
        svg = figure(f"estimate {MELANOMA} --by ulcer --band")
        assert "ulcer = present" in svg
        assert "simultaneous band" in svg
        assert "Time (days)" in svg
        assert "Number at risk" in svg

    def test_stacked_probabilities_name_their_states(self, figure):
        svg = figure(f"estimate {MARITAL}", plot_options="--stacked")
        assert "widowed" in svg
        assert "Probability" in svg

    def test_a_sum_is_stacked_only_in_the_place_of_its_states(self, figure, write, checkout):
        text = (checkout / "configs/melanoma.yaml").read_text() + "sums: {gone: [melanoma, other]}"
        line = f"estimate sample_data/melanoma.csv -s {write(text, 'sums.yaml')}"
        assert "gone" not in figure(line, plot_options="--stacked")
        assert "gone" in figure(f"{line} --states alive,gone", plot_options="--stacked")

    def test_rates_have_a_panel_for_each_transition(self, figure):
        svg = figure(f"estimate {MARITAL} --quantity rate --breaks 15,30,50,inf")
        assert "married → divorced" in svg

    def test_quantiles_are_drawn_against_probability(self, figure):
        assert "Probability" in figure(f"estimate {MELANOMA} --quantity quantile --probs 0.1,0.2")


class TestTests:
    def test_one_sample_is_drawn_beside_the_null_hypothesis(self, figure):
        svg = figure(f"test {MELANOMA} --method ks --transition other --rate 0.0001")
        assert "null hypothesis" in svg

    def test_grays_test_draws_its_groups(self, figure):
        assert ">male<" in figure(f"test {MELANOMA} --method gray --by sex")

    def test_a_comparison_of_transitions_draws_them(self, figure):
        svg = figure(f"test {MARITAL} --method transitions --compare married:dead,divorced:dead")
        assert "divorced → dead" in svg


class TestOtherCommands:
    def test_partial_draws_the_crude_curve_too(self, figure):
        svg = figure(f"partial {MELANOMA} --remove other --quantity time-in-state")
        assert "all causes acting" in svg

    def test_aggregate_solve_writes_the_values_in_its_matrix(self, figure):
        svg = figure(
            "aggregate-solve sample_data/us-women.csv -s configs/us-women.yaml "
            "--initial sample_data/us-women-initial.csv --quantity probability"
        )
        assert "From" in svg
        assert "0.258" in svg

    def test_lifetable_draws_expectancies(self, figure):
        line = "lifetable sample_data/deaths-by-cause.csv -s configs/causes.yaml --remove heart"
        assert "Life expectancy (years)" in figure(line)

    def test_a_life_table_has_rates_and_survivors_by_age(self, figure):
        svg = figure("lifetable sample_data/national-life-table.csv --by sex")
        for label in (
            "Death rate (per person-year)",
            "Survivors",
            "Age (years)",
            "0.001",
            ">Males<",
        ):
            assert label in svg

    def test_a_decomposition_has_a_bar_for_each_age(self, figure):
        line = "lifetable sample_data/national-life-table.csv --by sex --open-age 90"
        svg = figure(f"{line} --quantity decomposition")
        assert "Males minus Females" in svg
        assert "Total: −5.3" in svg
        assert "90+" in svg
        assert "15–64" in figure(f"{line} --quantity decomposition --breaks 15,65")

    def test_standardised_rates_have_a_line_for_each_group(self, figure):
        line = "lifetable sample_data/national-life-table.csv --by sex --per 1000"
        svg = figure(f"{line} --quantity standardised --standard who2000")
        assert "Standardised rate (per 1,000 person-years)" in svg
        assert ">Males<" in svg

    def test_incidence_names_its_quantity(self, figure):
        line = "incidence sample_data/danish-women.csv -s configs/first-marriage.yaml"
        assert "Cumulative incidence rate" in figure(f"{line} --initial single=32542")

    def test_case_control_names_each_onset(self, figure):
        line = "case-control sample_data/pustulosis.csv -s configs/menopause.yaml"
        assert "after → ill-after" in figure(f"{line} --prevalence sample_data/menopause.csv")

    def test_panel_gives_the_level_of_its_limits(self, figure):
        svg = figure("panel sample_data/waves.csv -s configs/waves.yaml --level 0.9")
        assert "with 90% limits" in svg

    def test_check_draws_the_changes_between_visits(self, figure):
        assert "disabled" in figure("check sample_data/waves.csv -s configs/waves.yaml")

    def test_check_draws_the_states_with_the_number_of_moves(self, figure):
        svg = figure(f"check {MARITAL}")
        assert "divorced" in svg
        assert "833" in svg


def test_a_label_between_dollars_is_not_taken_for_mathematics(figure, write):
    assert "$x^$" in figure(f"estimate {write(AWKWARD_LABELS)} -s configs/melanoma.yaml --by arm")


@pytest.mark.parametrize(
    ("suffix", "signature"),
    [
        pytest.param("png", b"\x89PNG", id="png"),
        pytest.param("svg", b"<?xml", id="svg"),
        pytest.param("pdf", b"%PDF", id="pdf"),
    ],
)
def test_a_plot_has_the_same_bytes_each_time_and_no_date(run, tmp_path, suffix, signature):
    run(f"estimate {MELANOMA} --plot first.{suffix}")
    run(f"estimate {MELANOMA} --plot second.{suffix}")
    first = (tmp_path / f"first.{suffix}").read_bytes()
    assert first == (tmp_path / f"second.{suffix}").read_bytes()
    assert first.startswith(signature)
    assert b"CreationDate" not in first
    assert b"dc:date" not in first


class TestRegress:
    MODEL = f"regress {MELANOMA} --covariates sex,age --transition melanoma"

    def test_residuals_have_a_panel_for_each_term(self, figure):
        svg = figure(f"{self.MODEL} --quantity proportionality")
        assert "alive → melanoma, male" in svg
        assert "scaled Schoenfeld residual" in svg

    def test_cumulative_coefficients_include_the_baseline(self, figure):
        assert "(baseline)" in figure(f"{self.MODEL} --method aalen")

    def test_predictions_name_their_profiles(self, figure):
        profiles = "--profile sex=male,age=60 --profile sex=female,age=40"
        assert "female, age = 40" in figure(f"{self.MODEL} --quantity hazard {profiles}")
