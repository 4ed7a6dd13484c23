"""What `test` offers."""

from mdmcli.menus.menu import Choice, Menu

METHODS = Menu(
    "--method",
    Choice(
        "logrank",
        "Is an intensity the same in all groups?",
        options=("transition", "strata", "weights", "trend", "pairwise", "alternative", "joint"),
        run="test.comparisons:log_rank_test",
        title="comparison of groups",
    ),
    Choice(
        "gray",
        "Is a cause's cumulative incidence the same in all groups?",
        options=("transition", "strata", "pairwise", "alternative"),
        reasons={"joint": "as the incidences of rival causes depend on each other"},
        run="test.comparisons:gray_test",
        title="Gray's test",
        ignores_repeats=True,
    ),
    Choice(
        "transitions",
        "Are two or more intensities equal?",
        options=("compare", "strata", "weights", "pairwise", "alternative"),
        run="test.comparisons:transitions_test",
        title="comparison of transitions",
    ),
    Choice(
        "ks",
        "Is an intensity a given one, at every time?",
        options=("transition", "rate", "reference"),
        run="test.one_sample:supremum_test",
        title="test against a known intensity",
    ),
    Choice(
        "point",
        "Is a cumulative hazard or a survival a given one, at one time?",
        options=("transition", "hazard", "survival", "at", "alternative", "joint"),
        run="test.one_sample:point_test",
        title="test at one time",
    ),
    Choice(
        "smr",
        "Are there as many moves as given rates would lead to?",
        options=("transition", "rate", "reference", "match", "level", "alternative", "joint"),
        run="test.one_sample:ratio_test",
        title="standardised ratio",
    ),
)

QUANTITIES = Menu(
    "--quantity",
    Choice("test", "The statistic and its p-value."),
    Choice("counts", "The observed and the expected moves. The method `point` has none."),
)
