"""Joining the streams that were recorded together, whichever files they are in, each once."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import PurePosixPath

import numpy as np

from harzoo.data.remarks import Remarks
from harzoo.data.vocabulary import ACCELERATIONS, Meaning, is_derived, without_sensor
from harzoo.errors import DataError
from harzoo.io.streams import Series, Stream
from harzoo.io.tables.dates import EPOCH_SECONDS


@dataclass(eq=False)
class Session:
    """All that was recorded from one start to one stop, gaps included."""

    streams: list[Stream]
    name: str = ""
    trial: str = ""

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(stream.file for stream in self.streams))

    @property
    def subject(self) -> str:
        named = (s.path_fields.get("subject") or s.subject for s in self.streams)
        return next(filter(None, named), "")

    @property
    def label(self) -> str:
        return self.streams[0].path_fields.get("label", "")

    @property
    def start(self) -> float:
        return float(min(stream.time[0] for stream in self.streams))

    @property
    def stop(self) -> float:
        return float(max(stream.time[-1] for stream in self.streams))

    def labels(self) -> list[str]:
        """Those of its path, or else of its column of labels."""
        coded = [stream.labels for stream in self.streams if stream.labels and not self.label]
        return [self.label, *(one.names[code] for one in coded for code in np.unique(one.codes))]

    def columns(self) -> Iterator[tuple[Stream, Series]]:
        return ((stream, series) for stream in self.streams for series in stream.series)


def _identity(stream: Stream) -> tuple[str, ...]:
    fields = stream.path_fields
    trial = without_sensor(fields.get("trial", ""))
    return fields.get("label", ""), fields.get("subject", stream.subject), trial, stream.trial


def _family_name(stream: Stream) -> str:
    if stream.recording is not None:
        return f"{without_sensor(str(PurePosixPath(stream.file).parent))}/{stream.recording}"
    path = stream.file
    if device := stream.path_fields.get("device"):
        path = path.replace(device, "")
    return without_sensor(path)


def _sensor_keys(streams: Sequence[Stream]) -> list[tuple[object, ...]]:
    return [(one.key, one.meaning.is_fallback) for s in streams for one in s.series if one.sensor]


def _sensor_kinds(streams: Sequence[Stream]) -> set[tuple[str, str]]:
    """The sensors present, counting acceleration with and without gravity as one."""
    return {
        (one.device, "acceleration" if one.sensor in ACCELERATIONS else one.sensor or one.key[2])
        for stream in streams
        for one in stream.series
        if one.sensor or not any(other.sensor for other in stream.series)
    }


def _join_by_name(streams: Sequence[Stream]) -> list[Session]:
    """Files whose names differ in a sensor's name alone."""
    families = defaultdict(list)
    for stream in streams:
        families[_family_name(stream), _identity(stream), stream.part].append(stream)
    for (name, identity, part), members in list(families.items()):
        # `walk_filtered_acc.csv` is no recording of its own, if `walk_acc.csv` has as many rows.
        word = next(filter(is_derived, name.rpartition("/")[2].split()), "")
        origin = word and families.get((re.sub(f" {word}|{word} ", "", name), identity, part))
        lengths = {len(stream.time) for stream in members}
        if origin and origin is not members and lengths <= {len(stream.time) for stream in origin}:
            origin += families.pop((name, identity, part))
            for series in (one for s in members for one in s.series if not is_derived(one.device)):
                series.device = f"{series.device} {word}".strip()
    sessions = []
    for family in families.values():
        by_file = defaultdict(list)
        for stream in family:
            by_file[stream.file].append(stream)
        contents = [
            item
            for members in by_file.values()
            for item in set(_sensor_keys(members) or _sensor_kinds(members))
        ]
        clash = len(set(contents)) < len(contents)
        sessions += (
            [Session(members) for members in by_file.values()] if clash else [Session(family)]
        )
    return sessions


def _overlap_in_time(one: Session, other: Session) -> bool:
    shared = min(one.stop, other.stop) - max(one.start, other.start)
    return shared > 0.5 * min(one.stop - one.start, other.stop - other.start)


def _join_by_time(sessions: list[Session]) -> list[Session]:
    """Files in one folder that hold different sensors over the same time."""
    folders = defaultdict(list)
    for session in sessions:
        folder = PurePosixPath(session.files[0]).parent
        folders[folder, _identity(session.streams[0])].append(session)
    absorbed = set()
    for neighbours in folders.values():
        kinds = [kind for session in neighbours for kind in _sensor_kinds(session.streams)]
        if len(set(kinds)) < len(kinds):
            neighbours = [session for session in neighbours if session.start > EPOCH_SECONDS]
        host = None
        for session in sorted(neighbours, key=lambda session: session.start):
            kinds_held = _sensor_kinds(session.streams)
            if (
                host
                and _overlap_in_time(host, session)
                and not _sensor_kinds(host.streams) & kinds_held
            ):
                host.streams += session.streams
                absorbed.add(session)
            else:
                host = session
    return [session for session in sessions if session not in absorbed]


