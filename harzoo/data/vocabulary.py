"""What the words in a column's or a file's name say about its sensor, axis and unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from harzoo.data.signal import (
    ACCELEROMETER,
    AXES,
    GRAVITY,
    GYROSCOPE,
    LINEAR_ACCELERATION,
    MAGNETOMETER,
)
from harzoo.data.wording import unaccented
from harzoo.errors import OptionError

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
SENSOR_OF_UNIT = {
    **dict.fromkeys(("m/s^2", "g", "mg"), ACCELEROMETER),
    **dict.fromkeys(("rad/s", "deg/s", "mrad/s", "mdeg/s"), GYROSCOPE),
    **dict.fromkeys(("uT", "nT", "mT", "T", "gauss", "mgauss"), MAGNETOMETER),
}

_SECOND = "(?:s|secs?|seconds?)"
_PER_SECOND = f"(?:per|p)?{_SECOND}1?"
# Matched against lower case letters, digits and ° alone.
_SPELLINGS = {
    "m/s^2": f"m(?:eters?|etres?)?(?:per|p)?{_SECOND}(?:2|s|sq|squared)|мс2",
    "g": "gs?|gforce|gn",
    "mg": "mg|millig",
    "rad/s": f"rad(?:ians?)?{_PER_SECOND}|радс",
    "mrad/s": f"mrad{_PER_SECOND}",
    "deg/s": f"(?:°|o|d|deg|degrees?){_PER_SECOND}",
    "mdeg/s": f"m(?:illi)?(?:°|d|deg|degrees?){_PER_SECOND}",
    "mgauss": "m(?:illi)?gauss|mga",
    "uT": "ut|microt(?:esla)?|utesla|мктл",
    "nT": "nt|nanotesla",
    "mT": "mt|millitesla",
    "T": "t|tesla",
    "gauss": "gauss|ga",
    "s": _SECOND,
    "ms": f"m{_SECOND}|millis|milli{_SECOND}",
    "us": f"u{_SECOND}|micros|micro{_SECOND}",
    "ns": f"n{_SECOND}|nanos|nano{_SECOND}",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_UNITS = [(re.compile(spelling), unit) for unit, spelling in _SPELLINGS.items()]


def is_unit_of(sensor: str, unit: str) -> bool:
    kind = ACCELEROMETER if sensor in (LINEAR_ACCELERATION, GRAVITY) else sensor
    return SENSOR_OF_UNIT.get(unit) == kind


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> str:
    """The unit as `harzoo.data.signal` spells it, or `""` if it is none that we know."""
    plain = unicodedata.normalize("NFKC", text.replace("Â", "").replace("Î¼", "u"))
    if plain.strip().lower() in ("m/s", "degrees", "radians"):
        return ""
    letters = re.sub(r"[^\w°]|_", "", plain.lower().replace("μ", "u"))
    return next((unit for spelling, unit in _UNITS if spelling.fullmatch(letters)), "")


ACCELERATIONS = (ACCELEROMETER, LINEAR_ACCELERATION, GRAVITY)
PREFIXES = {
    ACCELEROMETER: "acc",
    LINEAR_ACCELERATION: "linear_acc",
    GRAVITY: "gravity",
    GYROSCOPE: "gyro",
    MAGNETOMETER: "mag",
}

_VOCABULARY = {
    ACCELEROMETER: "accelerometer accelerometre accelerations acceleration accelerazione accel "
    "acce accl acc acel aceleracion aceleracao acelerometro beschleunigung versnelling gforce "
    "加速度计 加速度 ускорение акселерометр 가속도",
    GYROSCOPE: "gyroscope gyroskop gyrometer gyros gyro gyr giroscopio giro angular angvel "
    "rotationrate rotrate omega drehrate winkelgeschwindigkeit 角速度 陀螺仪 гироскоп 자이로",
    MAGNETOMETER: "magnetometer magnetometre magnetometro magnetic magnetfeld magneto magnet magn "
    "mag compass 磁场 磁場 地磁気 磁力计 магнитометр",
    GRAVITY: "gravity grav schwerkraft gravedad 重力",
    "linear": "linear lineare lineaire lineal lin user free dynamic 线性 линейное",
    "without": "without excluding no ohne sans sin",
    "with": "with including total",
    "lesser": "uncalibrated uncal raw wr bias drift",
    "rotation": "rotation rot",
    "filler": "axis achse eje axe 轴 軸 sensor motion field rate value values data calibrated cal "
    "ln imu stream in of",
    "speed": "velocity vel speed",
    "axis": "x y z",
}
_MEANING = {
    unicodedata.normalize("NFC", word): meaning
    for meaning, words in _VOCABULARY.items()
    for word in words.split()
}
_KNOWN = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))
_ABBREVIATIONS = {
    **dict.fromkeys(("a", "gf"), ACCELEROMETER),
    **dict.fromkeys(("la", "ua"), LINEAR_ACCELERATION),
    **dict.fromkeys(("g", "w", "ω"), GYROSCOPE),
    **dict.fromkeys(("m", "b", "h"), MAGNETOMETER),
}
# Before an axis of their own, as in `GyX`.
_SHORT_NAMES = {"gy": "gyro", "ac": "acc", "mg": "mag", "ma": "mag"}
_COUNTS = re.compile(r"(?i)[(\[_ ](lsbs?|adc|digits?|bits|(?<=[(\[])(?:counts?|raw))\b")
_ABBREVIATED = re.compile(f"({'|'.join(_ABBREVIATIONS)})([xyz])")
_NOT_MOTION = re.compile(
    "location|heading|euler|angles?|orientation|attitude|quat.*|vector|pos|position|accuracy|"
    "mean|std|var|min|max|jerk|magnitude|offset|time.*|counts?"
)
_DERIVED = re.compile(
    "vert(?:ical)?|horizontal|world|earth|global|rotated|projected|derived|filt(?:ered)?|"
    "smooth(?:ed)?|normali[sz]ed|(?:low|high|band)pass"
)
_BRACKETS = re.compile(r"[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


@dataclass(frozen=True, slots=True)
class Meaning:
    """What a name says. An empty string means that it does not say.

    Attributes:
        stem: The name without its unit.
        rest: The words that are left over, which may name a device.
        is_fallback: It is the raw or uncalibrated copy of a sensor.
        abbreviated: The sensor rests on a letter, as in `gx`.
        stated: A known format says so, and it is no guess.
        signs: As `Channel.signs`.
        scale: What the written values, less `offset`, are multiplied by to be in `unit`.
        rate: Or `clock`, a column's position, if it is not timed as the rest of its table is.
        described: The user's description says so.
        unitless: And that it has no unit, so that none is inferred.
    """

    stem: str
    sensor: str = ""
    axis: str = ""
    unit: str = ""
    rest: tuple[str, ...] = ()
    is_fallback: bool = False
    abbreviated: bool = False
    stated: bool = False
    signs: str = ""
    scale: float = 1.0
    offset: float = 0.0
    rate: float | None = None
    clock: int | None = None
    described: bool = False
    unitless: bool = False


@lru_cache(maxsize=4096)
def _words_of(run: str) -> list[str]:
    def split(run: str) -> list[str] | None:
        known = _KNOWN.findall(run.lower())
        return known if "".join(known) == run.lower() else None

    if _ABBREVIATED.fullmatch(run.lower()):
        return [run.lower()]
    return split(run) or [w for part in _CAMEL.split(run) for w in split(part) or [part.lower()]]


def words(name: str) -> list[str]:
    """Lower case words. Known words are found even when run together, as in `GYROX`."""
    return [w for run in re.findall(r"[^\W\d_]+|\d+", unaccented(name)) for w in _words_of(run)]


def _split_unit(name: str) -> tuple[str, str]:
    for bracket in reversed(list(_BRACKETS.finditer(name))):
        if bracket[1].strip().lower() not in AXES and not bracket[1].isdecimal():
            stem = f"{name[: bracket.start()]} {name[bracket.end() :]}".strip()
            unit = parse_unit(bracket[1])
            if unit or not _sensor_of(words(bracket[1])):
                return stem or name, unit
    for boundary in re.finditer(r"[\s_,/.-]+", name):
        unit = parse_unit(name[boundary.end() :])
        if boundary.start() and unit not in ("", "T", "h", "min"):
            return name[: boundary.start()], unit
    return name, ""


def _sensor_of(found: list[str]) -> str:
    meanings = {_MEANING.get(word) for word in found}
    if ACCELEROMETER in meanings and GYROSCOPE not in meanings:
        without = "without" in meanings and (GRAVITY in meanings or "g" in found)
        if "linear" in meanings or without:
            return LINEAR_ACCELERATION
        return GRAVITY if GRAVITY in meanings and "with" not in meanings else ACCELEROMETER
    if ACCELEROMETER in meanings:  # Angular acceleration, or a name that lists several sensors.
        return ""
    named = [sensor for sensor in (GYROSCOPE, MAGNETOMETER, GRAVITY) if sensor in meanings]
    if not named and {"rotation", "filler"} <= meanings and "rate" in found:
        return GYROSCOPE
    return named[0] if len(named) == 1 else ""


@lru_cache(maxsize=4096)
def understand(name: str) -> Meaning:
    """Reads a column's name, such as `Linear Acceleration x (m/s^2)`, `gFx` or `hand_gyro_z`."""
    stem, unit = _split_unit(unicodedata.normalize("NFKC", name).strip()[:200])
    found = words(re.sub(r"(?i)(?<![a-z])g[-_ ]force", "gforce", stem))
    sensor, abbreviated = _sensor_of(found), False
    for index, (word, following) in enumerate(pairwise(found) if not sensor else ()):
        if word in _SHORT_NAMES and following in AXES:
            found[index] = _SHORT_NAMES[word]
            sensor, abbreviated = _sensor_of(found), True
    if not sensor:
        for index, word in enumerate(found):
            pair = word + "".join(found[index + 1 : index + 2])
            if short := _ABBREVIATED.fullmatch(word) or _ABBREVIATED.fullmatch(pair):
                after = found[index + (1 if short[0] == word else 2) :]
                found = [*found[:index], short[2], *after]
                sensor, abbreviated = _ABBREVIATIONS[short[1]], True
                if sensor == ACCELEROMETER:
                    sensor = _sensor_of(["acc", *found])
                break
    axes = [word for word in found if word in AXES]
    is_speed = any(_MEANING.get(word) == "speed" for word in found)
    is_speed &= GYROSCOPE not in (sensor, SENSOR_OF_UNIT.get(unit))
    if len(axes) != 1 or is_speed or any(map(_NOT_MOTION.fullmatch, found)):
        return Meaning(stem, unit=unit)

    if sensor == MAGNETOMETER and unit in ("g", "mg"):
        unit += "auss"
    if sensor in ACCELERATIONS and unit in SECONDS_IN:  # `ms` for m/s².
        unit = ""
    by_unit = SENSOR_OF_UNIT.get(unit, "")
    borne_out = by_unit == ACCELEROMETER and sensor in ACCELERATIONS
    if by_unit and (not sensor or abbreviated) and not borne_out:
        sensor, abbreviated = by_unit, False
    if by_unit != (ACCELEROMETER if sensor in ACCELERATIONS else sensor):
        unit = ""
    rest = tuple(w for w in found if w not in _MEANING and not _COUNTS.match(f" {w}"))
    if not sensor and any(_MEANING.get(word) == "rotation" for word in found):
        rest += ("rotation",)
    is_fallback = "lesser" in map(_MEANING.get, found) or bool(_COUNTS.search(name))
    return Meaning(stem, sensor, axes[0], unit, rest, is_fallback, abbreviated)


