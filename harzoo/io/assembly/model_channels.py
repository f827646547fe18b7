"""Filling a trained model's channels from new recordings."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from harzoo.data.signal import ACCELEROMETER, GRAVITY, LINEAR_ACCELERATION, Channel
from harzoo.data.signals.matching import absent_devices, is_bare, match_channels
from harzoo.data.signals.units import conversion_factor, sign_factor
from harzoo.data.storage import blocks, joined
from harzoo.data.wording import plain
from harzoo.io.assembly.joining import Session
from harzoo.io.assembly.selection import Pick, Selection, refuse_faults, select_channels
from harzoo.io.clocks.streams import ASSUMED, INFERRED, Series, Stream
from harzoo.io.remarks import Remarks
from harzoo.io.sensors.signs import PLATFORMS
from harzoo.io.vocabulary.unit_names import SENSOR_OF_UNIT

_WITH_OR_WITHOUT_GRAVITY = (ACCELEROMETER, LINEAR_ACCELERATION)


def _add_sums(stream: Stream, wanted: Sequence[Channel]) -> None:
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


def _factor(series: Series, channel: Channel, file: str, remarks: Remarks) -> float:
    if channel.sensor in _WITH_OR_WITHOUT_GRAVITY and series.sensor not in ("", channel.sensor):
        remarks.warn(
            "gravity seems to have been removed from the acceleration, but the model was trained "
            "with it. Record the raw accelerometer."
            if channel.sensor == ACCELEROMETER
            else "the acceleration includes gravity, but the model was trained with gravity "
            "removed. Record linear acceleration.",
            file,
        )
    if channel.unit not in SENSOR_OF_UNIT or not series.sensor:
        return 1.0
    sensor = series.sensor.replace("_", " ")
    if not series.unit:
        remarks.warn(
            f"the {sensor}'s unit is unknown, so it is taken as the model's, {channel.unit}. "
            "See --units.",
            file,
        )
        return 1.0
    # Where the model and the file disagree about gravity, its size is no guide to the unit.
    doubtful = series.unit_origin == INFERRED and series.sensor != channel.sensor
    if series.unit_origin == ASSUMED or doubtful:
        remark = remarks.note if series.unit == channel.unit else remarks.warn
        remark(
            f"the {sensor} has no unit, so it is taken as the model's, {channel.unit}. See "
            "--units.",
            file,
        )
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


def _sign(series: Series, channel: Channel, file: str, remarks: Remarks) -> int:
    if (factor := sign_factor(series.meaning.signs, channel.signs)) < 0:
        remarks.note(
            f"the acceleration has {PLATFORMS[series.meaning.signs]}'s signs, and was negated to "
            f"have the model's, which are {PLATFORMS[channel.signs]}'s.",
            file,
        )
    elif channel.signs and not series.meaning.signs:
        remarks.note(
            f"the acceleration is taken to have the model's signs, which are "
            f"{PLATFORMS[channel.signs]}'s. --signs says otherwise.",
            file,
        )
    return factor


def _offered(session: Session, wanted: Sequence[Channel]) -> list[tuple[Channel, Pick]]:
    """Each column under its own name if the model knows that, or else its usual one."""
    known = {plain(channel.name) for channel in wanted}
    columns = sorted(session.columns(), key=lambda column: column[1].meaning.lesser)
    return [
        (
            Channel(name, one.device, one.sensor, one.meaning.axis if one.sensor else ""),
            Pick(stream, one),
        )
        for stream, one in columns
        for own in [(one.meaning.stem, "_".join((*one.meaning.rest, one.name)))]
        for name in [next((name for name in own if plain(name) in known), one.name)]
    ]


def select_like(
    sessions: Sequence[Session],
    wanted: Sequence[Channel],
    names: Sequence[str],
    remarks: Remarks,
    optional_devices: Container[str] = (),
) -> Selection:
    """The columns of each session that fill `wanted`. `names` narrows the choice.

    A session may lack the whole of any of the `optional_devices`, but not every device.
    """
    if is_bare(wanted):
        own = select_channels(sessions, names, remarks)
        if own.picks:
            match_channels(wanted, own.channels, next(iter(own.picks)).name)
            order = ", ".join(channel.name for channel in own.channels)
            remarks.warn(
                f"The model does not name its channels or units. It is given, unconverted: {order}."
            )
        return Selection(tuple(wanted), own.picks)

    chosen = select_channels(sessions, names, remarks).picks if names else None
    any_sensor = any(one.sensor for session in sessions for _, one in session.columns())
    picks, missing = {}, {}
    for session in sessions if chosen is None else chosen:
        if any_sensor and not any(one.sensor for _, one in session.columns()):
            remarks.skipped[session.name] = "it has no motion sensor"
            continue
        for stream in session.streams:
            _add_sums(stream, wanted)
        offered = _offered(session, wanted)
        if chosen is not None:
            named = {pick.series for pick in chosen[session]}
            offered = [(channel, pick) for channel, pick in offered if pick.series in named]
        channels = [channel for channel, _ in offered]
        missing[session] = absent_devices(wanted, channels, optional_devices)
        found = [
            offered[i][1] for i in match_channels(wanted, channels, session.name, missing[session])
        ]
        filled = [channel for channel in wanted if channel.device not in missing[session]]
        refuse_faults(found)
        picks[session] = [
            replace(
                pick,
                factor=_factor(pick.series, channel, pick.stream.file, remarks)
                * _sign(pick.series, channel, pick.stream.file, remarks),
            )
            for pick, channel in zip(found, filled, strict=True)
        ]
    return Selection(tuple(wanted), picks, missing)
