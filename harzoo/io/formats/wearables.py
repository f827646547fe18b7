"""What wearable sensors and development boards export."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from harzoo.data.signal import ACCELEROMETER, AXES, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER
from harzoo.data.vocabulary import parse_unit
from harzoo.data.wording import plain
from harzoo.io.formats import Columns, File, NotARecording, axes, damaged, register
from harzoo.io.formats.file import load_json, opens_with_keys
from harzoo.io.tables import dates, roles
from harzoo.io.tables.cells import is_moment, is_value, to_numbers


def is_edge_impulse(file: File) -> bool:
    return opens_with_keys(file, "interval_ms") or opens_with_keys(file, "payload", "values")


def _edge_impulse_header(sensor: Mapping[str, str]) -> str:
    unit = parse_unit(sensor.get("units") or "")
    return f"{sensor['name']} ({unit})" if unit else sensor["name"]


def _read_edge_impulse(file: File) -> Iterator[Columns]:
    """Edge Impulse's data-acquisition JSON: `payload` has `interval_ms`, `sensors` and `values`."""
    document = load_json(file)[0]
    try:
        payload = document.get("payload", document)
        rate = 1000 / float(payload["interval_ms"])
        headers = list(map(_edge_impulse_header, payload["sensors"]))
        rows = payload["values"]
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise NotARecording("it lacks Edge Impulse's interval_ms, sensors or values") from error
    try:
        values = np.array(rows, np.float64).reshape(len(rows), len(headers))
    except (TypeError, ValueError) as error:
        raise damaged(f"not every row of `values` has {len(headers)} numbers") from error
    if not 0 < rate < np.inf:
        raise damaged(f"`interval_ms` is {payload['interval_ms']}")
    columns = file.guess(file.decoded(pd.DataFrame(values, columns=headers)))
    columns.rate = rate
    yield columns


register("Edge Impulse JSON", is_edge_impulse, _read_edge_impulse)


def _first_row_width(file: File) -> int:
    return sum(map(bool, file.table.sample[0]))


def _empatica_start_and_rate(file: File) -> tuple[float, float] | None:
    if not (file.lines and file.headers) or len(file.table.sample) < 3:
        return None
    top = [row[: _first_row_width(file)] for row in file.table.sample[:2]]
    if (len(top[0]), len(top[1])) not in ((1, 1), (3, 3)) or not all(map(is_value, top[0])):
        return None
    if len({*top[0], *top[1]}) > 4:  # Most tables are told apart here, which is quick.
        return None
    starts, rates = (to_numbers(pd.Series(row), file.table.layout.decimal)[0] for row in top)
    if is_moment(top[0][0]):
        starts = dates.to_seconds(pd.Series(top[0]))
    if np.ptp(starts) or np.ptp(rates) or not (1e9 < starts[0] < 4e9 and 1 <= rates[0] <= 1000):
        return None
    return starts[0], rates[0]


def _read_empatica(file: File) -> Iterator[Columns]:
    """Empatica E4: a row of the start time, a row of the rate, then the samples.

    The `info.txt` of each export says so, and that `ACC.csv` is in 1/64 g.
    """
    layout = file.table.layout
    rows = [n for n, line in enumerate(file.lines) if n >= layout.skip and re.search(r"\d", line)]
    names = AXES if _first_row_width(file) == 3 else (file.path.stem,)
    layout = replace(layout, names=names, has_header=True, skip=rows[2])
    columns = file.columns(replace(file.table, layout=layout, sample=file.table.sample[2:]))
    if names == AXES:
        columns.state(AXES, ACCELEROMETER, "g", scale=1 / 64)
    columns.start, columns.rate = _empatica_start_and_rate(file) or (0.0, None)
    yield columns


register("Empatica E4", lambda file: _empatica_start_and_rate(file) is not None, _read_empatica)


def _is_gcdc(file: File) -> bool:
    return "gcdataconcepts" in file.opening[:200].lower()


def _read_gcdc(file: File) -> Iterator[Columns]:
    """Gulf Coast Data Concepts' loggers: settings behind `;`, of which the last is the header."""
    layout = file.table.layout
    if layout.has_header and plain(layout.names[0]) == "headers":
        layout = replace(layout, names=layout.names[1:])
    yield file.guess(replace(file.table, layout=layout))


register("GCDC", _is_gcdc, _read_gcdc)


