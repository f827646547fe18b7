"""What the user asks of events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from harzoo.data.wording import abbreviate
from harzoo.errors import DataError, OptionError

DEFAULT_RECALL = 0.95


@dataclass(frozen=True)
class Aim:
    """The classes that are events, and either the share to find or the false alarms a day."""

    events: tuple[str, ...]
    recall: float | None = None
    false_alarms: float | None = None

    @classmethod
    def of(cls, event: object, recall: float | None, false_alarms: float | None) -> "Aim | None":
        """From the options. `event` is a class or several."""
        several = isinstance(event, Sequence) and not isinstance(event, str)
        named: Sequence[object] = event if several else [] if event is None else [event]  # type: ignore[assignment]
        if not named:
            if recall is not None or false_alarms is not None:
                raise OptionError("--recall and --false-alarms are aims for an --event. Name one.")
            return None
        if recall is not None and false_alarms is not None:
            raise OptionError("Give --recall or --false-alarms, not both: each decides the other.")
        if false_alarms is None:
            recall = DEFAULT_RECALL if recall is None else recall
            if not (isinstance(recall, Real) and 0 < recall <= 1):
                raise OptionError(
                    f"--recall is a share above 0 and up to 1, as in 0.95. Received: {recall!r}"
                )
        elif not (isinstance(false_alarms, Real) and 0 <= false_alarms < math.inf):
            raise OptionError(
                f"--false-alarms is a number a day, 0 or more. Received: {false_alarms!r}"
            )
        numbers = (None if value is None else float(value) for value in (recall, false_alarms))
        return cls(tuple(dict.fromkeys(map(str, named))), *numbers)

    def classes(self, names: Sequence[str]) -> list[int]:
        """The events' indices, in order."""
        if absent := [repr(name) for name in self.events if name not in names]:
            raise DataError(
                f"--event names {abbreviate(absent)}, but the windows' classes are: "
                f"{abbreviate(names, 20)}."
            )
        if len(self.events) == len(names):
            raise DataError(
                "Every class is an event, so nothing shows what is none. Add recordings of "
                "ordinary movement, or make the time between labels a class: --unlabelled 'other'."
            )
        return sorted(map(list(names).index, self.events))

    def flags(self) -> dict[str, object]:
        return {"event": self.events, "recall": self.recall, "false_alarms": self.false_alarms}

    def __str__(self) -> str:
        if self.recall is not None:
            return f"a recall of {100 * self.recall:g}%"
        return f"at most {self.false_alarms:g} false alarms a day"
