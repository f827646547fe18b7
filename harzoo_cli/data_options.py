"""Temporary: for the commands that have not yet switched to `harzoo_cli.options`."""

from harzoo.data.options import DataOptions, ReadingOptions
from harzoo_cli.option_groups import as_dictionary
from harzoo_cli.options import DataArgument  # noqa: F401

with_data_options = as_dictionary("data_options", DataOptions)
with_reading_options = as_dictionary("reading_options", ReadingOptions)