_WAND_MARK = re.compile(r"""\s*["']?-["']?(?:[,;\t ]+["']?-["']?){2,}(?:[,;\s]\D*)?""")
_WAND_RATE = 25.0


def _is_magic_wand(file: File) -> bool:
    named = False
    for line in file.lines:
        if _WAND_MARK.fullmatch(line):  # Once, below a header, it is a row of units.
            return not named or sum(map(bool, map(_WAND_MARK.fullmatch, file.lines))) > 1
        cells = re.split(r"[,;\s\"]+", line[:1000])
        if sum(map(is_value, cells)) > 2:
            return False  # Further down, such a row is as likely a missing sample.
        named |= sum(map(roles.is_known_header, cells)) > 1
    return False


def _read_magic_wand(file: File) -> Iterator[Columns]:
    """TensorFlow's magic wand: no header, no clock, and `-,-,-` before each take."""
    columns = file.guess(file.table_as({"takes": "-,-,-"}))
    columns.takes = "-,-,-"
    if not file.options.get("rate") and roles.CLOCK not in columns.keys:
        columns.rate = _WAND_RATE
        file.remarks.note(
            f"read at the magic wand's usual {_WAND_RATE:g} Hz. Pass --rate if that is wrong.",
            file.source.name,
        )
    yield columns


register("magic wand", _is_magic_wand, _read_magic_wand)


_NGIMU_SENSORS = {
    "Accelerometer {} (g)": (ACCELEROMETER, "g"),
    "Gyroscope {} (deg/s)": (GYROSCOPE, "deg/s"),
    "Magnetometer {} (uT)": (MAGNETOMETER, "uT"),
}
_NGIMU_DERIVED = re.compile(r"(?i)quaternion|euler|matrix|linear|earth|magnitudes")


def _is_ngimu_sensors(file: File | None) -> bool:
    return bool(file and file.has_columns("Time (s)") and all(map(file.has_axes, _NGIMU_SENSORS)))


def _is_ngimu(file: File) -> bool:
    name, derived = _NGIMU_DERIVED.subn("sensors", file.path.name, count=1)
    return _is_ngimu_sensors(file) or bool(derived and _is_ngimu_sensors(file.sibling(name)))


def _read_ngimu(file: File) -> Iterator[Columns]:
    """x-io's NGIMU: a folder in which `sensors.csv` lies among what is derived from it."""
    if not _is_ngimu_sensors(file):
        raise NotARecording("the NGIMU derives it from sensors.csv")
    columns = file.columns()
    for header, (sensor, unit) in _NGIMU_SENSORS.items():
        columns.state(axes(header), sensor, unit)
    yield columns


register("NGIMU", _is_ngimu, _read_ngimu)


_POLAR_CLOCK = "sensor timestamp [ns]"
_YEAR_2000 = 946_684_800.0  # Where Polar's clocks start.
_POLAR_ENDING = re.compile(r"(?i)[ _-]?(?<![a-z])(acc|gyro?|magn?)(?![a-z])")


def _polar_unit(file: File) -> str:
    found = (re.fullmatch(r"(?i)x ?[(\[](.+)[)\]]", header.strip()) for header in file.headers)
    return next((match[1] for match in found if match), "")


def _is_polar(file: File) -> bool:
    unit = file.has_columns(_POLAR_CLOCK) and _polar_unit(file)
    return bool(unit) and file.has_axes(f"{{}} [{unit}]")


def _read_polar(file: File) -> Iterator[Columns]:
    """Polar Sensor Logger: a file a sensor, whose columns `X [unit]` name no sensor."""
    columns, written = file.columns(), _polar_unit(file)
    headers, unit = axes(f"{{}} [{written}]"), parse_unit(written)
    # `G` is gauss, and `mg` is acceleration. The name settles it where the case was changed.
    ending = "".join(_POLAR_ENDING.findall(file.path.stem)[-1:]).lower()
    is_field = ending.startswith("mag") or (ending != "acc" and written in ("G", "mG"))
    if unit in ("deg/s", "rad/s"):
        columns.state(headers, GYROSCOPE, unit)
    elif unit == "gauss" or (is_field and unit in ("g", "mg")):
        columns.state(headers, MAGNETOMETER, "uT", scale=0.1 if unit == "mg" else 100)
    elif unit in ("g", "mg"):
        columns.state(headers, ACCELEROMETER, unit)
    if columns.keys.get(roles.CLOCK) == columns.find(_POLAR_CLOCK):
        columns.start = _YEAR_2000
    columns.recording = _POLAR_ENDING.sub("", file.path.stem)
    yield columns


