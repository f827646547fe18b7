"""Sizes past which input is refused. A week at 100 Hz is 60 million rows."""

from harzoo.errors import DataError

MAX_FILE_BYTES = 32 * 10**9
MAX_UNPACKED_BYTES = 32 * 10**9
MAX_SAMPLES = 100_000_000
MAX_FILES = 200_000
MAX_LINE_CHARACTERS = 100_000
MAX_COLUMNS = 2000
# These are held in memory whole.
MAX_DESCRIPTION_BYTES = 10**7
MAX_JSON_BYTES = 10**9
MAX_MATLAB_BYTES = 4 * 10**9
MAX_ARRAY_VALUES = 500_000_000
MAX_WORKBOOK_BYTES = 10**9
MAX_WORKBOOK_CELLS = 50_000_000
# Sensor logs pack about 5 to 1. Small files may pack as well as they like.
MAX_PACKING_RATIO = 200
_SMALL_BYTES = 100 * 10**6


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise DataError(
            f"{what} is {size / 1e9:.1f} GB, and the limit is {limit / 1e9:.0f} GB. "
            "Split it into shorter recordings."
        )


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    check_size(f"{name}, unpacked,", unpacked, MAX_UNPACKED_BYTES)
    if unpacked > max(_SMALL_BYTES, MAX_PACKING_RATIO * packed):
        raise DataError(
            f"{name} unpacks to more than {MAX_PACKING_RATIO} times its size, which is the limit. "
            "If it does hold recordings, unpack it first."
        )


def check_samples(what: str, count: int) -> None:
    if count > MAX_SAMPLES:
        raise DataError(
            f"{what} has {count:,} samples or more, and the limit is {MAX_SAMPLES:,}. "
            "Check the clock and --rate, or split the recording."
        )


def check_values(what: str, count: int) -> None:
    if count > MAX_ARRAY_VALUES:
        raise DataError(
            f"{what} has {count:,} numbers or more, and the limit is {MAX_ARRAY_VALUES:,}. "
            "Split it into smaller files."
        )
