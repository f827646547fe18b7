"""Lines copied from a serial monitor, such as `12:00:01.250 -> ax: 0.1 ay: 0.2 az: 9.8`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from harzoo.io.tables.cells import is_value

_STAMP = re.compile(r"^(\d\d:\d\d:\d\d[.:]\d+) -> ?")
_PAIR = re.compile(
    r"(?<![\w.])([^\W\d][\w /()^²°]{0,30}?) ?[:=]\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)(?![:\d])"
    r"( ?(?:m/s\^?[2²]|rad/s|deg/s|°/s|dps|[uµ]T|m?g)\b)?"
)
_SEPARATOR = re.compile(r"\s*[,;\t]\s*|\s+")


def _most(lines: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def _pairs(line: str) -> tuple[tuple[str, ...], list[str]]:
    found = _PAIR.findall(line)
    names, sensor = [], ""
    for name, _, unit in found:
        # In `Accel X: 1, Y: 2`, the sensor is named once.
        sensor = sensor if len(name) == 1 else name[:-1] if name[-1] in "xX" else ""
        names.append(
            (sensor + name if len(name) == 1 else name) + (f" ({unit.strip()})" if unit else "")
        )
    if len(found) == 3 and found[2][2] and not found[0][2]:  # So is its unit.
        names[:2] = [f"{name} ({found[2][2].strip()})" for name in names[:2]]
    return tuple(names), [value for _, value, _ in found]


@dataclass(frozen=True)
class SerialDump:
    """Turns the lines of a dump into CSV.

    Attributes:
        kinds: For each line of a sample, the names that it gives its values, if it does.
    """

    stamped: bool
    kinds: tuple[tuple[str, ...], ...]
    _pending: list[list[str]] = field(default_factory=list)

    def rewrite(self, line: str) -> str:
        """A sample of several lines comes out with its last."""
        stamp = _STAMP.match(line)
        text = line[stamp.end() :] if stamp else line
        if self.kinds:
            names, cells = _pairs(text)
            if names not in self.kinds:
                return "other text" if text.strip() and not 0 < len(names) < 3 else ""
            del self._pending[self.kinds.index(names) :]
            self._pending.extend([cells] if len(self._pending) == self.kinds.index(names) else [])
            if len(self._pending) < len(self.kinds):
                return ""
            cells = [cell for own in self._pending for cell in own]
            self._pending.clear()
        else:
            cells = _SEPARATOR.split(text.strip())
        if not self.stamped:
            return ",".join(cells)
        return ",".join([stamp[1] if stamp and any(map(is_value, cells)) else "time", *cells])

    @property
    def header(self) -> tuple[str, ...]:
        names = tuple(name for kind in self.kinds for name in kind)
        return ("time", *names) if self.stamped and names else names


def as_serial_dump(lines: Sequence[str]) -> SerialDump | None:
    """How to read these first lines of a file, or `None` if they are an ordinary table's."""
    later = [line for line in lines[len(lines) // 2 :] if line.strip()][-20:]
    stamped = _most(later, _STAMP.match)
    counts = Counter(_pairs(line)[0] for line in later if ":" in line or "=" in line)
    usual = {names for names, count in counts.items() if len(names) > 2 and 7 * count > len(later)}
    if 3 * sum(counts[names] for names in usual) > len(later):
        in_order = dict.fromkeys(_pairs(line)[0] for line in lines)
        return SerialDump(stamped, tuple(names for names in in_order if names in usual))
    return SerialDump(True, ()) if stamped else None
