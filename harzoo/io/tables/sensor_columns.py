"""The sensor of columns whose own names do not settle it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from harzoo.data.signal import ACCELEROMETER, AXES, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.data.signals.gravity import measure
from harzoo.io.files.sources import Source
from harzoo.io.remarks import Remarks
from harzoo.io.tables.preview import Preview
from harzoo.io.vocabulary.sensor_names import (
    ACCELERATIONS,
    Meaning,
    is_lesser,
    names_other_vector,
    sensor_named,
    without_sensor,
    words,
)

Meanings = dict[int, Meaning]


def _sensor_in_name(name: str) -> str:
    """`user_acc` lacks gravity, but `user12_acc` and `free_style_acc` say nothing of it."""
    found = words(name)
    if sensor_named(name) != LINEAR_ACCELERATION or ACCELEROMETER not in map(sensor_named, found):
        return sensor_named(name)
    beside = (
        " ".join(pair)
        for pair in pairwise(found)
        if sensor_named(pair[1]) == ACCELEROMETER or pair[1].startswith("lin")
    )
    without = sensor_named(
        " ".join(w for w in found if sensor_named(f"{w} acc") != LINEAR_ACCELERATION)
    )
    return LINEAR_ACCELERATION if LINEAR_ACCELERATION in map(sensor_named, beside) else without


def _sensor_in_path(source: Source) -> str:
    names = reversed(PurePosixPath(source.location).parts[-2:])
    return next(filter(None, map(_sensor_in_name, names)), "")


def _is_quaternion(bare: Sequence[int], values: Meanings, seen: Sequence[Preview]) -> bool:
    """Whether a fourth column brings the length of every row to one."""
    squares = sum(seen[index].numbers ** 2 for index in bare)
    others = (seen[index] for index, meaning in values.items() if not meaning.axis)
    return any(
        np.nanmax(np.abs(squares + other.numbers**2 - 1)) < 0.01
        and np.nanmax(np.abs(squares - 1)) > 0.01
        for other in others
        if other.filled
    )


def _by_stem(
    values: Meanings, seen: Sequence[Preview], source: Source, remarks: Remarks
) -> Meanings:
    """Triples such as `thigh_x`: the sensor that the path names, or acceleration if they weigh."""
    triples: dict[object, list[int]] = defaultdict(list)
    for index, meaning in values.items():
        triples[meaning.rest] += [index] if meaning.axis else []
    whole, values = [own for own in triples.values() if len(own) == 3], dict(values)
    for triple in whole:
        sensor = _sensor_in_path(source) if len(whole) == 1 else ""
        if not sensor and measure([seen[index].numbers for index in triple]).is_acceleration:
            sensor = ACCELEROMETER
            remarks.note(
                "axes that name no sensor hold gravity, so they are acceleration.", source.name
            )
        values |= {i: replace(values[i], sensor=sensor, abbreviated=bool(sensor)) for i in triple}
    return values


def settle_named(
    values: Meanings, seen: Sequence[Preview], source: Source, remarks: Remarks
) -> Meanings:
    """Names the sensor of a bare `x,y,z`, and drops guesses that rest on one letter alone."""
    file = PurePosixPath(source.name)
    sizes = Counter((m.sensor, m.rest) for m in values.values() if m.axis)
    bare = [index for index, m in values.items() if m.axis and not m.sensor and not m.rest]
    if not bare and not any(sensor for sensor, _ in sizes):
        values = _by_stem(values, seen, source, remarks)
    around = _sensor_in_path(source) if len(sizes) == 1 else ""
    has_accelerometer = any(meaning.sensor == ACCELEROMETER for meaning in values.values())
    other = names_other_vector(file.stem) and not sensor_named(file.stem)
    if (len(bare) == 3 and _is_quaternion(bare, values, seen)) or (
        other and not (len(bare) == 3 and measure([seen[i].numbers for i in bare]).is_acceleration)
    ):
        around = ""
    elif len(bare) == 3 and (other or not around) and not has_accelerometer:
        around = ACCELEROMETER
        remarks.note("x, y and z name no sensor, so they are taken as acceleration.", source.name)
    # In `Gravity.csv`, a column called `Acceleration x` is gravity.
    refines = around in ACCELERATIONS and not without_sensor(file.stem)

    settled, lesser = {}, is_lesser(file.name)
    for index, meaning in values.items():
        if meaning.abbreviated and sizes[meaning.sensor, meaning.rest] == 1:
            meaning = Meaning(meaning.stem)
        elif (index in bare and len(bare) > 1) or (refines and meaning.sensor == ACCELEROMETER):
            meaning = replace(meaning, sensor=around, abbreviated=True)
        settled[index] = replace(meaning, lesser=True) if lesser else meaning
    return settled


def guess_unnamed(
    values: Meanings, columns: Sequence[Preview], source: Source, remarks: Remarks
) -> Meanings:
    """For a table with no header: triples are sensors in the usual order."""
    moving = [i for i in values if columns[i].distinct > 2 or columns[i].has_fractions]
    triples = [moving[n : n + 3] for n in range(0, min(9, len(moving)) - 2, 3)]
    weighs = [bool(measure([columns[i].numbers for i in triple]).unit) for triple in triples]
    if len(moving) == 3:
        sensors = [_sensor_in_path(source) or ACCELEROMETER]
    elif len(moving) in (6, 9) and all(columns[i].distinct > 2 for i in triples[1]):
        order = -1 if weighs[1] and not weighs[0] else 1
        sensors = [*(ACCELEROMETER, GYROSCOPE)[::order], MAGNETOMETER]
        # Angles and fields stay far from zero, which a rate of turning cannot for long.
        second = measure([columns[i].numbers for i in triples[1]])
        if weighs[0] and second.steady > max(25, 2 * second.sway) and not weighs[1]:
            sensors = [ACCELEROMETER]
    else:
        sensors = [ACCELEROMETER] if len(moving) < 9 and any(weighs[:1]) else []

    guessed = dict(values)
    for triple, sensor in zip(triples, sensors, strict=False):
        for index, axis in zip(triple, AXES, strict=True):
            guessed[index] = Meaning(
                columns[index].name, sensor, axis, abbreviated=len(moving) == 3
            )
        remarks.note(
            f"no header; columns {triple[0] + 1} to {triple[2] + 1} are taken as the {sensor}'s "
            "x, y and z. If that is wrong, add a header or see --describe.",
            source.name,
        )
    return guessed
