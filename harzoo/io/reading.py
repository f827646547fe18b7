"""Files of recordings, read onto one set of channels at one rate."""

from collections import Counter
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from harzoo.data import wear
from harzoo.data.arrays import Copy
from harzoo.data.options import DataOptions, refuse_other_options
from harzoo.data.origin import Data, name_of
from harzoo.data.recording import NOMINAL_RATE, Recording, map_classes
from harzoo.data.recordings import Entry, Recordings
from harzoo.data.remarks import GRAVE, NothingUsable, Remarks
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.storage import blocks
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate, natural_sorted
from harzoo.errors import DataError, OptionError
from harzoo.io.alignment import align, common_rate, native_rate
from harzoo.io.checks import check_selection, check_spare_columns
from harzoo.io.clocks.timing import FASTEST_RATE
from harzoo.io.copies import Overlap, find_copies
from harzoo.io.describing import TablesRead, write_description
from harzoo.io.description import parse_description
from harzoo.io.formats.file import Context
from harzoo.io.joining import Session
from harzoo.io.label_files import Interval, read_intervals
from harzoo.io.labels import LabelAssigner, assign_intervals
from harzoo.io.pipeline import find_description, read_sessions
from harzoo.io.selection import Pick, Selection, select_channels, select_model_channels
from harzoo.io.sources import is_encoding
from harzoo.io.tables.dates import DAY, DateOrder, DateOrderChanged

_TIDY_DRIFT = 0.002
_NO_VALUES = np.empty(0, np.float32)
_LABEL_OPTIONS = ("labels", "interval_label", "unlabelled_files")
_DAY_FIRST = {"dmy": True, "mdy": False, None: None}
_SLOWEST_RATE = 3.0
# A recording is in doubt if it has this many times more samples than its files, or fewer.
_MOST_CHANGE = 1.5


def _choose_rate(selection: Selection, wanted: float | None, remarks: Remarks) -> float | None:
    picks = list(selection.picks.values())
    streams = dict.fromkeys(pick.stream for chosen in picks for pick in chosen)
    if unclocked := [stream.file for stream in streams if not stream.timing.known]:
        if any(stream.timing.known for stream in streams):
            raise DataError(
                f"{abbreviate(dict.fromkeys(unclocked))}: no clock, while other files have one. "
                "Give the rate with --rate."
            )
        if wanted:
            remarks.warn(
                f"no clock, so the model's rate of {wanted:g} Hz is assumed. Pass --rate if "
                "that is wrong.",
                *unclocked,
            )
        else:
            remarks.note(
                "no clock and no --rate, so the rate is unknown and lengths count samples.",
                *unclocked,
            )
        return None
    for stream in streams:
        remarks.note(f"time is taken from {stream.timing.origin}.", stream.file)
    rates = [native_rate(chosen) for chosen in picks]
    rate = wanted or common_rate(rates, exact=all(stream.tidy for stream in streams))
    slowest, fastest = 1 / max(stream.period for stream in streams), max(rates)
    if not 0.998 < slowest / rate <= fastest / rate < 1.002:
        span = " to ".join(dict.fromkeys((f"{slowest:.4g}", f"{fastest:.4g}")))
        remarks.note(f"Recorded at {span} Hz, and resampled to {rate:g} Hz.")
    for session, native in zip(selection.picks, rates, strict=True):
        if not _SLOWEST_RATE <= native <= FASTEST_RATE:
            message = f"recorded at {'only ' * (native < _SLOWEST_RATE)}{native:,.7g} Hz"
            text = f"{message}, which is implausible. See --time-unit."
            remarks.doubt(text, session.files[0], topic="implausible rate", always=native < 0.9)
        elif native < 0.45 * rate:
            remarks.warn(
                f"recorded at only {native:.2g} Hz, so fast movement is missing.",
                session.name,
                topic="slow rate",
            )
    return rate


def _channel_origins(selection: Selection) -> tuple[tuple[str, str], ...]:
    return tuple(
        (
            abbreviate(dict.fromkeys(pick.series.header for pick in picks), 2),
            ", ".join(dict.fromkeys(p.series.unit_origin for p in picks if p.series.unit)),
        )
        for picks in zip(*selection.picks.values(), strict=True)
    )


