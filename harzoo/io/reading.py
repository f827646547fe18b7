"""Files of recordings, read onto one set of channels at one rate."""

import io
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harzoo.data import wear
from harzoo.data.arrays import Copy
from harzoo.data.options import DataOptions, refuse_other_options
from harzoo.data.origin import Data, name_of
from harzoo.data.recording import NOMINAL_RATE, UNLABELLED, Recording
from harzoo.data.recordings import Entry, Recordings
from harzoo.data.remarks import GRAVE, Remarks
from harzoo.data.signal import Channel, SignalDescription
from harzoo.data.storage import blocks
from harzoo.data.windows import LabelledData
from harzoo.data.wording import abbreviate, natural_sorted
from harzoo.errors import DataError, OptionError
from harzoo.io.alignment import align, common_rate, native_rate
from harzoo.io.checks import check_selection
from harzoo.io.clocks.timing import FASTEST_RATE
from harzoo.io.copies import find_copies
from harzoo.io.describing import TablesRead, write_description
from harzoo.io.description import parse_description
from harzoo.io.formats import File
from harzoo.io.joining import Session
from harzoo.io.label_files import Interval, read_intervals
from harzoo.io.labels import LabelAssigner, assign_intervals
from harzoo.io.pipeline import find_description, read_sessions
from harzoo.io.selection import Pick, Selection, select_channels, select_model_channels
from harzoo.io.sources import OnProgress, Source

_TIDY_DRIFT = 0.002
_NO_FILE, _NO_VALUES = Source("", "", 0, io.BytesIO), np.empty(0, np.float32)
_SLOWEST_RATE = 3.0
# A recording is in doubt if it has this many times more samples than its files, or fewer.
_MOST_CHANGE = 1.5


def _choose_rate(selection: Selection, wanted: float | None, remarks: Remarks) -> float | None:
    picks = list(selection.picks.values())
    streams = dict.fromkeys(pick.stream for own in picks for pick in own)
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
    rates = [native_rate(own) for own in picks]
    rate = wanted or common_rate(rates, exact=all(stream.tidy for stream in streams))
    slowest, fastest = 1 / max(stream.period for stream in streams), max(rates)
    if not 0.998 < slowest / rate <= fastest / rate < 1.002:
        span = " to ".join(dict.fromkeys((f"{slowest:.4g}", f"{fastest:.4g}")))
        remarks.note(f"Recorded at {span} Hz, and resampled to {rate:g} Hz.")
    for session, own in zip(selection.picks, rates, strict=True):
        if not _SLOWEST_RATE <= own <= FASTEST_RATE:
            said = f"recorded at {'only ' * (own < _SLOWEST_RATE)}{own:,.7g} Hz"
            text = f"{said}, which is implausible. See --time-unit."
            remarks.doubt(text, session.files[0], always=own < 0.9)
        elif own < 0.45 * rate:
            remarks.warn(
                f"recorded at only {own:.2g} Hz, so fast movement is missing.", session.name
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


def _read_labels(options: DataOptions, remarks: Remarks) -> list[Interval] | None:
    table = options.get("labels")
    if options.get("unlabelled_files") and not (table and options.get("unlabelled")):
        raise OptionError("--unlabelled-files goes with --labels and --unlabelled. Give both.")
    if "interval_label" in options and not (table and str(options["interval_label"]).strip()):
        raise OptionError("--interval-label goes with --labels, and needs a name such as fall.")
    return read_intervals(Path(table), options, remarks) if table else None


def _report_lost_people_and_classes(
    sessions: Sequence[Session], kept: Container[Session], remarks: Remarks
) -> None:
    gone = [one for one in sessions if one not in kept and any(s.sensor for _, s in one.columns())]
    if not gone:
        return
    for what, names in (("people", lambda one: [one.subject]), ("classes", Session.labels)):
        left = {name for one in sessions if one in kept for name in names(one)}
        if lost := {name: one for one in gone for name in names(one) if name and name not in left}:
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
        remarks.doubt(f"{done}. If that is a surprise, its clock may be misread.", session.files[0])


def _note_wear(
    entries: Sequence[Entry], channels: Sequence[Channel], rate: float | None, remarks: Remarks
) -> None:
    for entry in entries:
        spans = [span for one in entry.pieces for span in wear.not_worn(one.signal, channels, rate)]
        if spans and rate:
            minutes = sum(stop - start for start, stop in spans) / rate / 60
            remarks.note(
                f"the device seems not to have been worn for {minutes:,.0f} minutes ({wear.RULE}). "
                "Any label there is kept.",
                entry.name,
            )


def _sort_classes(entries: Sequence[Entry], names: dict[str, int]) -> tuple[str, ...]:
    """Renumbers the pieces' labels, in place, to follow the sorted names."""
    ordered = natural_sorted(names)
    position = {name: index for index, name in enumerate(ordered)}
    new_index = np.array([*(position[name] for name in names), UNLABELLED], np.int32)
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
    on_progress: OnProgress | None = None,
    description: str = "",
) -> Recordings | LabelledData:
    """Reads files, folders and frames; with `model_signal`, in that model's channels and rate.

    For a timeline, still time keeps its place. `description` is a run's, for the files that it
    fits and that have no other.
    """
    found = find_description(data, options)
    if description and not found:
        found = replace(parse_description("the run's description", description), binding=False)
    file = File(_NO_FILE, {}, options, Remarks(), None, (), found, for_timeline)
    return _read(data, file, model_signal, optional_devices, on_progress)


