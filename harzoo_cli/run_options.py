"""Temporary: for the commands that have not yet switched to `harzoo_cli.options`."""

from harzoo.workflows.options import SavingOptions
from harzoo_cli.option_groups import as_dictionary
from harzoo_cli.options import Epochs, Out, Overwrite, RunArgument, Scheduler, Seed  # noqa: F401

with_saving_options = as_dictionary("training_options", SavingOptions)
