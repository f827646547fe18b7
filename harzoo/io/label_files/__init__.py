"""The files that `--labels` takes, each read into labelled intervals."""

from harzoo.io.label_files.choosing import read_intervals
from harzoo.io.label_files.interval import Interval

__all__ = ["Interval", "read_intervals"]
