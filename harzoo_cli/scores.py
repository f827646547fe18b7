"""Printing a finished run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.table import Table

from harzoo_cli.runtime import out

if TYPE_CHECKING:
    from harzoo import Run


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    table.add_column(header[0], overflow="fold")
    for heading in header[1:]:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    out.print(table)


def print_run(run: "Run") -> None:
    from harzoo.report.page import Code
    from harzoo.report.summary import summarise_run

    for block in summarise_run(run.config, run.metrics, run.path):
        if isinstance(block, Code):  # It continues the sentence before it.
            out.print(f"  {block.text}")
            continue
        out.print()
        if isinstance(block, str):
            out.print(block)
        else:
            print_table(block.header, block.rows)
