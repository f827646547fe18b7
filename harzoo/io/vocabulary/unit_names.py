"""The ways in which people spell units."""

import re
import unicodedata
from functools import lru_cache

from harzoo.data.signal import ACCELEROMETER, GRAVITY, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER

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
    """The unit as `harzoo.data.signals.units` spells it, or `""` if it is none that we know."""
    plain = unicodedata.normalize("NFKC", text.replace("Â", "").replace("Î¼", "u"))
    if plain.strip().lower() in ("m/s", "degrees", "radians"):
        return ""
    letters = re.sub(r"[^\w°]|_", "", plain.lower().replace("μ", "u"))
    return next((unit for spelling, unit in _UNITS if spelling.fullmatch(letters)), "")
