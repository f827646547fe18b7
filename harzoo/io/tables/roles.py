"""Columns that are never a model's input: clocks, counters, labels and identifiers."""

import re
from functools import lru_cache

from harzoo.data.vocabulary import SECONDS_IN, parse_unit, understand, words
from harzoo.data.wording import plain

CLOCK = "clock"
LABEL = "label"
SUBJECT = "subject"
TRIAL = "trial"
DEVICE = "device"
SENSOR = "sensor"
IDENTIFIER = "identifier"

RATE = re.compile(r"(?i)(\d+(?:[.,]\d+)?) ?hz")

# Where a table has several columns of one role, the earlier word wins.
_NOUNS = {
    LABEL: "label activity class exercise gesture action annotation target category movement "
    "posture act gt groundtruth aktivitat actividad activite 标签 ラベル",
    SUBJECT: "subject participant person user volunteer patient athlete subj sub pid uid "
    "proband sujeto sujet",
    TRIAL: "trial recording session take sequence segment series experiment exp run set file",
    SENSOR: "sensortype sensor type",
    DEVICE: "device position placement location address addr mac macaddress deviceaddress node imu",
}
_ENDING = "(?:s|name|label|type|class|id|code|number|num|no|nr|index|idx)?"
_PATTERNS = [
    (role, re.compile(f"(?:id|true)?{noun}{_ENDING}"))
    for role, nouns in _NOUNS.items()
    for noun in nouns.split()
]
_CLOCK_WORD = re.compile(
    r".*time(?:stamps?)?|time(?:stamp|fine|since|ms|us|ns|s$|sec|utc).*|stamp|epoch|elapsed|date|"
    r"clock|utc|unix|ticks?|yyyy|zeit(?:stempel)?|uhrzeit|datum|temps|tiempo|tempo|tijd|czas|"
    r"hora|fecha|.*时间.*|.*時間.*|.*時刻.*|время|시간"
)
_IDENTIFIER_WORD = re.compile(
    r"id|idx|index|row(?:s|num|number|id)?|counter|packet(?:counter)?|seq|unnamed|label|class|"
    r"subject|participant|trial|fold|split|rep|repetition|year|month|day|hour|minute|accuracy"
)
_NO_SIGNAL = re.compile(
    "lat(?:itude)?|lon(?:g|gitude)?|lng|alt(?:itude)?|location|gps|satellites?|battery|batt|rssi"
)
_IDENTIFIER = re.compile(
    r"|n|no|nr|i|#|(?:logging)?(?:sample|frame|line|record|window)s?(?:n|no|nr|num|number|count)?"
)


@lru_cache(maxsize=4096)
def role_of(name: str) -> tuple[str, int]:
    """The column's role, or `""`, and its rank among columns of that role; lower is better."""
    meaning = understand(name)
    if meaning.sensor:
        return "", 0
    compact, found = plain(meaning.stem), words(meaning.stem)
    for rank, (role, pattern) in enumerate(_PATTERNS):
        if pattern.fullmatch(compact):
            return role, rank
    is_time_unit = parse_unit(compact) in SECONDS_IN and len(compact) > 1 and compact != "min"
    is_time_unit |= compact == "x" and meaning.unit in SECONDS_IN  # A plot's axis: `X [s]`.
    if compact in ("t", "ts") or is_time_unit or any(map(_CLOCK_WORD.fullmatch, found)):
        return CLOCK, 0
    if _IDENTIFIER.fullmatch(compact) or any(map(_IDENTIFIER_WORD.fullmatch, found)):
        return IDENTIFIER, 0
    return "", 0


def is_no_signal(name: str) -> bool:
    """Whether a column of this name says where a device was, or what state it was in."""
    return any(map(_NO_SIGNAL.fullmatch, words(name)))


def is_known_header(name: str) -> bool:
    """Whether this is a name that a header would hold."""
    if not name.strip() or RATE.fullmatch(name):
        return False
    return bool(understand(name).axis or role_of(name)[0])
