"""Temporary: for the commands that have not yet switched to `harzoo_cli.options`."""

import inspect
from typing import Any

from harzoo.workflows.options import describe_options
from harzoo_cli.options import with_options


def as_dictionary(argument: str, group: type) -> Any:
    def decorate(command: Any) -> Any:
        kept = [p for p in inspect.signature(command).parameters.values() if p.name != argument]
        names = set(describe_options(group)) - {p.name for p in kept}

        def run(**values: Any) -> None:
            given = {name: values.pop(name) for name in names & set(values)}
            command(**values, **{argument: given})

        run.__name__, run.__doc__ = command.__name__, command.__doc__
        rest = inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)
        run.__signature__ = inspect.Signature([*kept, rest])  # type: ignore[attr-defined]
        return with_options(group)(run)

    return decorate
