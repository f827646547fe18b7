"""What `predict` returns: the tables, their summaries and their pictures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import pandas as pd

from harzoo.data.wording import abbreviate, counted
from harzoo.errors import DataError, OptionError
from harzoo.files import PathLike
from harzoo.inference.days import add_up_minutes, tabulate_days


@dataclass(frozen=True, repr=False)
class Timeline:
    """What a model saw in recordings.

    The tables have the columns `start`, `end`, `label`, `confidence` and `recording`. Times are
    seconds from the recording's start, or samples if neither it nor the model has a rate.

    Attributes:
        segments: Stretches of one activity. None spans a gap. With `predict(count=True)`, a
            last column has their `repetitions`.
        windows: The smoothed prediction for each window, and then each class's probability, in
            columns such as `p_walking`.
        rate: Samples a second, as given to the model.
        notes: Sentences on how the input was understood.
        warnings: Sentences on what may make the predictions wrong.
        started: The date and time at second 0 of each recording that has dates.
        wear_checked: Whether time not worn was looked for.

    Example:
        >>> timeline = harzoo.predict("runs/gym", "monday.csv")  # doctest: +SKIP
        >>> timeline.segments.query("label == 'squat'")  # doctest: +SKIP
    """

    segments: pd.DataFrame
    windows: pd.DataFrame
    rate: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    started: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    wear_checked: bool = False

    def __repr__(self) -> str:
        segments = self.segments
        length = (segments["end"] - segments["start"]).sum()
        extent = f"{length / 60:,.1f} minutes" if self.rate else f"{length:,.0f} samples"
        labels = abbreviate(label[:30] for label in segments["label"].unique())
        warned = f"; {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return (
            f"Timeline({counted(len(segments), 'segment')} in "
            f"{counted(segments['recording'].nunique(), 'recording')}, {extent}: {labels}{warned})"
        )

    def _repr_html_(self) -> str:
        table = self.segments.to_html(max_rows=12, index=False, float_format="{:.2f}".format)
        return (
            "".join(f"<p>{escape(text)}</p>" for text in (repr(self), *self.warnings[:5])) + table
        )

    def _require_rate(self) -> None:
        if self.rate is None:
            raise DataError("Minutes need a rate, and the recording has no clock. Give --rate.")

    def minutes(self) -> dict[str, float]:
        """Adds up the segments.

        Returns:
            The minutes of each activity, longest first, and then those `"not worn"`.
        """
        self._require_rate()
        return add_up_minutes(self.segments)

    def minutes_by_day(self) -> pd.DataFrame:
        """Adds up the segments from midnight to midnight.

        Returns:
            A table of `day`, `label`, `minutes` and `recording`. Without dates, `day 1` is the
            first 24 hours. Files that follow one another in time are added up, with an empty
            `recording`; undated or overlapping ones stay apart.
        """
        self._require_rate()
        return tabulate_days(self.segments, self.started)

    def clock_times(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """Turns seconds into the recordings' own dates and times.

        Args:
            table: `windows`, or some rows of either table. By default `segments`.

        Returns:
            A copy with `start` and `end` as timestamps.
        """
        parts = []
        table = self.segments if table is None else table
        for name, rows in table.groupby("recording", sort=False):
            if name not in self.started:
                raise DataError(
                    f"{name} has no dates, so its rows cannot have clock times. Leave out "
                    "--clock, or name a column of dates with --time-column."
                )
            times = {
                edge: self.started[str(name)] + pd.to_timedelta((1000 * rows[edge]).round(), "ms")
                for edge in ("start", "end")
            }
            parts.append(rows.assign(**times))
        return pd.concat(parts) if parts else table[:0]

    def plot(self, path: PathLike) -> None:
        """Draws the timeline.

        Args:
            path: A `.png`, `.svg` or `.pdf` file.
        """
        from harzoo.report.figures import save_figure
        from harzoo.report.timeline import timeline_figure

        save_figure(timeline_figure(self.segments, known_rate=self.rate is not None), path)

    def report(self, path: PathLike) -> None:
        """Writes one page: each day's timeline, the minutes, wear time and warnings.

        Args:
            path: An `.html` file.
        """
        from harzoo.report.timeline import write_days

        if Path(path).suffix.lower() != ".html":  # A slip must not replace a recording.
            raise OptionError(f"The report's name must end in .html. Received: {path}")
        self._require_rate()
        write_days(
            Path(path),
            self.segments,
            self.started,
            notes=self.notes,
            warnings=self.warnings,
            wear_checked=self.wear_checked,
        )
