"""Choosing the channels, and the column that fills each one in each recording."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harzoo.data.signal import ACCELEROMETER, GRAVITY, LINEAR_ACCELERATION, Channel
from harzoo.data.signals.units import conversion_factor, sign_factor
from harzoo.data.wording import abbreviate, plain
from harzoo.errors import DataError
from harzoo.io.assembly.joining import Session
from harzoo.io.clocks.streams import CONSTANT, Series, Stream
from harzoo.io.remarks import Remarks
from harzoo.io.sensors.signs import common_signs
from harzoo.io.tables.columns import is_called
from harzoo.io.vocabulary.sensor_names import (
    ACCELERATIONS,
    PREFIXES,
    is_derived,
    sensor_named,
    understand,
    without_sensor,
)

# A sensor that fewer recordings have is left out; otherwise the recordings that lack it are.
_COMMON_SHARE = 0.8

Key = tuple[str, str, str]


@dataclass(frozen=True, slots=True)
class Pick:
    """The column that fills a channel, and the factor that brings it to the channel's unit."""

    stream: Stream
    series: Series
    factor: float = 1.0


@dataclass(frozen=True)
class Selection:
    channels: tuple[Channel, ...]
    picks: dict[Session, list[Pick]]
    # A session has no picks for the channels of these devices.
    missing_devices: dict[Session, tuple[str, ...]] = field(default_factory=dict)


def _best_columns(session: Session, names: Sequence[str]) -> dict[Key, Pick]:
    def demerit(column: tuple[Stream, Series]) -> tuple[bool, bool]:
        series = column[1]
        return not any(is_called(series.header, name) for name in names), series.meaning.lesser

    best = {
        series.key: Pick(stream, series)
        for stream, series in sorted(session.columns(), key=demerit)[::-1]
    }
    return {series.key: best[series.key] for _, series in session.columns()}


def _usual_order(keys: Sequence[Key]) -> list[Key]:
    sensors = [*PREFIXES, ""]
    return sorted(keys, key=lambda key: (key[0], sensors.index(key[1]), key[2] if key[1] else ""))


def _default_keys(offers: dict[Session, dict[Key, Pick]], remarks: Remarks) -> list[Key]:
    found, people = defaultdict(list), defaultdict(set)
    for session, offer in offers.items():
        for key, pick in offer.items():
            found[key].append(pick)
            people[key].add(session.subject)
    fit = []
    for key, picks in found.items():
        unfit = [pick.series.unfit for pick in picks if pick.series.unfit]
        # A dead channel that is the same everywhere gives no label away.
        constant = unfit == [CONSTANT] * len(picks)
        dead = constant and len({np.nanmax(pick.series.values) for pick in picks}) == 1
        if 2 * len(unfit) > len(picks) and not (dead and picks[0].stream.tidy):
            remarks.note(f"The column {picks[0].series.header!r} is not used: it is {unfit[0]}.")
        else:
            fit.append(key)
    tidy = all(pick.stream.tidy for picks in found.values() for pick in picks)
    if not tidy:
        fit = [key for key in fit if key[1] or found[key][0].series.meaning.described] or fit
        fit = _usual_order(
            [k for k in fit if k[1] != GRAVITY or (k[0], ACCELEROMETER, k[2]) not in fit]
        )
    most = max((len(found[key]) for key in fit), default=0)
    everyone = len(set().union(*(people[key] for key in fit)))
    common = [
        key
        for key in fit
        if len(found[key]) > _COMMON_SHARE * most
        and (len(found[key]) == most or len(people[key]) > _COMMON_SHARE * everyone)
        and (len(found[key]) == most or not is_derived(key[0]))  # It is worth no recording.
    ]
    # Loggers that share no sensor cannot be mixed: the commonest is kept.
    if common and not any(all(key in offer for key in common) for offer in offers.values()):
        sets = Counter(tuple(key for key in common if key in offer) for offer in offers.values())
        common = next(list(keys) for keys, _ in sets.most_common() if keys)
    if rare := [found[key][0].series.name for key in fit if key not in common]:
        remarks.warn(f"Not used, because too few recordings have them: {abbreviate(rare, 9)}.")
    return common


