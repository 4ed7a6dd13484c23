"""What the name of a column, or a value in it, suggests. The values must still bear it out.

A pattern matches a whole name, as `spelled` writes it: `fuTime`, `fu.time` and `FU_TIME` are all
`fu time`.
"""

from __future__ import annotations

import re
from functools import lru_cache


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


def _made_of(core: str, qualifier: str) -> str:
    """A core word, with nothing around it but qualifiers and other core words."""
    word = f"(?:{core}|{qualifier})"
    return f"(?:{word} ?){{0,4}}{core}(?: ?{word}){{0,4}}"


def _holding(word: str) -> str:
    return f".*{word}.*"


_ENDPOINT = "os pfs rfs dfs efs dss pfi dfi"
_DEATH = _any_of("deaths? dead died deceased dth mort(?:ality)?")
_OVERALL_SURVIVAL = r"\bos\b"
_EVENT = _any_of(
    f"{_DEATH} status stat events? outcome cause delta fail(?:ed|ure)? relapsed? rel "
    "recur(?:red|rence)? progress(?:ed|ion) churn(?:ed)?"
)
_NO_EVENT = _any_of("cens(?:or|ored|oring)? cnsr alive survived living")
_UNIT = _any_of("days weeks months years yrs hours mos")
_UNITS = {unit: unit for unit in ("days", "weeks", "months", "years")}
_UNITS |= {"mos": "months", "yrs": "years"}
_TIME = _any_of(f"{_UNIT} times? duration dur tte tenure follow(?:.?up)? fu surv(?:ival)?")
_END = _any_of("exit stop end out last")
_START = _any_of("entry enter(?:ed)? start begin")
_PERSON = _any_of("subj subject usubj pat patient pt person participant indiv individual case")
_NUMBER = _any_of("id no nr num number")

PERSON = ("id", "lex id", f"{_PERSON} ?{_NUMBER}|id {_PERSON}", f"{_PERSON}|pid|pnr|idno|nr")
"""The likeliest first."""
ROW_NUMBER = r"|x|v 1|unnamed 0|row ?(?:names?)?|obs|index|.* id"
COUNT = "count|freq"
PERHAPS_COUNT = "n|frequency"

FROM = "from|lex cst|from ?state|state ?from|istate"
TO = "to|lex xst|to ?state|state ?to"
STATE = _holding(_any_of("state stage grade"))
DEATH = _holding(_DEATH) + "|dod"
NO_EVENT = _holding(_NO_EVENT)
OUTCOME = f"{TO}|d|{_any_of(_ENDPOINT)}|" + _made_of(
    f"(?:{_EVENT}|{_NO_EVENT})",
    _any_of(f"{_ENDPOINT} vital fu surv survival exit final any all is ind indicator flag of type"),
)
"""Not `marital status` or `prior relapse`, whose other word makes them covariates."""
PERHAPS_OUTCOME = _holding(f"(?:{_EVENT}|{_NO_EVENT}|state)") + "|d [0-9]"

TIME = f"t|[sef]time|{_any_of(_ENDPOINT)}|" + _made_of(
    _TIME, _any_of(f"{_ENDPOINT} {_EVENT} obs observed overall total to in of at risk last")
)
PERHAPS_TIME = _holding(f"(?:time|{_UNIT})") + "|t [0-9]"
MEASURED_TIME = _holding(
    r"\b"
    + _any_of(r"pro prothrombin thromb\w* clot\w* bleeding reaction sleep screen walk\w*")
    + " ?time"
)
"""Results of tests, such as the prothrombin time."""
TIME_BEFORE_START = _holding(_any_of("wait diag dx prior before since")) + "|wtime"
ENTRY = (
    f"t 0|time 0|doe|agein|(?:age|time|date) in|(?:t|.* |age|time)?{_START}(?: .*|age|time|dat.?)?"
)
EXIT = f"dox|(?:t|.* |age|time)?{_END}(?: .*|age|time|dat.?)?"
BARE_SPAN = f"(?:t|age|time)? ?(?:{_START}|{_END}|in|0)(?: ?(?:time|age))?"
"""Not `treatment start`, which may be the start of something else than follow-up."""
LAST_DATE = f"{EXIT}|{DEATH}|" + _holding(
    _any_of(r"follow \bfu\b event cens seen contact left outcome fail discharge")
)
AGE = r"age.*|.* age(?: .*)?|(?:entry|start|exit)age"
BIRTH = r"dob|dobth|born|.*birth(?! ?(?:w|order)).*"
DATE = r"do[a-z]{1,4}|.*dat(?:e|um)?|date.*|.* dt"

UNIT_OF_BODY = _holding(
    r"\b" + _any_of("eye side ear kidney knee hip tooth limb laterality") + r"\b"
)
TREATMENT = "trt|rx|treat(?:ed|ment)?|arm"
ENDPOINT = _holding(_any_of("etype endpoint param outcome event kind")) + "|to|type"
VISIT = _holding(_any_of("visit wave exam"))

START_OF_BAND = ("start", "age|a|x|ages|age ?(?:group|band|class|grp)|start age", AGE)
EXPOSURE = r"exposures?|pop(?:ulation)?|y|py(?:rs|ears)?|(?:person|risk) ?(?:years|time)"
EVENTS = r"count|deaths|d|cases|events|freq|frequency|number|n"
RATE = r"rate|mx|n mx|nmx|(?:death|mortality|crude) rate"

CENSORING_VALUE = (
    r"0|(?:[0-9] )?(?:(?:right |admin\w* )?cens.*|(?:still )?(?:alive|living).*)|no?|none|false"
    r"|no event|event free|ongoing|end of .*|lost.*|ltfu|emigrat.*"
)
DOUBTFUL_VALUE = _holding(
    _any_of("withdr unknown missing moved transfer drop complet active well surviv")
)
"""Ends of follow-up that some studies count as an event, and others as censoring."""


def spelled(name: str) -> str:
    """The words and numbers of a name, in lower case and with one space between them."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted)).lower()


def suggests(name: str, pattern: str) -> bool:
    """Whether the whole name matches."""
    return re.fullmatch(pattern, spelled(name)) is not None


def kind_of_event(name: str) -> str:
    """`death` or `recurrence`, if the name says which its column is about; else blank."""
    if suggests(name, _holding(r"(?:relaps|recur|progress|\b(?:pfs|rfs|dfs|efs|pfi|dfi))")):
        return "recurrence"
    return "death" if suggests(name, f"{DEATH}|{_holding(_OVERALL_SURVIVAL)}") else ""


def unit_in(name: str) -> str:
    """`days` in `os_days`; blank if the name has no unit that `--unit` converts."""
    return next((_UNITS[word] for word in spelled(name).split() if word in _UNITS), "")


@lru_cache(maxsize=4096)  # each pair of columns is compared
def stem(name: str) -> str:
    """What a time's name shares with that of its status: `os` in `os_days` and `os_event`."""
    generic = f"{_UNIT}|time|status|stat|event|delta|ind|date"
    bare = re.sub(f"{generic}| s$| ", "", spelled(name))
    return re.sub(r"^to(?=...)|^[tds](?=.$)", "", bare)
