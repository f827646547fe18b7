"""The notes, warnings and skipped files that tell users how their data was understood."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from harzoo.data.wording import abbreviate, counted
from harzoo.errors import DataError

# Warnings come in this order: lost people and leaks, doubts, lost files, and the rest.
GRAVE, DOUBT, LOSS, OTHER = range(4)
SEE_DESCRIBE = "`harzoo inspect DATA --describe logs.toml` writes a description to correct"
SEE_RECIPE = 'pass a DataFrame, as "Other shapes" in docs/descriptions.md shows'
_MOST_VARIANTS = 3

RemarksByTopic = dict[str, dict[str, dict[str, None]]]  # The files of each text of each topic.


class NotARecording(DataError):
    """A file that holds no signals. Among other files it is skipped, with this reason."""


class UnusableRecording(NotARecording):
    """A file that was meant to hold signals. Skipping it is worth a warning."""


class NothingUsable(DataError):
    """Every file was skipped. `cause` is the message without the general advice."""

    cause = ""


def _add(remarks: RemarksByTopic, topic: str, text: str, files: Collection[str]) -> None:
    remarks.setdefault(topic or text, {}).setdefault(text, {}).update(dict.fromkeys(files))


def _write_sentences(remarks: RemarksByTopic, *, name_files: bool) -> Iterator[str]:
    """Many texts on one topic, which differ only in their figures, become one."""
    for files_by_text in remarks.values():
        if len(files_by_text) > _MOST_VARIANTS:
            files = {file: None for some in files_by_text.values() for file in some}
            text = f"{next(iter(files_by_text))} (The figures are {next(iter(files))}'s.)"
            files_by_text = {text: files}
        for text, files in files_by_text.items():
            if not files:
                yield text
            elif name_files or len(files) == 1:
                yield f"{abbreviate(files)}: {text}"
            else:
                yield f"{counted(len(files), 'file')}: {text}"


@dataclass
class Remarks:
    """Remarks that hold for many files are said once, and so are those of one `topic`.

    Attributes:
        skipped: The reason for leaving out each file or recording.
        lost: Those of them that the user probably expected to be used.
        copies: For a recording that repeats an earlier one, the name of that one.
        formats: The known format of each file that has one.
        guessed: Those of them whose columns were guessed all the same.
        described: The files that the user's description fits.
        questions: What the user must settle before the labels can be learnt from.
    """

    skipped: dict[str, str] = field(default_factory=dict)
    lost: set[str] = field(default_factory=set)
    copies: dict[str, str] = field(default_factory=dict)
    formats: dict[str, str] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    described: set[str] = field(default_factory=set)
    questions: list[str] = field(default_factory=list)
    _notes: RemarksByTopic = field(default_factory=dict)
    _warnings: dict[int, RemarksByTopic] = field(default_factory=dict)

    def note(self, text: str, *files: str, topic: str = "") -> None:
        _add(self._notes, topic, text, files)

    def warn(self, text: str, *files: str, topic: str = "", rank: int = OTHER) -> None:
        _add(self._warnings.setdefault(rank, {}), topic, text, files)

    def doubt(self, text: str, *files: str, topic: str = "", always: bool = False) -> None:
        """Warns that the guesser may be wrong. Of a known format it is a note, unless `always`."""
        for file in files:
            if file in self.formats and file not in self.guessed:
                (self.warn if always else self.note)(text, file, topic=topic)
            else:
                self.warn(text, file, topic=topic, rank=DOUBT)

    def ask(self, question: str) -> None:
        self.questions.append(question)
        self.warn(question, rank=GRAVE)

    def require_answers(self) -> None:
        if self.questions:
            raise DataError("\n".join(dict.fromkeys(self.questions)))

    def doubts(self, files: Collection[str]) -> list[str]:
        return [
            text
            for files_by_text in self._warnings.get(DOUBT, {}).values()
            for text, doubted in files_by_text.items()
            if any(file in files for file in doubted)
        ]

    def lose(self, file: str, reason: str, topic: str = "") -> None:
        """Skips something that the user probably expected to be used."""
        self.skipped[file] = reason
        self.lost.add(file)
        self.warn(f"skipped: {reason}.", file, topic=topic, rank=LOSS)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(_write_sentences(self._notes, name_files=False))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{sentence} {SEE_DESCRIBE}." if rank == DOUBT else sentence
            for rank, remarks in sorted(self._warnings.items())
            for sentence in _write_sentences(remarks, name_files=True)
        )

    def nothing_left(self, where: str) -> NothingUsable:
        """The error for data of which every file was skipped."""
        files_by_reason = defaultdict(list)
        for file, reason in self.skipped.items():
            files_by_reason[reason].append(file)
        if len(self.skipped) == 1:
            cause = f"Cannot use {file}: {reason}."
        else:
            commonest = sorted(files_by_reason.items(), key=lambda item: -len(item[1]))[:5]
            reasons = "".join(f"\n  {abbreviate(files)}: {reason}" for reason, files in commonest)
            cause = f"{where} holds no usable recording.{reasons or ' It has no files.'}"
        # A file that was lost has a remedy in its reason.
        advice = f"\nFor a table, {SEE_DESCRIBE}. For anything else, {SEE_RECIPE}."
        error = NothingUsable(cause + advice if self.skipped and not self.lost else cause)
        error.cause = cause
        return error
