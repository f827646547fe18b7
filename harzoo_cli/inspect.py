"""`harzoo inspect`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.cells import cell_len

from harzoo.data.options import DataOptions
from harzoo.data.wording import abbreviate
from harzoo_cli import runtime
from harzoo_cli.options import DataArgument, with_options
from harzoo_cli.runtime import out

if TYPE_CHECKING:
    import pandas as pd

    from harzoo.workflows.inspect import Inspection

_SHOWN = 40


def _cell(value: object) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        # Adding 0 turns -0.0 into 0.0.
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0:.3g}"
    if isinstance(value, tuple):
        return ", ".join(value)
    return f"{value:,}" if isinstance(value, int) else str(value)


def _print_table(title: str, table: "pd.DataFrame", everything: bool) -> None:
    """Prints whole cells, however narrow the terminal, and no column that is empty."""
    if table.empty:
        return
    shown = table if everything else table.head(_SHOWN)
    columns = []
    for name in shown:
        cells = [str(name).replace("_", " "), *map(_cell, shown[name].tolist())]
        nothing = "0" if shown[name].dtype.kind == "i" else ""
        if any(cell != nothing for cell in cells[1:]):
            pads = [" " * (max(map(cell_len, cells)) - cell_len(cell)) for cell in cells]
            is_number = shown[name].dtype.kind in "if"
            pairs = zip(cells, pads, strict=True)
            columns.append([pad + cell if is_number else cell + pad for cell, pad in pairs])
    out.print(f"\n{title}", style="bold")
    for index, row in enumerate(zip(*columns, strict=True)):
        out.print("  " + "  ".join(row).rstrip(), style=None if index else "dim")
    if len(shown) < len(table):
        out.print(f"  and {len(table) - len(shown)} more; --all lists them")


def _print_list(title: str, lines: Sequence[str], everything: bool = True) -> None:
    if lines:
        out.print(f"\n{title}", style="bold yellow" if title == "Warnings" else "bold")
    for line in lines if everything else lines[:_SHOWN]:
        out.print(f"  - {line}")
    if not everything and len(lines) > _SHOWN:
        out.print(f"  and {len(lines) - _SHOWN} more; --all lists them")


def _headline(found: "Inspection") -> str:
    def counted(count: int, one: str, many: str) -> str:
        return f"{count:,} {one if count == 1 else many}" if count else ""

    files = {file for names in found.recordings["files"] for file in names}
    length = f"{found.minutes:,.1f} minutes"
    if found.minutes < 1:
        length = f"{60 * found.minutes:.1f} seconds"
    hours = f" ({found.minutes / 60:.1f} hours)" if found.minutes >= 60 else ""
    parts = (
        counted(len(files), "file", "files"),
        counted(len(found.recordings), "recording", "recordings"),
        counted(len(found.people), "person", "people"),
        counted(len(found.classes), "class", "classes"),
        counted(len(found.channels), "channel", "channels"),
        f"{length}{hours} at {found.rate:g} Hz" if found.rate else "rate unknown",
        counted(sum(map(len, found.recordings["gaps"])), "gap", "gaps"),
    )
    return f"{found.name}: {', '.join(filter(None, parts))}"


@with_options(DataOptions)
def inspect(
    data: DataArgument,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the signals: .png, .svg or .pdf.")
    ] = None,
    describe: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write what the files were taken to be, as TOML to correct."
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="List every recording and skipped file.")
    ] = False,
    **options: Any,
) -> None:
    """Show how DATA is understood, before any training."""
    runtime.start()
    from harzoo.workflows.inspect import inspect

    found = inspect(data, plot=plot, describe=describe, overwrite=overwrite, **options)
    out.print(_headline(found), style="bold")
    if formats := dict.fromkeys(filter(None, found.recordings["format"])):
        out.print(f"Format: {'; '.join(formats)}")
    if found.window:
        step = f", one every {found.step}" if found.step else ""
        seconds = f" ({found.window / found.rate:.3g} s)" if found.rate else ""
        out.print(
            f"{found.classes['windows'].sum():,} windows of {found.window} samples{seconds}{step}"
        )
    _print_list("Warnings", found.warnings, everything)
    _print_table("Channels", found.channels.drop(columns="axis"), everything)
    _print_table("Classes", found.classes, everything)
    _print_table("People", found.people, everything)
    if everything or len(found.recordings) <= 12:
        recordings = found.recordings.assign(
            files=found.recordings["files"].map(len), gaps=found.recordings["gaps"].map(len)
        )
        _print_table("Recordings", recordings, everything)
    by_reason = defaultdict(list)
    for name, why in found.skipped.items():
        by_reason[why].append(name)
    shown = len(found.skipped) if everything else 3
    skipped = [f"{abbreviate(names, shown)}: {why}" for why, names in by_reason.items()]
    _print_list("Skipped", skipped, everything)
    _print_list("Samples dropped", [f"{count:,} {why}" for why, count in found.dropped.items()])
    _print_list("Notes", found.notes, everything)
    if found.credit:
        out.print(f"\n{found.credit}")
    if plot:
        out.print(f"\nDrew the signals in {plot}")
    if describe:
        out.print(f"\nWrote {describe}. Correct it, then pass --description {describe}")
