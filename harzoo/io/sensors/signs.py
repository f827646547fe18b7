"""Which way acceleration points. The values cannot show it: a device may lie on either face."""

from collections.abc import Sequence
from dataclasses import replace

from harzoo.data.signal import ANDROID, IOS
from harzoo.io.clocks.streams import Series, Stream
from harzoo.io.remarks import Remarks
from harzoo.io.vocabulary.sensor_names import ACCELERATIONS

PLATFORMS = {ANDROID: "Android", IOS: "iOS"}


def fill_in_signs(streams: Sequence[Stream], given: str) -> None:
    """`--signs` speaks for the files that do not say."""
    for series in (series for stream in streams for series in stream.series):
        if series.sensor in ACCELERATIONS and not series.meaning.signs:
            series.meaning = replace(series.meaning, signs=given)


def common_signs(
    columns: Sequence[tuple[Stream, Series]], given: str, remarks: Remarks
) -> tuple[str, bool]:
    """The signs to bring these columns to, and whether those of every acceleration are known."""
    files: dict[str, dict[str, None]] = {ANDROID: {}, IOS: {}, "": {}}
    for stream, series in columns:
        if series.sensor in ACCELERATIONS:
            files[series.meaning.signs][stream.file] = None
    if not files[ANDROID] and not files[IOS]:
        return "", False
    signs = given or max(PLATFORMS, key=lambda own: len(files[own]))
    other = IOS if signs == ANDROID else ANDROID
    if files[other]:
        remarks.note(
            f"the acceleration has {PLATFORMS[other]}'s signs, and was negated to have "
            f"{PLATFORMS[signs]}'s, {'as --signs says' if given else 'like the other files'}.",
            *files[other],
        )
    if files[""]:
        remarks.warn(
            f"the signs of the acceleration are unknown, while other files have "
            f"{PLATFORMS[signs]}'s. Android and iOS differ in them; --signs says which these have.",
            *files[""],
        )
    return signs, not files[""]
