"""A labelled stretch of time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interval:
    """`start` and `end` are seconds from the recording's start or, if they are dates, since 1970.

    Attributes:
        on_clock: They are values of the recording's clock column instead, or else row numbers.
        file_is_hint: `file` is only the label file's own name, which no recording may share.
    """

    row: int
    file: str
    start: float
    end: float
    label: str
    subject: str = ""
    on_clock: bool = False
    file_is_hint: bool = False
