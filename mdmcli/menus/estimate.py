"""What `estimate` offers."""

from mdmcli.menus.menu import Choice, Measure, Menu

_EXACT_LIMITS = "which has limits of its own in the intervals of --breaks"
_NO_ERRORS = "as a quantile has no standard error (--quantity time-in-state has one)"

PROBABILITY = Choice(
    "probability",
    "The probability of being in each state: Aalen-Johansen, which with two states is "
    "Kaplan-Meier and with competing risks the cumulative incidence.",
    options=("at", "variance", "ci", "band", "states", "contrast"),
    run="estimate.curves:by_state",
    estimator="curves.aalen_johansen:state_probabilities",
    measure=Measure.PROBABILITY,
    title="state probabilities (Aalen-Johansen)",
    axis="Probability",
    scale="log-log",
    long_curve=True,
    ignores_repeats=True,
)
HAZARD = Choice(
    "hazard",
    "The cumulative hazard of each transition: Nelson-Aalen.",
    options=("at", "variance", "ci", "band", "states", "contrast"),
    run="estimate.curves:by_transition",
    estimator="curves.nelson_aalen:cumulative_hazards",
    measure=Measure.HAZARD,
    title="cumulative hazards (Nelson-Aalen)",
    axis="Cumulative hazard",
    scale="log",
    long_curve=True,
)
TIME_IN_STATE = Choice(
    "time-in-state",
    "The expected time spent in each state so far: the restricted mean.",
    options=("at", "variance", "ci", "states", "contrast"),
    run="estimate.curves:by_state",
    estimator="curves.aalen_johansen:time_in_state",
    measure=Measure.TIME,
    title="expected time in state (Aalen-Johansen)",
    axis="Expected time in state",
    scale="plain",
    long_curve=True,
    ignores_repeats=True,
)

QUANTITIES = Menu(
    "--quantity",
    PROBABILITY,
    HAZARD,
    Choice(
        "rate",
        "Moves over time at risk, with exact Poisson limits; in a survey or with `repeats`, "
        "with robust ones.",
        options=("breaks", "per", "states", "contrast"),
        run="estimate.rates:rates",
        title="occurrence/exposure rates",
        axis="Rate",
        scale="log",
        reasons={"at": _EXACT_LIMITS, "variance": _EXACT_LIMITS, "ci": _EXACT_LIMITS},
    ),
    Choice(
        "intensity",
        "The hazard of each transition as a smooth curve: Ramlau-Hansen's kernel estimator.",
        options=("at", "bandwidth", "variance", "per", "states"),
        run="estimate.intensities:intensities",
        title="smoothed intensities",
        axis="Intensity",
        scale="log",
        long_curve=True,
        reasons={
            "ci": "which has score limits",
            "contrast": "but with --quantity rate and --breaks",
        },
    ),
    TIME_IN_STATE,
    Choice(
        "mean-count",
        "The expected number so far of each event under `repeats`, allowing for death: the mean "
        "cumulative function of recurrent events.",
        options=("at", "ci", "states", "contrast"),
        run="estimate.mean_counts:mean_counts",
        estimator="curves.mean_count:mean_counts",
        measure=Measure.COUNT,
        title="mean counts of events (Ghosh-Lin)",
        axis="Mean count",
        scale="log",
        long_curve=True,
        reasons={"variance": "whose variance is always robust"},
    ),
    Choice(
        "quantile",
        "The time by which a share of the people have left or reached a state, such as the median.",
        options=("probs", "variance", "ci", "states"),
        run="estimate.quantiles:quantiles",
        title="quantiles of the time to leave or reach a state",
        axis="Time",
        scale="log-log",
        ignores_repeats=True,
        reasons={"contrast": _NO_ERRORS},
    ),
    Choice(
        "summary",
        "A row for each group: people, events, person-time, the median and the median follow-up.",
        options=("variance", "ci"),
        run="estimate.summary:summary",
        title="summary",
        scale="log-log",
        reasons={"contrast": _NO_ERRORS},
    ),
)
