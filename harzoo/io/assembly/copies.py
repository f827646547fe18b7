"""Recordings that share samples, which count double and can make a score leaky."""

import hashlib
from collections import defaultdict

import numpy as np

from harzoo.data.signals.copies import is_periodic, shared_stretches
from harzoo.data.wording import abbreviate, counted
from harzoo.io.assembly.joining import Session
from harzoo.io.assembly.selection import Selection
from harzoo.io.remarks import GRAVE, Remarks

# Two sessions, the seconds from each one's start at which they begin to agree, and for how long.
Overlap = tuple[Session, float, Session, float, float]


def _whole_copies(selection: Selection, remarks: Remarks) -> None:
    copies = defaultdict(list)
    for session, picks in selection.picks.items() if len(selection.picks) > 1 else ():
        columns = [pick.series.values for pick in picks[:3]]
        if any(np.fmin.reduce(values) < np.fmax.reduce(values) for values in columns):
            digest = hashlib.sha256()
            for values in columns:
                digest.update(np.ascontiguousarray(values + 0).data)
            copies[digest.digest()].append(session)
    groups = [sessions for sessions in copies.values() if len(sessions) > 1]
    across = [sessions for sessions in groups if len({one.subject for one in sessions}) > 1]
    if groups:
        examples = (" = ".join(one.name for one in sessions[:3]) for sessions in across or groups)
        people = f", {len(across)} of them under different people" if across else ""
        remarks.warn(
            f"Duplicates: {counted(len(groups), 'recording')} appearing twice or more{people}. "
            "Delete the copies, which count double and can make a score leaky: "
            f"{abbreviate(examples, 2)}.",
            rank=GRAVE,
        )
    for sessions in groups:
        remarks.copies |= {session.name: sessions[0].name for session in sessions[1:]}


def find_copies(selection: Selection, remarks: Remarks) -> list[Overlap]:
    """Compares the values as they were written, since resampling would hide a copy."""
    _whole_copies(selection, remarks)
    sessions = list(selection.picks)
    firsts = [picks[0].stream for picks in selection.picks.values()]
    signals = [
        [pick.series.values for pick in picks[:3] if pick.stream is picks[0].stream]
        for picks in selection.picks.values()
    ]
    overlaps, said, periodic = [], [], dict[int, bool]()
    for one, start, other, copy_start, length in shared_stretches(signals):
        name, copy = sessions[one].name, sessions[other].name
        if one == other and periodic.setdefault(one, is_periodic(signals[one], copy_start - start)):
            remarks.note("it repeats its samples exactly, as a generated wave does.", name)
            continue
        begins, again = firsts[one].time[start], firsts[other].time[copy_start]
        seconds = firsts[other].time[copy_start + length - 1] - again
        begins, again = begins - sessions[one].start, again - sessions[other].start
        overlaps.append((sessions[one], begins, sessions[other], again, seconds))
        if copy not in remarks.copies:
            whose = "its own" if one == other else f"{name}'s"
            said.append(
                f"{copy} from {again:.1f} s holds {length:,} of {whose} from {begins:.1f} s"
            )
    if said:
        remarks.warn(
            f"The same samples occur twice, which can make a score leaky: {abbreviate(said, 6)}. "
            "Keep one copy of each.",
            rank=GRAVE,
        )
    return overlaps
