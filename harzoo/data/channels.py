"""The channels that a user means by names, patterns and words."""

import fnmatch
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from harzoo.data.arrays import Channels, Units
from harzoo.data.signal import ACCELEROMETER, AXES, Channel, bare_channels
from harzoo.errors import DataError, OptionError
from harzoo.io.vocabulary.sensor_names import understand
from harzoo.io.vocabulary.unit_names import SENSOR_OF_UNIT, parse_unit

_SHORTEST_ABBREVIATION = 3


def _has_words(channel: Channel, words: str) -> bool:
    return not words or f"_{words}_" in f"_{channel.name.lower()}_"


def _measures(channel: Channel, word: str) -> bool:
    word = {"acceleration": ACCELEROMETER}.get(word, word).removesuffix("s")
    return len(word) >= _SHORTEST_ABBREVIATION and channel.sensor.startswith(word)


def _of_sensor(words: str, offered: Sequence[Channel]) -> list[Channel]:
    """The channels of `gyro` or `ankle_gyroscope`. Of two such sensors on a device, the first."""
    place, _, last = words.rpartition("_")
    found: dict[tuple[str, str, str], Channel] = {}
    for one in offered:
        if _measures(one, words) or (_measures(one, last) and _has_words(one, place)):
            found.setdefault((one.device, one.sensor, one.axis or one.name), one)
    return list(found.values())


def channels_called(name: str, offered: Sequence[Channel]) -> list[Channel]:
    words = re.sub(r"[\s_-]+", "_", name.lower())
    found = words and (
        [one for one in offered if fnmatch.fnmatchcase(one.name, name)]
        or _of_sensor(words, offered)
        or [one for one in offered if _has_words(one, words) or one.device == words]
    )
    if not found:
        names = ", ".join(channel.name for channel in offered)
        raise DataError(f"There is no channel {name!r}. Choose from: {names}.")
    return found


def _named(name: str) -> Channel:
    said = understand(name)
    device = " ".join(said.rest) if said.sensor else ""
    return Channel(said.stem, device, said.sensor, said.axis, said.unit)


def _units(units: Units, channels: Sequence[Channel]) -> list[str]:
    if units is None:
        return [channel.unit for channel in channels]
    from harzoo.io.sensors.units import parse_units_option  # It imports pandas.

    if isinstance(units, Mapping):
        units = [f"{name}={unit}" for name, unit in units.items()]
    given = units.split(",") if isinstance(units, str) else list(units)
    if len(given) == len(channels) and not any("=" in unit for unit in given):
        return [parse_unit(unit) or unit for unit in given]
    by_sensor = parse_units_option(given)
    if not any(channel.sensor in by_sensor for channel in channels) and by_sensor:
        raise OptionError(
            f"`units` must give a unit for each of the {len(channels)} channels, or for sensors "
            f"that `channels` names, as in acc_x. Received: {units!r}"
        )
    return [by_sensor.get(channel.sensor, channel.unit) for channel in channels]


def described_channels(names: Channels, units: Units, count: int) -> tuple[Channel, ...]:
    """The `count` channels of an array. Names are understood as a file's headers are."""
    given = [] if names is None else names.split(",") if isinstance(names, str) else list(names)
    if 3 * len(given) == count and all(isinstance(name, str) for name in given):
        given = [f"{sensor}_{axis}" for sensor in given for axis in AXES]
    named = [one if isinstance(one, Channel) else _named(str(one)) for one in given]
    channels = bare_channels(count) if names is None else named
    if len({channel.name for channel in channels}) != count or len(channels) != count:
        raise OptionError(f"`channels` must be {count} different names. Received: {names!r:.200}")
    found = []
    for channel, unit in zip(channels, _units(units, channels), strict=True):
        by_unit = SENSOR_OF_UNIT.get(unit, "") if channel.axis and not channel.sensor else ""
        found.append(replace(channel, unit=unit, sensor=channel.sensor or by_unit))
    return tuple(found)
