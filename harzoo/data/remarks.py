"""The notes, warnings and skipped files that tell users how their data was understood."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from harzoo.data.wording import abbreviate, counted
from harzoo.errors import DataError

# Warnings come in this order: lost people and leaks, doubts, lost files, and the rest.
GRAVE, DOUBT, LOSS, OTHER = range(4)
SEE_DESCRIBE = "`harzoo inspect DATA --describe logs.toml` writes a description to correct"
SEE_RECIPE = 'pass a DataFrame, as "Other shapes" in docs/descriptions.md shows'

_FIGURE = re.compile(r"(?<!\w)-?\d[\d.,]*\b( \w+?s?\b)?")
_REMEDY = re.compile(r"\. [A-Z]|--\w|DataFrame|, line \d")
_MOST_VARIANTS = 3

Said = dict[str, dict[str, None]]  # The files of each text.


class NotARecording(DataError):
    """A file that holds no signals. Among other files it is skipped, with this reason."""


class UnusableRecording(NotARecording):
    """A file that was meant to hold signals. Skipping it is worth a warning."""


def _sentence(text: str, files: Collection[str], named: bool) -> str:
    if not files:
        return text
    listed = abbreviate(files) if named or len(files) == 1 else counted(len(files), "file")
    return f"{listed}: {text}"


def _sentences(said: Said, *, named: bool) -> Iterator[str]:
    """Many texts that differ only in their figures become one."""
    alike = defaultdict(list)
    for text, files in said.items():
        alike[_FIGURE.sub(lambda m: (m[1] or "").rstrip("s"), text) if files else text].append(text)
    for texts in alike.values():
        if len(texts) <= _MOST_VARIANTS:
            yield from (_sentence(text, said[text], named) for text in texts)
        else:
            files = {file: None for text in texts for file in said[text]}
            yield f"{_sentence(texts[0], files, named)} (The figures are {next(iter(files))}'s.)"


@dataclass
class Remarks:
    """Remarks that hold for many files are said once.

    Attributes:
        skipped: The reason for leaving out each file or recording.
        copies: For a recording that repeats an earlier one, the name of that one.
        formats: The known format of each file that has one.
        guessed: Those of them whose columns were guessed all the same.
        described: The files that the user's description fits.
    """

    skipped: dict[str, str] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)
    formats: dict[str, str] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    described: set[str] = field(default_factory=set)
    _notes: Said = field(default_factory=dict)
    _warnings: dict[int, Said] = field(default_factory=dict)

    def note(self, text: str, *files: str) -> None:
        self._notes.setdefault(text, {}).update(dict.fromkeys(files))

    def warn(self, text: str, *files: str, rank: int = OTHER) -> None:
        self._warnings.setdefault(rank, {}).setdefault(text, {}).update(dict.fromkeys(files))

    def doubt(self, text: str, *files: str, always: bool = False) -> None:
        """Warns that the guesser may be wrong. Of a known format it is a note, unless `always`."""
        for file in files:
            if file in self.formats and file not in self.guessed:
                (self.warn if always else self.note)(text, file)
            else:
                self.warn(text, file, rank=DOUBT)

    def doubts(self, files: Collection[str]) -> list[str]:
        said = self._warnings.get(DOUBT, {})
        return [text for text, own in said.items() if any(file in files for file in own)]

    def lose(self, file: str, reason: str) -> None:
        """Skips something that the user probably expected to be used."""
        self.skipped[file] = reason
        self.warn(f"skipped: {reason}.", file, rank=LOSS)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(_sentences(self._notes, named=False))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{sentence} {SEE_DESCRIBE}." if rank == DOUBT else sentence
            for rank, said in sorted(self._warnings.items())
            for sentence in _sentences(said, named=True)
        )

    def nothing_left(self, where: str) -> DataError:
        if len(self.skipped) == 1:
            ((file, reason),) = self.skipped.items()
            return DataError(f"Cannot use {file}: {reason}.{self._way_out}")
        by_reason: dict[str, list[str]] = {}
        for file, reason in self.skipped.items():
            by_reason.setdefault(reason, []).append(file)
        commonest = sorted(by_reason.items(), key=lambda item: -len(item[1]))[:5]
        reasons = "".join(f"\n  {abbreviate(files)}: {reason}" for reason, files in commonest)
        reasons = reasons + self._way_out if reasons else " It has no files."
        return DataError(f"{where} holds no usable recording.{reasons}")

    @property
    def _way_out(self) -> str:
        """Unless every reason has its own remedy."""
        if all(map(_REMEDY.search, self.skipped.values())):
            return ""
        return f"\nFor a table, {SEE_DESCRIBE}. For anything else, {SEE_RECIPE}."