@lru_cache(maxsize=4096)
def sensor_named(text: str) -> str:
    """The one sensor that a file's name or a cell mentions, if any."""
    found = words(text)
    return LINEAR_ACCELERATION if found in (["linear"], ["lin"]) else _sensor_of(found)


def names_other_vector(text: str) -> bool:
    """Whether a file's name suggests an `x,y,z` that is no motion sensor's."""
    others = {"orientation", "rotation", "euler", "location", "position", "attitude"}
    return not others.isdisjoint(words(text))


def names_fallback(text: str) -> bool:
    return any(word in ("uncalibrated", "uncal") for word in words(text))


def unknown_unit(name: str) -> str:
    """What a name ends with in brackets, if that looks like a unit and is none that we know."""
    written = re.search(r"[(\[]([^()\[\]]*(?:/|rpm|[\d.]{2} ?[a-z])[^()\[\]]*)[)\]] *$", name)
    return written[1] if written and not parse_unit(written[1]) else ""


def is_derived(device: str) -> bool:
    """Whether these words name no device, but a signal that was computed from another."""
    return any(map(_DERIVED.fullmatch, device.split()))


@lru_cache(maxsize=4096)
def without_sensor(path: str) -> str:
    """The path without the words that tell one sensor's file from another's."""
    parts = re.sub(r"(?i)(?<![\d.])[\d.]+ ?hz", "", path).split("/")
    kept = ("axis", "without", "speed", None)
    return "/".join(
        " ".join(word for word in words(part) if _MEANING.get(word) in kept) for part in parts
    )


def parse_units_option(items: Sequence[str]) -> dict[str, str]:
    """`["acc=g", "deg/s"]` as a unit by sensor."""
    units = {}
    for item in items:
        name, _, spelled = item.rpartition("=")
        unit = parse_unit(spelled)
        sensor = sensor_named(name) if name else SENSOR_OF_UNIT.get(unit, "")
        if not is_unit_of(sensor, unit):
            raise OptionError(
                "--units takes acc, linear_acc or gravity in g, mg or m/s^2; gyro in rad/s, deg/s "
                "or mrad/s; and mag in uT, nT, mT, T or gauss, as in acc=g,gyro=deg/s. "
                f"Received: {item}"
            )
        units[sensor] = unit
    if ACCELEROMETER in units:
        units = dict.fromkeys(ACCELERATIONS, units[ACCELEROMETER]) | units
    return units
