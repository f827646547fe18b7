"""The errors that harzoo raises for what a user can correct.

A message names an option by its flag. In Python that is the argument of the same name, so
`--max-gap` is `max_gap`.
"""

__all__ = ["DataError", "HarzooError", "ModelError", "OptionError", "OutputError"]


class HarzooError(ValueError):
    """Bad input. The message gives the place, the cause and the remedy."""


class DataError(HarzooError):
    """The recordings, windows or labels cannot be read, or do not suit what was asked."""


class OptionError(HarzooError):
    """An argument is unknown, out of range, or at odds with another."""


class ModelError(HarzooError):
    """A model or run cannot be loaded, trained, converted or used in this way."""


class OutputError(HarzooError):
    """A result cannot be written: its place is taken, full or read-only."""
