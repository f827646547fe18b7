"""What a new format uses to skip a file or to say how it was understood."""

from harzoo.data.remarks import (
    GRAVE,
    LOSS,
    SEE_DESCRIBE,
    SEE_RECIPE,
    NotARecording,
    Remarks,
    UnusableRecording,
)

__all__ = [
    "GRAVE",
    "LOSS",
    "SEE_DESCRIBE",
    "SEE_RECIPE",
    "NotARecording",
    "Remarks",
    "UnusableRecording",
]
