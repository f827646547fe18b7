"""Xsens (Movella) DOT and MT Manager, which share their headers but not their units.

`SampleTimeFine` counts microseconds on a DOT, and tenths of a millisecond on an MT.
"""

from collections.abc import Iterator

import numpy as np

from harzoo.data.signal import ACCELEROMETER, GYROSCOPE, LINEAR_ACCELERATION
from harzoo.data.wording import plain
from harzoo.io.formats import Columns, File, axes, register
from harzoo.io.vocabulary import roles

_CLOCK = "SampleTimeFine"
_DELTA_V, _DELTA_Q = ("dv[1]", "dv[2]", "dv[3]"), axes("dq_{}")


def _recognises(file: File) -> bool:
    return file.has_columns(_CLOCK) or (file.has_axes("Acc_{}") and _is_counted(file))


def _is_counted(file: File) -> bool:
    return _is_mt(file) and any(map(file.has_columns, ("PacketCounter", "Counter")))


def _is_mt(file: File) -> bool:
    return file.table.layout.preamble.lstrip('" \n').startswith("//")


def _step(file: File) -> float:
    """The clock's usual counts from row to row; 0 if its column is empty."""
    steps = np.diff(file.preview(_CLOCK).numbers) if file.has_columns(_CLOCK) else np.zeros(0)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _read(file: File) -> Iterator[Columns]:
    columns, step = file.columns(), _step(file)
    is_dot = "devicetag" in plain(file.table.layout.preamble)
    tick = 1e-4 if _is_mt(file) or (step < 1000 and not is_dot) else 1e-6
    if step >= 1:
        columns.use_clock(_CLOCK)
        if roles.CLOCK not in columns.chosen:
            columns.tick = tick
    if file.has_axes("Acc_{}") and (is_dot or _is_mt(file)):
        columns.state(axes("Acc_{}"), ACCELEROMETER, "m/s^2")
    if file.has_axes("Gyr_{}") and (is_dot or _is_mt(file)):
        columns.state(axes("Gyr_{}"), GYROSCOPE, "deg/s" if is_dot else "rad/s")
    if step and file.has_columns(*_DELTA_V, *_DELTA_Q) and not file.has_axes("Acc_{}"):
        # Each row's change of speed, and the quaternion of its turn, which holds half the angle.
        columns.state(_DELTA_V, ACCELEROMETER, "m/s^2", scale=1 / (step * tick))
        columns.state(_DELTA_Q, GYROSCOPE, "rad/s", scale=2 / (step * tick))
    if file.has_axes("FreeAcc_{}"):
        columns.state(axes("FreeAcc_{}"), LINEAR_ACCELERATION, "m/s^2")
        file.remarks.note("FreeAcc is along the earth's axes, not the device's.", file.source.name)
    yield columns


register("Xsens", _recognises, _read)
