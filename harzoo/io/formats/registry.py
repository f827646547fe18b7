"""The known formats, and the general guesser behind them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import resources

from harzoo.data.remarks import NotARecording
from harzoo.data.windows import LabelledData
from harzoo.io.description import Description, TableDescription, parse_description
from harzoo.io.formats.file import File
from harzoo.io.tables import roles
from harzoo.io.tables.columns import Columns
from harzoo.io.tables.layout import split_line
from harzoo.io.tables.roles import role_of
from harzoo.io.tables.text import TextTable


@dataclass(frozen=True)
class Format:
    """A kind of file whose meaning is known.

    Attributes:
        name: As `inspect` shows it.
        recognises: Is asked of every file, so it looks at little.
        read: Yields the file's tables, or its ready windows. It raises `NotARecording` for a side
            file that holds no signal, `UnusableRecording` for one that is skipped with a warning,
            and `HarzooError` to stop.
    """

    name: str
    recognises: Callable[[File], bool]
    read: Callable[[File], Iterable[Columns | LabelledData]]


FORMATS: list[Format] = []
CONTAINERS = ("ARFF", "JSON", "MATLAB", "Parquet")  # They say nothing of what columns mean.


def register(
    name: str,
    recognises: Callable[[File], bool],
    read: Callable[[File], Iterable[Columns | LabelledData]],
) -> None:
    FORMATS.append(Format(name, recognises, read))


def _register_shipped(own: TableDescription) -> None:
    register(
        own.keys["format"],
        lambda file: bool(file.headers) and not own.misfit(file.table.layout),
        lambda file: [own.apply(file.guess(), described=False)],
    )


_SHIPPED = resources.files(__package__).joinpath("shipped.toml").read_text(encoding="utf-8")
for _table in parse_description("shipped.toml", _SHIPPED).tables:
    _register_shipped(_table)


def _read_as_described(file: File, description: Description) -> Columns | None:
    """The file as a plain table, if a `[[table]]` that names no format fits it."""
    for own in description.covering(file.source.name):
        try:
            table = None if "format" in own.keys else file.table_as(own.keys)
        except NotARecording as error:
            description.reasons.setdefault(file.source.name, f"{error} ({own.place('header')})")
            continue
        if table and description.fits(own, table.name, table.layout):
            bare = replace(file, description=None)
            guess = bare.guess if own.keys.get("others") == "guess" else bare.columns
            return _apply_description(own, guess(table), file)
    return None


def _apply_description(own: TableDescription, columns: Columns, file: File) -> Columns:
    file.remarks.note(f"read as {own.file} says.", columns.table.name)
    file.remarks.described.add(columns.table.name)
    own.apply(columns)
    if file.is_timeline and file.options.get("rate") and "rate" in own.keys:
        columns.rate = None  # The rate to resample to is the model's, so --rate is the file's.
    return columns


def _amend_by_description(
    columns: Columns, file: File, description: Description
) -> Iterator[Columns]:
    """What a format or the guesser made of a table, if the description allows it."""
    name = columns.table.name
    if name not in file.remarks.described and (own := file.described(columns.table)):
        yield _apply_description(own, columns, file)
    elif name in file.remarks.described or not (description.binding and description.tables):
        yield columns
    else:
        reason = description.reasons.get(name, f"no [[table]] of {description.name} is for it")
        if columns.has_sensors:
            file.remarks.lose(name, reason)
        file.remarks.skipped[name] = reason


def _guessed(file: File) -> Columns:
    """Guessing takes longer than reading a short file, so a guess from names alone is kept."""
    columns = file.guess(file.table_with_header())
    layout, meanings = columns.table.layout, columns.values.values()
    named = all(m.sensor and not m.abbreviated for m in meanings)
    named |= not any(m.axis for m in meanings)
    clock = columns.keys.get(roles.CLOCK)
    timed = clock is not None and role_of(layout.names[clock])[0]
    plain = len(meanings) == len(layout.names) - 1 and layout.skip == 1
    if named and timed and plain and file.likeness and len(file.guessed) < 200:
        file.guessed[file.likeness] = replace(columns)
    return columns


def read_file(file: File) -> Iterator[Columns | LabelledData]:
    """Reads the file as it is described, as the first format that knows it, or else by guessing."""
    if file.description and (described := _read_as_described(file, file.description)):
        yield described
        return
    if (like := file.guessed.get(file.likeness)) and isinstance(like.table, TextTable):
        sample = [split_line(line, like.table.layout.separator) for line in file.lines[1:6]]
        table = replace(like.table, source=file.source, sample=sample, encoding=file.encoding)
        yield replace(like, table=table)
        return
    known = next((one for one in FORMATS if one.recognises(file)), None)
    for found in known.read(file) if known else [_guessed(file)]:
        name = found.table.name if isinstance(found, Columns) else file.source.name
        if known:
            if known.name in CONTAINERS and name not in file.remarks.formats:
                file.remarks.guessed.add(name)
            file.remarks.formats[name] = known.name
        if file.description and isinstance(found, Columns):
            yield from _amend_by_description(found, file, file.description)
        else:
            yield found
