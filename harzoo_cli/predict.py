"""`harzoo predict`."""

import io
import sys
import warnings
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harzoo.data.options import ReadingOptions
from harzoo.files import write_csv
from harzoo_cli import runtime
from harzoo_cli.options import with_options
from harzoo_cli.runtime import err

if TYPE_CHECKING:
    import pandas as pd


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(sep=" ", timespec="milliseconds")
    return round(value, 3) if isinstance(value, float) else value


def _print_rows(table: "pd.DataFrame") -> None:
    if table["recording"].nunique() < 2:
        table = table.drop(columns="recording")
    rows = ([_cell(value) for value in row] for row in table.itertuples(index=False, name=None))
    write_csv(sys.stdout, list(table.columns), rows)


@with_options(ReadingOptions)
def predict(
    run: Annotated[
        str, typer.Argument(metavar="RUN", help="A run folder, a preset or a .tflite file.")
    ],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Recordings: files, zips or folders.")
    ],
    *,
    windows: Annotated[
        bool, typer.Option("--windows", help="Print each window, not segments.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print the minutes of each activity.")
    ] = False,
    by_day: Annotated[
        bool, typer.Option("--by-day", help="Print the summary for each day.")
    ] = False,
    clock: Annotated[
        bool, typer.Option("--clock", help="Print start and end as dates and times.")
    ] = False,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of times and days, as in Europe/Paris."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a page of each day's timeline and minutes."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the timeline: .png, .svg or .pdf.")
    ] = None,
    count: Annotated[
        bool, typer.Option("--count", help="Add a column of each segment's repetitions.")
    ] = False,
    min_confidence: Annotated[
        float, typer.Option(help="Say 'unknown' below this, from 0 to 1.")
    ] = 0.0,
    no_unknown: Annotated[
        bool, typer.Option("--no-unknown", help="Give a class even to out-of-distribution input.")
    ] = False,
    always_worn: Annotated[
        bool, typer.Option("--always-worn", help="Do not look for non-wear ('not worn').")
    ] = False,
    smooth: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Average N windows; odd. 1 turns smoothing off. Default: decode with the "
            "durations that the model learnt, or else up to 5.",
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(metavar="N", help="Samples between windows, or seconds as in 0.5s."),
    ] = None,
    **options: Any,
) -> None:
    """Label new recordings. Prints the CSV start,end,label,confidence, in seconds."""
    if windows and (summary or by_day):
        raise typer.BadParameter("Give --windows or --summary, not both.")
    if count and (windows or summary or by_day):
        raise typer.BadParameter("--count is for segments. Leave out --windows and --summary.")
    if clock and (summary or by_day):
        raise typer.BadParameter("A summary has no clock times. Leave out --clock.")
    if report and report.suffix.lower() != ".html":  # Before the work, which may take minutes.
        raise typer.BadParameter(f"The report's name must end in .html. Received: {report}")
    runtime.start()
    from harzoo.workflows.predict import predict

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=__name__)  # They are printed below.
        timeline = predict(
            run,
            *files,
            step=step,
            smooth=smooth,
            min_confidence=min_confidence,
            unknown=not no_unknown,
            always_worn=always_worn,
            timezone=timezone,
            count=count,
            verbose=err.is_terminal,
            **options,
        )
    for note in timeline.notes:
        err.print(f"Note: {note}")
    for warning in timeline.warnings:
        err.print(f"Warning: {warning}")
    in_utc = any(str(start.tz) == "UTC" for start in timeline.started.values())
    if in_utc and not timezone and (clock or by_day or report):
        err.print("Note: Times and days are in UTC. --timezone gives the wearer's.")
    if plot:
        timeline.plot(plot)
    if report:
        timeline.report(report)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # The same CSV in every locale.
    if by_day:
        _print_rows(timeline.minutes_by_day())
    elif summary:
        minutes = ((label, round(total, 3)) for label, total in timeline.minutes().items())
        write_csv(sys.stdout, ("label", "minutes"), minutes)
    else:
        table = timeline.windows if windows else timeline.segments
        _print_rows(timeline.clock_times(table) if clock else table)
