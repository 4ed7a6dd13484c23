"""What the name of a column, or a value in it, suggests. The values must still bear it out.

A pattern matches a whole name, as `spelled` writes it: `fuTime`, `fu.time` and `FU_TIME` are all
`fu time`.
"""

from __future__ import annotations

import re
from functools import lru_cache
from unicodedata import normalize


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


def _made_of(core: str, qualifier: str) -> str:
    """Matches a core word, with nothing around it but qualifiers and other core words."""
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
_TIME = _any_of(f"{_UNIT} times? duration dur tte tenure follow(?:.?up)? fu surv(?:ival)?")
_END = _any_of("exit stop end out last")
_START = _any_of("entry enter(?:ed)? start begin")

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
"""This leaves out `marital status` and `prior relapse`, whose other word makes them covariates."""
PERHAPS_OUTCOME = _holding(f"(?:{_EVENT}|{_NO_EVENT}|state)") + "|d [0-9]"

TIME = f"t|[sef]time|{_any_of(_ENDPOINT)}|" + _made_of(
    _TIME, _any_of(f"{_ENDPOINT} {_EVENT} obs observed overall total to in of at risk last [12]")
)
PERHAPS_TIME = _holding(f"(?:time|{_UNIT})") + "|t [0-9]"
ENTRY = (
    f"t 0|time 0|doe|agein|(?:age|time|date) in|(?:t|.* |age|time)?{_START}(?: .*|age|time|dat.?)?"
)
EXIT = f"dox|(?:t|.* |age|time)?{_END}(?: .*|age|time|dat.?)?"
BARE_SPAN = f"(?:t|age|time)? ?(?:{_START}|{_END}|in|0)(?: ?(?:time|age))?"
"""This leaves out `treatment start`, which may be the start of something else than follow-up."""
LAST_DATE = f"{EXIT}|{DEATH}|" + _holding(
    _any_of(r"follow \bfu\b event cens seen contact left outcome fail discharge")
)
LAST_SEEN = f"{EXIT}|.*follow.*|seen"
AGE = r"age.*|.* age(?: .*)?|(?:entry|start|exit)age"
BIRTH = r"dob|dobth|born|.*birth(?! ?(?:w|order)).*"
DATE = r"do[a-z]{1,4}|.*dat(?:e|um)?|date.*|.* dt"

ENDPOINT = _holding(_any_of("etype endpoint param outcome event kind")) + "|to|type"
VISIT = _holding(_any_of("visit wave exam"))
ROW_LABEL = f"{ENDPOINT}|{VISIT}|eye|side"

START_OF_BAND = ("start", "age|a|x|ages|age ?(?:group|band|class|grp)|start age", AGE)
EXPOSURE = r"exposures?|pop(?:ulation)?|y|py(?:rs|ears)?|(?:person|risk) ?(?:years|time)"
EVENTS = r"count|deaths|d|cases|events|freq|frequency|number|n"
RATE = r"rate|mx|n mx|nmx|(?:death|mortality|crude) rate"

CENSORING_VALUE = (
    r"0|(?:[0-9] )?(?:(?:right |admin\w* )?cens.*|(?:still )?(?:alive|living).*)|no?|none|false"
    r"|no event|event free|ongoing|end of .*|lost.*|ltfu|emigrat.*"
)
UNKNOWN_STATE = "9+|" + _holding("(?:unknown|missing|cens|refus|lost|not )")
DOUBTFUL_VALUE = _holding(
    _any_of("withdr unknown missing moved transfer drop complet active well surviv")
)
"""Some studies count these ends of follow-up as an event, and others as censoring."""


def spelled(name: str) -> str:
    """Writes the words and numbers of a name in lower case, with one space between them."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted)).lower()


def suggests(name: str, pattern: str) -> bool:
    """Tells whether the whole name matches."""
    return re.fullmatch(pattern, spelled(name)) is not None


def kind_of_event(name: str) -> str:
    """Gives `death` or `recurrence`, if the name says which its column is about; else a blank."""
    if suggests(name, _holding(r"(?:relaps|recur|progress|\b(?:pfs|rfs|dfs|efs|pfi|dfi))")):
        return "recurrence"
    return "death" if suggests(name, f"{DEATH}|{_holding(_OVERALL_SURVIVAL)}") else ""


@lru_cache(maxsize=4096)  # each pair of columns is compared
def stem(name: str) -> str:
    """Gives what a time's name shares with its status: `os` in `os_days` and `os_event`."""
    generic = f"{_UNIT}|time|status|stat|event|delta|ind|date"
    bare = re.sub(f"{generic}| s$| ", "", spelled(name))
    return re.sub(r"^to(?=...)|^[tds](?=.$)", "", bare)
