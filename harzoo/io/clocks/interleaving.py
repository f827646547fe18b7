"""Devices that take turns in a table which does not say so: the signal jumps at every row."""

import numpy as np
from numpy.typing import NDArray

from harzoo.data.signal import ACCELEROMETER
from harzoo.data.storage import blocks, joined
from harzoo.io.remarks import Remarks
from harzoo.io.tables.columns import Columns
from harzoo.io.tables.rows import Coded, TableRows
from harzoo.io.vocabulary import roles

_MOST_DEVICES, _ROWS_SEEN = 8, 5000


def _distances(signal: NDArray[np.float32], lag: int) -> NDArray[np.float32]:
    return np.linalg.norm(signal[_MOST_DEVICES:] - signal[_MOST_DEVICES - lag : -lag], axis=1)


def _never_slips(axes: list[NDArray[np.float32]], count: int, jump: float) -> bool:
    """After a lost row, counting would give each device the other's samples."""
    for rows in blocks(axes[0][_MOST_DEVICES:]):
        signal = np.column_stack([axis[rows.start : rows.stop + _MOST_DEVICES] for axis in axes])
        own = _distances(signal, count)
        nearest = np.min([_distances(signal, lag) for lag in range(1, count)], axis=0)
        if ((own > 0.5 * jump) & (nearest < 0.3 * own)).any():
            return False
    return True


def _part(count: int, columns: Columns, contents: TableRows) -> None:
    codes = (np.arange(rows.start, rows.stop) % count for rows in blocks(range(contents.length)))
    names, columns.interleaved = [f"device{n + 1}" for n in range(count)], count
    contents.keys[roles.DEVICE] = Coded(joined(codes, np.int32), names)


def separate_turns(columns: Columns, contents: TableRows, remarks: Remarks) -> None:
    """Gives the rows a device each where they surely take turns, and warns where they may."""
    axes = [v for i, v in contents.values.items() if columns.values[i].sensor == ACCELEROMETER][:3]
    settled = {roles.DEVICE, roles.SENSOR} & (contents.keys.keys() | columns.chosen)
    if not settled and (columns.interleaved or 1) > 1:
        _part(columns.interleaved or 1, columns, contents)
    if settled or columns.interleaved or len(axes) < 3 or contents.length < 60:
        return
    signal = np.column_stack([axis[:_ROWS_SEEN] for axis in axes])
    jumps = _distances(signal, 1)
    jump = float(np.median(jumps))
    # Noise at rest jumps too, but by little beside gravity.
    if not jump > 0.1 * np.median(np.linalg.norm(signal, axis=1)):
        return
    stamps = None if contents.clock is None else contents.clock[:_ROWS_SEEN]
    rows_a_stamp = 1 if stamps is None else len(stamps) / (1 + np.count_nonzero(np.diff(stamps)))
    for count in range(2, _MOST_DEVICES + 1):
        stamped_together = abs(rows_a_stamp / count - 1) < 0.05
        share = 0.6 if count == 2 or stamped_together else 0.3
        if np.median(_distances(signal, count)) < share * jump:
            break
    else:
        return
    # A steady movement also repeats itself after some rows, but passes through those between.
    if count > 3 and not stamped_together and np.median(_distances(signal, 2)) > 1.3 * jump:
        return
    said = f"the acceleration jumps at every row and comes back every {count} rows"
    if (count == 2 or stamped_together) and _never_slips(axes, count, jump):
        _part(count, columns, contents)
        said += f", so it is read as {count} devices that take turns. If it is one, pass"
        said += " --device-column none."
    else:
        said += f", as if {count} devices took turns, and it is read as one. Name the column"
        said += " that tells them apart with --device-column."
    remarks.warn(said, columns.table.name)
