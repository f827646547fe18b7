"""A stream's columns, grouped into the sensors that they are the axes of."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harzoo.data.physics import Motion, measure
from harzoo.data.storage import excerpts
from harzoo.data.vocabulary import sensor_named
from harzoo.io.streams import Series, Stream


@dataclass(eq=False)
class Vector:
    """One sensor of one device. It may lack an axis."""

    stream: Stream
    axes: list[Series]

    @property
    def motion(self) -> Motion:
        if (key := tuple(self.axes)) not in self.stream.motions:
            block = max(8, round(2.5 / self.stream.period))
            self.stream.motions[key] = measure([one.values for one in self.axes], block)
        return self.stream.motions[key]

    @property
    def unit(self) -> str:
        return self.axes[0].unit

    @property
    def device(self) -> str:
        return self.axes[0].device

    @property
    def is_whole(self) -> bool:
        return not any((excerpts(axis.values, 100, 10) % 1 > 0).any() for axis in self.axes)

    def set_unit(self, unit: str, origin: str) -> None:
        for series in (series for series in self.axes if not series.meaning.unitless):
            series.unit, series.unit_origin = unit, origin


def find_vectors(stream: Stream, kind: str) -> Iterator[Vector]:
    found, seen = defaultdict(list), Counter[object]()
    for series in stream.series:
        if series.sensor == kind:
            # A table may have two of a kind, such as `gFx` and `ax`.
            seen[series.key, series.meaning.is_fallback] += 1
            copy = seen[series.key, series.meaning.is_fallback]
            found[series.device, series.meaning.is_fallback, copy].append(series)
    for axes in found.values():
        yield Vector(stream, sorted(axes, key=lambda series: series.meaning.axis))


def find_partner(vector: Vector, streams: Sequence[Stream], kind: str) -> Vector | None:
    """The same device's sensor of that kind, if it has all three axes."""
    others = (other for stream in streams for other in find_vectors(stream, kind))
    return next((one for one in others if one.device == vector.device and len(one.axes) == 3), None)


def pool_vectors(streams: Sequence[Stream], kind: str) -> list[list[Vector]]:
    """A device's sensors with the same headers are judged together: alone, rest says little."""
    pools = defaultdict(list)
    for stream in streams:
        for vector in find_vectors(stream, kind):
            headers = frozenset(series.header.casefold() for series in vector.axes)
            file = stream.file.rpartition("/")[2]
            device = vector.device, stream.path_fields.get("device")
            key = headers, vector.axes[0].meaning.is_fallback, sensor_named(file), device
            pools[key].append(vector)
    return list(pools.values())
