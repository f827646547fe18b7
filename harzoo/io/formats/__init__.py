"""Known formats. Every module of this folder is imported here, and registers its formats."""

import importlib
import pkgutil

from harzoo.data.remarks import NotARecording, UnusableRecording
from harzoo.io.formats.file import File, axes, damaged, unreadable
from harzoo.io.formats.registry import read_file, register
from harzoo.io.tables.columns import Columns

for _module in pkgutil.iter_modules(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

__all__ = ["Columns", "File", "NotARecording", "UnusableRecording", "axes", "damaged"]
__all__ += ["read_file", "register", "unreadable"]
