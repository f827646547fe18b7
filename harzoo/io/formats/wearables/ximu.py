"""x-io's first x-IMU: a file for each kind of packet, with no clock.

`Packet number` counts the packets of all kinds, so its steps say nothing of time or loss.
"""

import re
from collections.abc import Iterator

from harzoo.io.formats import Columns, File, NotARecording, register

_KIND = re.compile(r"(?i)CalInertialAndMag|EulerAngles|Quaternion|RotationMatrix")
_RATE = re.compile(r"(?i)\d+\W+\d+\W+(\d\d?)\W+\w*\W+InertialAndMagneticDataRate")


def _recognises(file: File) -> bool:
    return file.has_columns("Packet number") and bool(_KIND.search(file.path.name))


def _read(file: File) -> Iterator[Columns]:
    if not file.has_axes("Accelerometer {} (g)"):
        raise NotARecording("the x-IMU derives it from CalInertialAndMag")
    columns, registers = file.columns(), file.sibling(_KIND.sub("Registers", file.path.name))
    columns.counter = None
    if registers and (setting := _RATE.search("\n".join(registers.lines))):
        columns.rate = 2.0 ** (int(setting[1]) - 1)
    yield columns


register("x-IMU", _recognises, _read)
