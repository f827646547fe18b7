"""Takes that the recording page saved more than once, as after a correction."""

from collections import defaultdict
from collections.abc import Sequence

from harzoo.data.remarks import Remarks
from harzoo.errors import DataError
from harzoo.io.streams import Stream


def _describe_take(take: Stream) -> str:
    label = take.labels.names[take.labels.codes[0]] if take.labels else ""
    return f"{label!r} by {take.subject!r}"


def _is_later(take: Stream, other: Stream) -> bool:
    """By the corrections that each has had, or else by the times in the names of their files."""
    (edits, time), (other_edits, other_time) = take.revision or (0, ""), other.revision or (0, "")
    return edits > other_edits or (edits == other_edits and time > other_time > "")


def keep_latest_saves(streams: Sequence[Stream], remarks: Remarks) -> list[Stream]:
    """Leaves out every save of a take but its last."""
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