def _check_options(options: DataOptions) -> None:
    table = options.get("labels")
    if options.get("unlabelled_files") and not (table and options.get("unlabelled")):
        raise OptionError("--unlabelled-files goes with --labels and --unlabelled. Give both.")
    if "interval_label" in options and not (table and str(options["interval_label"]).strip()):
        raise OptionError("--interval-label goes with --labels, and needs a name such as fall.")
    if not 0.01 <= (rate := options.get("rate") or 1) <= 1e6:
        raise OptionError(f"--rate must be from 0.01 to 1,000,000 Hz. Received: {rate:g}")
    if (order := options.get("date_order")) not in _DAY_FIRST:
        raise OptionError(f"--date-order must be dmy or mdy. Received: {order}")
    if not is_encoding(encoding := options.get("encoding") or "utf-8"):
        raise OptionError(f"Unknown --encoding {encoding!r}. Try utf-8, cp1252, cp1251 or cp932.")


def _check_date_order(
    sessions: Sequence[Session], intervals: Sequence[Interval], context: Context
) -> None:
    """Asks for the order of day and month where labels or a timeline's days depend on it."""
    if context.date_order.is_settled or not context.date_order.ambiguous:
        return
    dates = abbreviate(sorted(context.date_order.ambiguous))
    days = {moment // DAY for session in sessions for moment in (session.start, session.stop)}
    has_dated_labels = any(interval.times in ("dates", "local dates") for interval in intervals)
    if has_dated_labels or (context.is_timeline and len(days) > 1):
        raise DataError(
            f"Nothing shows whether the day or the month comes first in {dates}. Pass "
            "--date-order dmy or --date-order mdy."
        )
    remark = context.remarks.warn if context.is_timeline else context.remarks.note
    remark(f"In {dates}, the month is taken to come first. See --date-order.")


def _report_lost_people_and_classes(
    sessions: Sequence[Session], kept: Container[Session], remarks: Remarks
) -> None:
    skipped = [
        one for one in sessions if one not in kept and any(s.sensor for _, s in one.columns())
    ]
    if not skipped:
        return
    for what, names in (("people", lambda one: [one.subject]), ("classes", Session.labels)):
        remaining = {name for one in sessions if one in kept for name in names(one)}
        if lost := {
            name: one for one in skipped for name in names(one) if name and name not in remaining
        }:
            example = next(iter(lost.values())).name
            remarks.warn(
                f"These {what} are lost, since all their recordings are skipped: "
                f"{abbreviate(natural_sorted(lost), 20)}. Of {example}, the reason is that "
                f"{remarks.skipped.get(example, 'it lacks the channels')}. See --channels.",
                rank=GRAVE,
            )


def _find_subject(session: Session, intervals: dict[Session, list[Interval]] | None) -> str:
    named = {interval.subject for interval in (intervals or {}).get(session, ())} - {""}
    if len(named) > 1 and not session.subject:
        raise DataError(
            f"--labels gives {session.name} several subjects: {abbreviate(sorted(named))}. Give it "
            "one."
        )
    return session.subject or next(iter(named), "")


def _check_amount(
    session: Session, picks: Sequence[Pick], seconds: float, remarks: Remarks
) -> None:
    written = max(len(pick.stream.time) * pick.stream.period for pick in picks)
    explained = any(pick.series.had_filler for pick in picks) or abs(seconds - written) < 1
    if not explained and not 1 / _MOST_CHANGE < seconds / written < _MOST_CHANGE:
        done = f"{1 - seconds / written:.0%} of its rows are left out"
        if seconds > written:
            done = f"{1 - written / seconds:.0%} of its samples are filled in"
        remarks.doubt(
            f"{done}. If that is a surprise, its clock may be misread.",
            session.files[0],
            topic="amount",
        )


def _note_wear(
    entries: Sequence[Entry], channels: Sequence[Channel], rate: float | None, remarks: Remarks
) -> None:
    for entry in entries:
        by_piece = wear.find_not_worn([piece.signal for piece in entry.pieces], channels, rate)
        spans = list(chain.from_iterable(by_piece))
        if spans and rate:
            minutes = sum(stop - start for start, stop in spans) / rate / 60
            remarks.note(
                f"the device seems not to have been worn for {minutes:,.0f} minutes ({wear.RULE}). "
                "Any label there is kept.",
                entry.name,
                topic="not worn",
            )


def _sort_classes(entries: Sequence[Entry], names: dict[str, int]) -> tuple[str, ...]:
    """Renumbers the pieces' labels, in place, to follow the sorted names."""
    ordered = natural_sorted(names)
    new_index = map_classes(list(names), ordered)
    for entry in entries:
        for piece in entry.pieces:
            for rows in blocks(piece.labels):
                piece.labels[rows] = new_index[piece.labels[rows]]
    return tuple(ordered)


def read_files(
    data: Sequence[Data],
    options: DataOptions,
    model_signal: SignalDescription | None = None,
    *,
    for_timeline: bool = False,
    optional_devices: Container[str] = (),
    verbose: bool = False,
    description: str = "",
) -> Recordings | LabelledData:
    """Reads files, folders and frames; with `model_signal`, in that model's channels and rate.

    Args:
        for_timeline: Keep still time in its place, for a model to label.
        optional_devices: The model's devices that a recording may lack.
        verbose: Show progress on stderr.
        description: A run's description, for the files that it fits and that have no other.
    """
    found = find_description(data, options)
    if description and not found:
        found = replace(parse_description("the run's description", description), binding=False)
    reading = _Reading(data, model_signal, optional_devices, verbose)
    return reading.run(Context(options=options, description=found, is_timeline=for_timeline))


def describe_data(data: Data, options: DataOptions) -> str:
    """A description of what the files are taken to be, as far as they can be read."""
    description, reading, refusal = find_description([data], options), _Reading([data]), ""
    try:
        found = reading.run(Context(options=options, description=description))
    except DataError as error:
        refusal = error.cause if isinstance(error, NothingUsable) else str(error)
    else:
        if isinstance(found, LabelledData):
            raise OptionError(
                f"--describe is for recordings, and {name_of(data)} holds ready windows."
            )
    if refusal and not reading.tables and "labels" in options:  # Only the labels were refused.
        others: Any = {key: value for key, value in options.items() if key not in _LABEL_OPTIONS}
        with suppress(DataError):
            reading.run(Context(options=others, description=description))
    return write_description(reading.tables, reading.context, refusal)


@dataclass
class _Reading:
    """One reading of the data. Its `tables` and `context` outlast an error, to be described."""

    data: Sequence[Data]
    model_signal: SignalDescription | None = None
    optional_devices: Container[str] = ()
    verbose: bool = False
    tables: TablesRead = field(default_factory=list)
    context: Context = field(init=False)

    def run(self, context: Context) -> Recordings | LabelledData:
        """Starts again if a later date shows that the earlier ones were read in the wrong order."""
        _check_options(context.options)
        described_order = context.description.date_order if context.description else None
        order = DateOrder(_DAY_FIRST[context.options.get("date_order") or described_order])
        while True:
            self.context = replace(context, remarks=Remarks(), date_order=order)
            self.tables.clear()
            with suppress(DateOrderChanged):
                return self._read()

    def _read(self) -> Recordings | LabelledData:
        context, model = self.context, self.model_signal
        options, remarks = context.options, context.remarks
        # The labels come first, since a fault there is quickly found.
        labels = options.get("labels")
        intervals = read_intervals(Path(labels), context) if labels else None
        extra_columns = [channel.name for channel in model.channels] if model else []
        sessions = read_sessions(self.data, context, extra_columns, self.tables, self.verbose)
        if isinstance(sessions, LabelledData):
            allowed = ("rate", "encoding", "signs", *(("window", "step") if model else ()))
            refuse_other_options(
                options, allowed, f"{sessions.name}, whose windows are already cut"
            )
            return sessions
        name = abbreviate(map(name_of, self.data))
        if not sessions:
            raise remarks.nothing_left(name)
        _check_date_order(sessions, intervals or (), context)
        if model:
            selection = select_model_channels(
                sessions, model.channels, context, self.optional_devices
            )
        else:
            names, signs = options.get("channels") or (), options.get("signs") or ""
            selection = select_channels(sessions, names, remarks, signs)
        if not selection.picks:
            raise remarks.nothing_left(name)
        check_selection(selection, remarks, converted=model is not None)
        check_spare_columns(selection, options, remarks)
        wanted_rate = (model and model.rate) or options.get("rate")
        rate = _choose_rate(selection, wanted_rate, remarks)
        assigned = None
        if labels and intervals is not None:
            assigned = assign_intervals(
                intervals, list(selection.picks), Path(labels).name, remarks
            )
        assigner = LabelAssigner(assigned, options)
        overlaps = [] if context.is_timeline else find_copies(selection, remarks)

        entries = self._make_entries(selection, assigner, rate, wanted_rate)
        if not entries:
            raise remarks.nothing_left(name)
        _report_lost_people_and_classes(sessions, entries, remarks)
        kept = tuple(entries.values())
        if not model:
            _note_wear(kept, selection.channels, rate, remarks)
        return Recordings(
            kept,
            selection.channels,
            () if model else _channel_origins(selection),
            rate or wanted_rate,
            _sort_classes(kept, assigner.names),
            remarks,
            context.description.text if context.description else "",
            _locate_copies(overlaps, entries, rate or NOMINAL_RATE),
            name,
        )

    def _make_entries(
        self,
        selection: Selection,
        assigner: LabelAssigner,
        rate: float | None,
        wanted_rate: float | None,
    ) -> dict[Session, Entry]:
        """Resamples and labels each session."""
        remarks, grid_rate = self.context.remarks, rate or NOMINAL_RATE
        stated_rate = rate or wanted_rate or NOMINAL_RATE
        entries = {}
        trial_lengths = Counter[str]()  # Sessions that share a trial follow each other in it.
        for session, picks in selection.picks.items():
            missing = selection.missing_devices.get(session, ())
            aligned, gaps = align(
                session.name,
                picks,
                session.start,
                grid_rate,
                self.context.options.get("max_gap"),
                remarks,
                drift=0 if self.model_signal else _TIDY_DRIFT,  # A timeline keeps to the clock.
                present=[channel.device not in missing for channel in selection.channels],
            )
            if not aligned:
                remarks.lose(
                    session.name, "its channels share no stretch of time; check the clocks"
                )
                continue
            seconds = sum(len(piece.signal) for piece in aligned) / grid_rate
            _check_amount(session, picks, seconds, remarks)
            subject = _find_subject(session, assigner.intervals)
            trial = session.trial if subject == session.subject else f"{subject}/{session.trial}"
            origin, pieces = trial_lengths[trial], []
            for piece in aligned:
                labels, offset = assigner.label(session, piece), origin + piece.offset
                pieces.append(Recording(piece.signal, labels, stated_rate, subject, trial, offset))
            entries[session] = Entry(
                session.name,
                tuple(dict.fromkeys(pick.stream.file for pick in picks)),
                native_rate(picks),
                tuple(pieces),
                tuple(gaps),
                origin,
                picks[0].stream.timing.moment(session.start),
                missing,
                signs_assumed=any(pick.assumes_signs for pick in picks),
                assumed_units=frozenset(pick.assumes_unit_of for pick in picks) - {""},
            )
            trial_lengths[trial] = pieces[-1].offset + len(pieces[-1])
            for _, series in session.columns():  # This makes room for the next session's samples.
                series.values = _NO_VALUES
        return entries


def _locate_copies(
    overlaps: Sequence[Overlap], entries: dict[Session, Entry], rate: float
) -> tuple[Copy, ...]:
    def locate(session: Session, seconds: float) -> tuple[str, int]:
        return entries[session].pieces[0].trial, entries[session].origin + round(seconds * rate)

    return tuple(
        Copy(*locate(original, start), *locate(copy, copy_start), round(seconds * rate))
        for original, start, copy, copy_start, seconds in overlaps
        if original in entries and copy in entries
    )