register("Polar Sensor Logger", _is_polar, _read_polar)


_XIMU_KIND = re.compile(r"(?i)CalInertialAndMag|EulerAngles|Quaternion|RotationMatrix")
_XIMU_RATE = re.compile(r"(?i)\d+\W+\d+\W+(\d\d?)\W+\w*\W+InertialAndMagneticDataRate")


def _is_ximu(file: File) -> bool:
    return file.has_columns("Packet number") and bool(_XIMU_KIND.search(file.path.name))


def _read_ximu(file: File) -> Iterator[Columns]:
    """x-io's first x-IMU: a file for each kind of packet, with no clock.

    `Packet number` counts the packets of all kinds, so its steps say nothing of time or loss.
    """
    if not file.has_axes("Accelerometer {} (g)"):
        raise NotARecording("the x-IMU derives it from CalInertialAndMag")
    columns, registers = file.columns(), file.sibling(_XIMU_KIND.sub("Registers", file.path.name))
    columns.counter = None
    if registers and (setting := _XIMU_RATE.search("\n".join(registers.lines))):
        columns.rate = 2.0 ** (int(setting[1]) - 1)
    yield columns


register("x-IMU", _is_ximu, _read_ximu)


_XIMU3_KIND = re.compile(r"(?i)inertial|magnetometer|high.?g.?accelerometer")
_XIMU3_HEADERS = ("Gyroscope {} (deg/s)", "{} Axis (a.u.)", "{} Axis (g)", "{} Element")


def _is_ximu3(file: File) -> bool:
    return file.has_columns("Timestamp (us)") and any(map(file.has_axes, _XIMU3_HEADERS))


def _read_ximu3(file: File) -> Iterator[Columns]:
    """x-io's x-IMU3: a folder with a file for each kind of message, all on one clock."""
    columns = file.columns()
    if file.has_axes("Gyroscope {} (deg/s)"):
        columns.state(axes("Gyroscope {} (deg/s)"), GYROSCOPE, "deg/s")
    elif file.has_axes("{} Element") or re.search("(?i)linear|earth", file.path.stem):
        raise NotARecording("the x-IMU3 derives it from Inertial.csv")
    elif file.has_axes("{} Axis (a.u.)"):
        columns.state(axes("{} Axis (a.u.)"), MAGNETOMETER)
    else:  # Too coarse for movement, so it is used only where there is no other.
        columns.state(axes("{} Axis (g)"), ACCELEROMETER, "g", is_fallback=True)
    columns.recording = _XIMU3_KIND.sub("", file.path.stem)
    yield columns


register("x-IMU3", _is_ximu3, _read_ximu3)


_XSENS_CLOCK = "SampleTimeFine"
_DELTA_V, _DELTA_Q = ("dv[1]", "dv[2]", "dv[3]"), axes("dq_{}")


def _is_xsens(file: File) -> bool:
    is_counted = file.has_columns("PacketCounter") or file.has_columns("Counter")
    is_counted_mt = is_counted and file.has_axes("Acc_{}") and _is_mt(file)
    return file.has_columns(_XSENS_CLOCK) or is_counted_mt


def _is_mt(file: File) -> bool:
    return file.table.layout.preamble.lstrip('" \n').startswith("//")


def _xsens_step(file: File) -> float:
    """The clock's usual counts from row to row; 0 if its column is empty."""
    if not file.has_columns(_XSENS_CLOCK):
        return 0.0
    steps = np.diff(file.preview(_XSENS_CLOCK).numbers)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _read_xsens(file: File) -> Iterator[Columns]:
    """Xsens (Movella) DOT and MT Manager, which share their headers but not their units.

    `SampleTimeFine` counts microseconds on a DOT, and tenths of a millisecond on an MT.
    """
    columns, step = file.columns(), _xsens_step(file)
    is_dot = "devicetag" in plain(file.table.layout.preamble)
    tick = 1e-4 if _is_mt(file) or (step < 1000 and not is_dot) else 1e-6
    if step >= 1:
        columns.use_clock(_XSENS_CLOCK)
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


register("Xsens", _is_xsens, _read_xsens)
