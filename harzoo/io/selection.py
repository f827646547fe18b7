"""Choosing the channels, and the column that fills each one in each recording."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harzoo.data.channels import find_absent_devices, is_bare, match_channels
from harzoo.data.remarks import Remarks
from harzoo.data.signal import (
    ACCELEROMETER,
    ANDROID,
    GRAVITY,
    IOS,
    LINEAR_ACCELERATION,
    Channel,
    conversion_factor,
    sign_factor,
)
from harzoo.data.storage import blocks, joined
from harzoo.data.vocabulary import (
    ACCELERATIONS,
    PREFIXES,
    SENSOR_OF_UNIT,
    is_derived,
    sensor_named,
    understand,
    without_sensor,
)
from harzoo.data.wording import abbreviate, plain
from harzoo.errors import DataError
from harzoo.io.formats.file import Context
from harzoo.io.joining import Session
from harzoo.io.streams import ASSUMED, CONSTANT, INFERRED, Series, Stream
from harzoo.io.tables.columns import is_called

# A sensor that fewer recordings have is left out; otherwise the recordings that lack it are.
_COMMON_SHARE = 0.8

Key = tuple[str, str, str]

_PLATFORMS = {ANDROID: "Android", IOS: "iOS"}

_WITH_OR_WITHOUT_GRAVITY = (ACCELEROMETER, LINEAR_ACCELERATION)


@dataclass(frozen=True, slots=True)
class Pick:
    """The column that fills a channel, and the factor that brings it to the channel's unit.

    Attributes:
        assumes_unit_of: The name of the model's channel whose unit it is taken to have, if any.
        assumes_signs: It is taken to have the model's signs.
    """

    stream: Stream
    series: Series
    factor: float = 1.0
    assumes_unit_of: str = ""
    assumes_signs: bool = False


@dataclass(frozen=True)
class Selection:
    channels: tuple[Channel, ...]
    picks: dict[Session, list[Pick]]
    # A session has no picks for the channels of these devices.
    missing_devices: dict[Session, tuple[str, ...]] = field(default_factory=dict)


def _best_columns(session: Session, names: Sequence[str]) -> dict[Key, Pick]:
    def rank(column: tuple[Stream, Series]) -> tuple[bool, bool]:
        series = column[1]
        return not any(is_called(series.header, name) for name in names), series.meaning.is_fallback

    best = {
        series.key: Pick(stream, series)
        for stream, series in sorted(session.columns(), key=rank)[::-1]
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
        why_no_signal = [pick.series.why_no_signal for pick in picks if pick.series.why_no_signal]
        # A dead channel that is the same everywhere gives no label away.
        constant = why_no_signal == [CONSTANT] * len(picks)
        dead = constant and len({np.nanmax(pick.series.values) for pick in picks}) == 1
        if 2 * len(why_no_signal) > len(picks) and not (dead and picks[0].stream.tidy):
            remarks.note(
                f"The column {picks[0].series.header!r} is not used: it is {why_no_signal[0]}."
            )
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


def _make_channel(picks: Sequence[Pick], signs: str, remarks: Remarks) -> Channel:
    first, units = picks[0].series, Counter(pick.series.unit for pick in picks)
    unit = statistics.mode([pick.series.unit for pick in picks if pick.series.unit] or [""])
    for pick in picks if len(units) > 1 else ():
        if (file_unit := pick.series.unit) != unit:
            if file_unit:
                done = f"is in {file_unit}, and was converted"
            else:
                done = "is in no known unit, and is not converted"
            message = f"mixed units: the {first.sensor} {done} to the other files' {unit}."
            remarks.warn(message, pick.stream.file)
    name = first.meaning.stem if picks[0].stream.tidy else first.name
    return Channel(
        name, first.device, first.sensor, first.meaning.axis if first.sensor else "", unit, signs
    )


def _make_names_distinct(channels: list[Channel], picks: Sequence[Pick]) -> tuple[Channel, ...]:
    names = Counter(channel.name for channel in channels)
    return tuple(
        channel if names[channel.name] == 1 else replace(channel, name=pick.series.name)
        for channel, pick in zip(channels, picks, strict=True)
    )


def _refuse_faults(picks: Sequence[Pick]) -> None:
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
            _refuse_faults(complete[session])
    used = [(pick.stream, pick.series) for picks in complete.values() for pick in picks]
    signs, all_known = _choose_common_signs(used, given_signs, remarks)
    channels = [
        _make_channel(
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
    return Selection(_make_names_distinct(channels, next(iter(complete.values()), [])), complete)


def fill_in_signs(streams: Sequence[Stream], given: str) -> None:
    """`--signs` speaks for the files that do not say."""
    for series in (series for stream in streams for series in stream.series):
        if series.sensor in ACCELERATIONS and not series.meaning.signs:
            series.meaning = replace(series.meaning, signs=given)


def _choose_common_signs(
    columns: Sequence[tuple[Stream, Series]], given: str, remarks: Remarks
) -> tuple[str, bool]:
    """The signs to bring these columns to, and whether those of every acceleration are known."""
    files: dict[str, dict[str, None]] = {ANDROID: {}, IOS: {}, "": {}}
    for stream, series in columns:
        if series.sensor in ACCELERATIONS:
            files[series.meaning.signs][stream.file] = None
    if not files[ANDROID] and not files[IOS]:
        return "", False
    signs = given or max(_PLATFORMS, key=lambda platform: len(files[platform]))
    other = IOS if signs == ANDROID else ANDROID
    if files[other]:
        remarks.note(
            f"the acceleration has {_PLATFORMS[other]}'s signs, and was negated to have "
            f"{_PLATFORMS[signs]}'s, {'as --signs says' if given else 'like the other files'}.",
            *files[other],
        )
    if files[""]:
        remarks.warn(
            f"the signs of the acceleration are unknown, while other files have "
            f"{_PLATFORMS[signs]}'s. Android and iOS differ in them; --signs settles it.",
            *files[""],
        )
    return signs, not files[""]


def _add_or_remove_gravity(stream: Stream, wanted: Sequence[Channel]) -> None:
    """Adds or takes away the gravity that the logger recorded apart."""
    have = {series.key: series for series in stream.series}
    for (device, sensor, axis), series in have.items():
        gravity = have.get((device, GRAVITY, axis))
        sign = 1 if sensor == LINEAR_ACCELERATION else -1
        other = ACCELEROMETER if sign > 0 else LINEAR_ACCELERATION
        needed = (device, other, axis) not in have and any(one.sensor == other for one in wanted)
        needed &= sensor in _WITH_OR_WITHOUT_GRAVITY
        if needed and gravity and gravity.unit and series.unit:
            factor = sign * conversion_factor(gravity.unit, series.unit)
            factor *= sign_factor(gravity.meaning.signs, series.meaning.signs)
            sums = (series.values[at] + factor * gravity.values[at] for at in blocks(series.values))
            values = joined(sums, np.float32)
            fault = series.fault or gravity.fault
            stream.series.append(replace(series, values=values, sensor=other, fault=fault))


def _check_gravity(pick: Pick, channel: Channel, context: Context) -> None:
    """Refuses acceleration without gravity for a model that was trained with it, or the reverse."""
    series, file = pick.series, pick.stream.file
    if channel.sensor not in _WITH_OR_WITHOUT_GRAVITY or series.sensor in ("", channel.sensor):
        return
    if channel.sensor == LINEAR_ACCELERATION:
        raise DataError(
            f"{file}: the acceleration includes gravity, but the model was trained with gravity "
            "removed. Record linear acceleration."
        )
    message = (
        "gravity seems to have been removed from the acceleration, but the model was trained "
        "with it. Record the raw accelerometer."
    )
    if series.meaning.sensor == LINEAR_ACCELERATION:
        raise DataError(f"{file}: {message}")
    # One file's values are weak evidence, so `predict` judges those of all its files together.
    if not context.is_timeline:
        context.remarks.warn(message, file)


def _is_unit_assumed(series: Series, channel: Channel) -> bool:
    """Whether nothing says or shows the column's unit, so that it is taken as the model's."""
    if channel.unit not in SENSOR_OF_UNIT or not series.sensor:
        return False
    # Where the model and the file disagree about gravity, its size is no guide to the unit.
    is_doubtful = series.unit_origin == INFERRED and series.sensor != channel.sensor
    return not series.unit or series.unit_origin == ASSUMED or is_doubtful


def _unit_factor(pick: Pick, channel: Channel, context: Context) -> float:
    series, file, remarks = pick.series, pick.stream.file, context.remarks
    sensor = series.sensor.replace("_", " ")
    if _is_unit_assumed(series, channel):
        is_harmless = context.is_timeline or series.unit == channel.unit
        (remarks.note if is_harmless else remarks.warn)(
            f"the {sensor}'s unit is unknown, so it is taken as the model's, {channel.unit}. "
            "See --units.",
            file,
        )
        return 1.0
    if channel.unit not in SENSOR_OF_UNIT or not series.sensor:
        return 1.0
    factor = conversion_factor(series.unit, channel.unit)
    if factor != 1 and series.unit_origin == INFERRED:
        ratio = f"{max(factor, 1 / factor):.3g} times too {'small' if factor > 1 else 'large'}"
        remarks.warn(
            f"the {sensor} has no unit, and its values are {ratio} for the model's {channel.unit}. "
            f"They were read as {series.unit} and converted; --units overrides that.",
            file,
        )
    return factor


def _sign_factor(series: Series, channel: Channel, file: str, remarks: Remarks) -> int:
    if (factor := sign_factor(series.meaning.signs, channel.signs)) < 0:
        remarks.note(
            f"the acceleration has {_PLATFORMS[series.meaning.signs]}'s signs, and was negated to "
            f"have the model's, which are {_PLATFORMS[channel.signs]}'s.",
            file,
        )
    elif channel.signs and not series.meaning.signs:
        remarks.note(
            f"the acceleration is taken to have the model's signs, which are "
            f"{_PLATFORMS[channel.signs]}'s. --signs says otherwise.",
            file,
        )
    return factor


def _convert_for_model(pick: Pick, channel: Channel, context: Context) -> Pick:
    _check_gravity(pick, channel, context)
    sign = _sign_factor(pick.series, channel, pick.stream.file, context.remarks)
    return replace(
        pick,
        factor=sign * _unit_factor(pick, channel, context),
        assumes_unit_of=channel.name if _is_unit_assumed(pick.series, channel) else "",
        assumes_signs=bool(channel.signs and not pick.series.meaning.signs),
    )


def _offer_columns(session: Session, wanted: Sequence[Channel]) -> list[tuple[Channel, Pick]]:
    """Each column under its own name if the model knows that, or else its usual one."""
    known, offered = {plain(channel.name) for channel in wanted}, []
    for stream, series in sorted(
        session.columns(), key=lambda column: column[1].meaning.is_fallback
    ):
        written = series.meaning.stem, "_".join((*series.meaning.rest, series.name))
        name = next((name for name in written if plain(name) in known), series.name)
        axis = series.meaning.axis if series.sensor else ""
        offered.append((Channel(name, series.device, series.sensor, axis), Pick(stream, series)))
    return offered


def select_model_channels(
    sessions: Sequence[Session],
    wanted: Sequence[Channel],
    context: Context,
    optional_devices: Container[str] = (),
) -> Selection:
    """The columns of each session that fill `wanted`. --channels narrows the choice.

    A session may lack the whole of any of the `optional_devices`, but not every device.
    """
    names, remarks = context.options.get("channels") or (), context.remarks
    if is_bare(wanted):
        selection = select_channels(sessions, names, remarks)
        if selection.picks:
            match_channels(wanted, selection.channels, next(iter(selection.picks)).name)
            order = ", ".join(channel.name for channel in selection.channels)
            remarks.warn(
                f"The model does not name its channels or units. It is given, unconverted: {order}."
            )
        return Selection(tuple(wanted), selection.picks)

    chosen = select_channels(sessions, names, remarks).picks if names else None
    any_sensor = any(one.sensor for session in sessions for _, one in session.columns())
    picks, missing = {}, {}
    for session in sessions if chosen is None else chosen:
        if any_sensor and not any(one.sensor for _, one in session.columns()):
            remarks.skipped[session.name] = "it has no motion sensor"
            continue
        for stream in session.streams:
            _add_or_remove_gravity(stream, wanted)
        offered = _offer_columns(session, wanted)
        if chosen is not None:
            named = {pick.series for pick in chosen[session]}
            offered = [(channel, pick) for channel, pick in offered if pick.series in named]
        channels = [channel for channel, _ in offered]
        missing[session] = find_absent_devices(wanted, channels, optional_devices)
        found = [
            offered[i][1] for i in match_channels(wanted, channels, session.name, missing[session])
        ]
        filled = [channel for channel in wanted if channel.device not in missing[session]]
        _refuse_faults(found)
        picks[session] = [
            _convert_for_model(pick, channel, context)
            for pick, channel in zip(found, filled, strict=True)
        ]
    return Selection(tuple(wanted), picks, missing)
