"""The known formats, and the general guesser behind them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import resources

from harzoo.data.remarks import NotARecording
from harzoo.data.windows import LabelledData
from harzoo.io.description import Description, TableDescription, parse_description
from harzoo.io.formats.file import File
from harzoo.io.tables.columns import Columns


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


def _register_shipped(table: TableDescription) -> None:
    register(
        table.format,
        lambda file: bool(file.headers) and not table.find_misfit(file.table.layout),
        lambda file: [table.apply(file.guess(), by_user=False)],
    )


_SHIPPED = resources.files(__package__).joinpath("shipped.toml").read_text(encoding="utf-8")
for _table in parse_description("shipped.toml", _SHIPPED).tables:
    _register_shipped(_table)


def _read_as_described(file: File, description: Description) -> Columns | None:
    """The file as a plain table, if a `[[table]]` that names no format fits it."""
    for candidate in description.covering(file.source.name):
        if candidate.format:
            continue
        takes = {} if candidate.takes is None else {"takes": candidate.takes}
        try:
            table = file.table_as(candidate.layout | takes)
        except NotARecording as error:
            description.reasons.setdefault(file.source.name, f"{error} (see {description.name})")
            continue
        if description.fits(candidate, table.name, table.layout):
            bare = replace(file, description=None)
            guess = bare.guess if candidate.others == "guess" else bare.columns
            return _apply_description(description.name, candidate, guess(table), file)
    return None


def _apply_description(name: str, table: TableDescription, columns: Columns, file: File) -> Columns:
    file.remarks.note(f"read as {name} says.", columns.table.name)
    file.remarks.described.add(columns.table.name)
    table.apply(columns)
    if file.is_timeline and file.options.get("rate") and table.rate:
        columns.rate = None  # The rate to resample to is the model's, so --rate is the file's.
    return columns


def _amend_by_description(
    columns: Columns, file: File, description: Description
) -> Iterator[Columns]:
    """What a format or the guesser made of a table, if the description allows it."""
    name = columns.table.name
    if name not in file.remarks.described and (table := file.find_description(columns.table)):
        yield _apply_description(description.name, table, columns, file)
    elif name in file.remarks.described or not (description.binding and description.tables):
        yield columns
    else:
        reason = description.reasons.get(name, f"no [[table]] of {description.name} is for it")
        if columns.has_sensors:
            file.remarks.lose(name, reason)
        file.remarks.skipped[name] = reason


def read_file(file: File) -> Iterator[Columns | LabelledData]:
    """Reads the file as it is described, as the first format that knows it, or else by guessing."""
    if file.description and (described := _read_as_described(file, file.description)):
        yield described
        return
    known = next((one for one in FORMATS if one.recognises(file)), None)
    for found in known.read(file) if known else [file.guess()]:
        name = found.table.name if isinstance(found, Columns) else file.source.name
        if known:
            if known.name in CONTAINERS and name not in file.remarks.formats:
                file.remarks.guessed.add(name)
            file.remarks.formats[name] = known.name
        if file.description and isinstance(found, Columns):
            yield from _amend_by_description(found, file, file.description)
        else:
            yield found
