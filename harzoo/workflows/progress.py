"""Telling the user how a run is going: on stderr, and in TensorBoard on request."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console

from harzoo.files import PathLike
from harzoo.lazy import tf

if TYPE_CHECKING:
    from harzoo.training.fit import History, OnEpoch


def say(verbose: bool, text: str) -> None:
    if verbose:
        Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True).print(text)


def progress_bars(verbose: bool) -> progress.Progress:
    """Each of its tasks needs a field `note`."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(compact=True, elapsed_when_finished=True),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    return progress.Progress(*columns, console=Console(stderr=True), disable=not verbose)


@contextmanager
def progress_bar(title: str, verbose: bool) -> Iterator[Callable[..., None]]:
    """Yields `show(done, total, note="")`."""
    with progress_bars(verbose) as bars:
        task = bars.add_task(title, total=None, note="")
        yield lambda done, total, note="": bars.update(task, completed=done, total=total, note=note)


def _write_scalars(writer: tf.summary.SummaryWriter, epoch: int, logs: dict[str, float]) -> None:
    with writer.as_default():
        for name, value in logs.items():
            tf.summary.scalar(name, value, step=epoch)
    writer.flush()


def _open_writer(folder: PathLike) -> tf.summary.SummaryWriter:
    Path(folder).mkdir(parents=True, exist_ok=True)  # Fails with an OSError, unlike TensorFlow.
    return tf.summary.create_file_writer(str(folder))


def track_epochs(bars: progress.Progress, tensorboard: PathLike | None = None) -> OnEpoch:
    """Adds a bar for a training, and returns the function to call after each epoch."""
    writer = _open_writer(tensorboard) if tensorboard else None
    task = bars.add_task("Training", total=None, note="")

    def on_epoch(epoch: int, epochs: int, logs: dict[str, float]) -> None:
        bars.update(task, completed=epoch, total=epochs, note=f"loss {logs['loss']:.3f}")
        if writer:
            _write_scalars(writer, epoch, logs)

    return on_epoch


@contextmanager
def epoch_reporter(verbose: bool) -> Iterator[OnEpoch]:
    with progress_bars(verbose) as bars:
        yield track_epochs(bars)


def log_history(folder: PathLike, history: History) -> None:
    """Writes a finished training's curves for TensorBoard."""
    writer = _open_writer(folder)
    for epoch, values in enumerate(zip(*history.values(), strict=True), 1):
        _write_scalars(writer, epoch, dict(zip(history, values, strict=True)))
    writer.close()
