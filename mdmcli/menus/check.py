"""The kinds of file that `check` reads."""

from mdmcli.menus.menu import Choice, Menu

CONTENTS = Menu(
    "--as",
    Choice(
        "episodes",
        "A row for each stay in a state, or for each person.",
        run="check.summaries:of_episodes",
        title="check of episodes",
    ),
    Choice(
        "visits",
        "A row for each visit, with the state seen at it, for `panel`.",
        run="check.successions:of_visits",
        title="check of visits",
    ),
    Choice(
        "counts",
        "Counts or rates by interval, with or without exposures.",
        run="check.summaries:of_counts",
        title="check of counts or rates",
    ),
    Choice(
        "lifetable",
        "The same, as a table that must give rates, perhaps with a second file.",
        options=("exposures", "population", "values", "pool", "window"),
        run="check.summaries:of_counts",
        title="check of a table for a life table",
    ),
    Choice(
        "moves",
        "Dated moves, for `incidence`.",
        run="check.summaries:of_dated_moves",
        title="check of dated moves",
    ),
    Choice(
        "prevalence",
        "Known shares of the states, for `case-control`.",
        run="check.summaries:of_prevalences",
        title="check of prevalences",
    ),
)