def _keys_called(name: str, known: dict[Key, Series]) -> list[Key]:
    def has_name(series: Series) -> bool:
        return is_called(series.header, name) or plain(series.name) == plain(name)

    if exact := [key for key, series in known.items() if has_name(series)]:
        return exact
    meaning, sensor = understand(name), sensor_named(name)
    device = "".join(meaning.rest) if meaning.axis else plain(without_sensor(name))
    instead = LINEAR_ACCELERATION if sensor == ACCELEROMETER else None
    for kind in (meaning.sensor or sensor, instead):
        keys = [
            key
            for key in known
            if key[1]
            and kind in ("", key[1])
            and device in ("", plain(key[0]))
            and meaning.axis in ("", key[2])
        ]
        if keys and (kind or device):
            return _usual_order(keys)
    return []


def _named_keys(offers: Sequence[dict[Key, Pick]], names: Sequence[str]) -> list[Key]:
    known = {key: pick.series for offer in offers for key, pick in offer.items()}
    keys: list[Key] = []
    for name in names:
        if not (called := _keys_called(name, known)):
            unread = (one for o in offers for pick in o.values() for one in pick.stream.unread)
            choices = dict.fromkeys([*(series.name for series in known.values()), *unread])
            raise DataError(
                f"There is no channel {name!r}. Choose from: {abbreviate(choices, 40)}."
            )
        keys += called
    return list(dict.fromkeys(keys))


def _channel(picks: Sequence[Pick], signs: str, remarks: Remarks) -> Channel:
    first, units = picks[0].series, Counter(pick.series.unit for pick in picks)
    unit = statistics.mode([pick.series.unit for pick in picks if pick.series.unit] or [""])
    for pick in picks if len(units) > 1 else ():
        if (own := pick.series.unit) != unit:
            if own:
                done = f"is in {own}, and was converted"
            else:
                done = "is in no known unit, and is not converted"
            said = f"mixed units: the {first.sensor} {done} to the other files' {unit}."
            remarks.warn(said, pick.stream.file)
    name = first.meaning.stem if picks[0].stream.tidy else first.name
    return Channel(
        name, first.device, first.sensor, first.meaning.axis if first.sensor else "", unit, signs
    )


def _with_distinct_names(channels: list[Channel], picks: Sequence[Pick]) -> tuple[Channel, ...]:
    names = Counter(channel.name for channel in channels)
    return tuple(
        channel if names[channel.name] == 1 else replace(channel, name=pick.series.name)
        for channel, pick in zip(channels, picks, strict=True)
    )


def refuse_faults(picks: Sequence[Pick]) -> None:
    for pick in picks:
        if pick.series.fault:
            raise DataError(pick.series.fault)


def select_channels(
    sessions: Sequence[Session], names: Sequence[str], remarks: Remarks, given_signs: str = ""
) -> Selection:
    """The channels called `names` or, with no names, the motion sensors that recordings share."""
    offers = {session: _best_columns(session, names) for session in sessions}
    listed = list(offers.values())
    keys = _named_keys(listed, names) if names else _default_keys(offers, remarks)
    known = {key: pick.series for offer in listed for key, pick in offer.items()}
    complete = {}
    for session, offer in offers.items():
        missing = [known[key].name for key in keys if key not in offer]
        if missing and len(missing) == len(keys) and not any(key[1] for key in offer):
            remarks.skipped[session.name] = "it has none of the channels"
        elif missing or not keys:
            lacks = abbreviate(missing, 6) or "column that varies like a signal"
            remarks.lose(session.name, f"it has no {lacks}")
        else:
            complete[session] = [offer[key] for key in keys]
            refuse_faults(complete[session])
    used = [(pick.stream, pick.series) for picks in complete.values() for pick in picks]
    signs, all_known = common_signs(used, given_signs, remarks)
    channels = [
        _channel(
            picks, signs if all_known and picks[0].series.sensor in ACCELERATIONS else "", remarks
        )
        for picks in zip(*complete.values(), strict=True)
    ]
    for session, picks in complete.items():
        complete[session] = [
            replace(
                pick,
                factor=conversion_factor(pick.series.unit or channel.unit, channel.unit)
                * sign_factor(pick.series.meaning.signs, signs),
            )
            for pick, channel in zip(picks, channels, strict=True)
        ]
    return Selection(_with_distinct_names(channels, next(iter(complete.values()), [])), complete)