def describe_data(data: Data, options: DataOptions) -> str:
    """A description of what the files are taken to be, as far as they can be read."""
    description, seen, refusal = find_description([data], options), TablesRead(), ""
    file = File(_NO_FILE, {}, options, Remarks(), description=description)
    try:
        if isinstance(_read([data], file, None, seen=seen), LabelledData):
            raise OptionError(
                f"--describe is for recordings, and {name_of(data)} holds ready windows."
            )
    except DataError as error:
        refusal = str(error.args[0]).partition("\nFor a table")[0]
    pattern = options.get("pattern") or (description.pattern if description else None)
    return write_description(seen, pattern, file.remarks, refusal)


def _read(
    data: Sequence[Data],
    file: File,
    like: SignalDescription | None,
    optional_devices: Container[str] = (),
    on_progress: OnProgress | None = None,
    seen: TablesRead | None = None,
) -> Recordings | LabelledData:
    """`file` has what all files share. A recording may lack the model's `optional_devices`.

    `on_progress` is told the bytes parsed so far, and in all.
    """
    options, remarks, where = file.options, file.remarks, abbreviate(map(name_of, data))
    names, also = options.get("channels") or (), [c.name for c in like.channels] if like else []
    if not 0.01 <= (given := options.get("rate") or 1) <= 1e6:
        raise OptionError(f"--rate must be from 0.01 to 1,000,000 Hz. Received: {given:g}")
    labelled = _read_labels(options, remarks)  # First, since a fault there is quickly found.
    sessions = read_sessions(data, file, also, on_progress, seen)
    if isinstance(sessions, LabelledData):
        allowed = ("rate", "encoding", "signs", *(("window", "step") if like else ()))
        refuse_other_options(options, allowed, f"{sessions.name}, whose windows are already cut")
        return sessions
    if not sessions:
        raise remarks.nothing_left(where)
    if like:
        selection = select_model_channels(sessions, like.channels, names, remarks, optional_devices)
    else:
        selection = select_channels(sessions, names, remarks, options.get("signs") or "")
    if not selection.picks:
        raise remarks.nothing_left(where)
    check_selection(selection, remarks, converted=like is not None)
    wanted = (like and like.rate) or options.get("rate")
    rate = _choose_rate(selection, wanted, remarks)
    table, intervals = Path(options.get("labels") or "").name, None
    if labelled is not None:
        intervals = assign_intervals(labelled, list(selection.picks), table, remarks)
    assigner = LabelAssigner(intervals, options)

    overlaps = [] if file.is_timeline else find_copies(selection, remarks)
    pace = rate or NOMINAL_RATE
    drift = 0 if like else _TIDY_DRIFT  # A timeline must keep to the file's clock.
    entries: dict[Session, Entry] = {}
    used = Counter[str]()  # Sessions that share a trial follow each other in it.
    for session, picks in selection.picks.items():
        missing = selection.missing_devices.get(session, ())
        aligned, gaps = align(
            session.name,
            picks,
            session.start,
            pace,
            options.get("max_gap"),
            remarks,
            drift=drift,
            present=[channel.device not in missing for channel in selection.channels],
        )
        if not aligned:
            remarks.lose(session.name, "its channels share no stretch of time; check the clocks")
            continue
        _check_amount(session, picks, sum(len(one.signal) for one in aligned) / pace, remarks)
        subject = _find_subject(session, intervals)
        trial = session.trial if subject == session.subject else f"{subject}/{session.trial}"
        own_rate, origin = rate or wanted or NOMINAL_RATE, used[trial]
        labelled_pieces = ((piece, assigner.label(session, piece)) for piece in aligned)
        pieces = tuple(
            Recording(piece.signal, labels, own_rate, subject, trial, origin + piece.offset)
            for piece, labels in labelled_pieces
        )
        files = tuple(dict.fromkeys(pick.stream.file for pick in picks))
        started = picks[0].stream.timing.moment(session.start)
        native = native_rate(picks)
        entries[session] = Entry(
            session.name, files, native, pieces, tuple(gaps), origin, started, missing
        )
        used[trial] = pieces[-1].offset + len(pieces[-1])
        for _, series in session.columns():  # Makes room for the next session's samples.
            series.values = _NO_VALUES
    if not entries:
        raise remarks.nothing_left(where)
    _report_lost_people_and_classes(sessions, entries, remarks)
    kept = tuple(entries.values())

    def place(session: Session, seconds: float) -> tuple[str, int]:
        return entries[session].pieces[0].trial, entries[session].origin + round(seconds * pace)

    copies = tuple(
        Copy(*place(one, start), *place(other, again), round(seconds * pace))
        for one, start, other, again, seconds in overlaps
        if one in entries and other in entries
    )
    if not like:
        _note_wear(kept, selection.channels, rate, remarks)
    classes, origins = (
        _sort_classes(kept, assigner.names),
        () if like else _channel_origins(selection),
    )
    text = file.description.text if file.description else ""
    channels = selection.channels
    return Recordings(
        kept, channels, origins, rate or wanted, classes, remarks, text, copies, where
    )
