"""A spec and the smallest study for the tests of `case_control`."""

LEVELS = ["no", "yes"]
SPEC = {
    "states": ["no", "yes", "ill-no", "ill-yes", "dead"],
    "transitions": {
        "no": ["yes", "ill-no"],
        "yes": ["no", "ill-yes"],
        "ill-no": ["dead"],
        "ill-yes": ["dead"],
    },
    "sets": {"healthy": LEVELS, "diseased": ["ill-no", "ill-yes"], "dead": ["dead"]},
}

# One case and one control at each level. Tests add rows to these texts.
CASES = "id,entry,exit,from,to 1,0,3,no,ill-no 2,0,5,yes,ill-yes"
CONTROLS = "id,entry,exit,from,to a,0,9,no,0 b,0,9,yes,0"