def _needed_device_names(session: Session) -> set[str]:
    """The names that tell two of its sensors of one kind apart."""
    devices = defaultdict(set)
    for _, series in session.columns():
        if not is_derived(series.device):
            devices[series.key[1:]].add(series.device)
    several = any(len(names) > 1 for names in devices.values())
    return set().union(*devices.values()) if several else set()


def _drop_needless_device_names(session: Session, needed: set[str]) -> None:
    """Drops a lone device's name, which is often a serial number that differs between people."""
    alone = all(is_derived(series.device) for _, series in session.columns())
    for stream, series in session.columns():
        derived = is_derived(series.device) and not alone
        named = series.meaning.described and series.meaning.rest
        if not (stream.tidy or derived or named or series.device in needed):
            series.device = ""
    for stream in session.streams:
        seen = set()
        for series in stream.series if stream.tidy else ():
            if series.key in seen:  # Such as `raw_acc_x` beside `acc_x`: both are wanted.
                series.sensor, series.meaning = "", Meaning(series.meaning.stem)
            seen.add(series.key)


def _name_session(session: Session) -> str:
    files = session.files
    if len(files) == 1:
        return files[0]
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*files, strict=False))
    shared = "".join(letters[0] for letters in same)
    folder = PurePosixPath(session.streams[0].location).parent.name
    return shared[:-1] if shared.endswith("/") else f"{shared}*" if shared else folder


def _name_trials(sessions: Sequence[Session]) -> None:
    """Gives each session a name of its own, and a trial that it shares with nobody else."""
    bases = [_name_session(session) for session in sessions]
    several_files = len({tuple(session.files) for session in sessions}) > 1
    parts, seen = Counter(bases), Counter[str]()
    owners = defaultdict(set)
    for session in sessions:
        owners[session.streams[0].trial].add(session.subject)
    numbered_per_person = any(len(people) > 1 for people in owners.values())

    for session, base in zip(sessions, bases, strict=True):
        first = session.streams[0]
        within = "/".join(filter(None, (first.subject, first.trial)))
        name = base if parts[base] == 1 else f"{base}#{within or 1}"
        seen[name] += 1
        session.name = session.trial = name if seen[name] == 1 else f"{name}#{seen[name]}"
        if trial := first.path_fields.get("trial"):
            session.trial = "/".join(filter(None, (session.subject, trial)))
        elif first.trial:
            trial_name = within if numbered_per_person else first.trial
            session.trial = f"{base}#{trial_name}" if several_files else trial_name


def join_streams(streams: Sequence[Stream]) -> list[Session]:
    for stream in streams:
        if device := stream.path_fields.get("device"):
            stream.series = [
                replace(one, device=f"{device} {one.device}".strip()) for one in stream.series
            ]
    sessions = _join_by_time(_join_by_name(streams))
    needed = set().union(*map(_needed_device_names, sessions))
    for session in sessions:
        _drop_needless_device_names(session, needed)
    _name_trials(sessions)
    return sessions


def _describe_take(take: Stream) -> str:
    label = take.labels.names[take.labels.codes[0]] if take.labels else ""
    return f"{label!r} by {take.subject!r}"


def _is_later(take: Stream, other: Stream) -> bool:
    """By the corrections that each has had, or else by the times in the names of their files."""
    (edits, time), (other_edits, other_time) = take.revision or (0, ""), other.revision or (0, "")
    return edits > other_edits or (edits == other_edits and time > other_time > "")


def keep_latest_saves(streams: Sequence[Stream], remarks: Remarks) -> list[Stream]:
    """Of a take that the recording page saved again, as after a correction, keeps the last."""
    saves = defaultdict(list)
    for stream in streams:
        if stream.revision is not None and stream.series:
            # A correction keeps the first samples, and another phone's take would not have them.
            saves[stream.trial, stream.series[0].values[:2].tobytes()].append(stream)
    replaced = set()
    for takes in saves.values():
        *earlier, latest = sorted(takes, key=lambda take: take.revision or (0, ""))
        for take in earlier:
            if _describe_take(take) != _describe_take(latest) and not _is_later(latest, take):
                raise DataError(
                    f"The take of {take.trial} is {_describe_take(take)} in {take.file} and "
                    f"{_describe_take(latest)} in {latest.file}, and nothing shows which was saved "
                    "later. Remove the wrong one's rows, or its file."
                )
            remarks.note("a take that was saved again counts once, as last saved.", take.file)
        replaced.update(earlier)
    return [stream for stream in streams if stream not in replaced]
