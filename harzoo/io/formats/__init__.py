"""Known formats, a file each. Every module below is imported here, and registers its format."""

import importlib
import pkgutil

from harzoo.io.formats.file import File, axes, damaged, unreadable
from harzoo.io.formats.registry import read_file, register
from harzoo.io.remarks import NotARecording, UnusableRecording
from harzoo.io.tables.columns import Columns

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

__all__ = ["Columns", "File", "NotARecording", "UnusableRecording", "axes", "damaged"]
__all__ += ["read_file", "register", "unreadable"]
