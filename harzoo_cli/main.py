"""The entry point: the list of commands, and errors without tracebacks."""

import errno
import io
import os
import signal
import sys

import typer

from harzoo import host
from harzoo.errors import HarzooError
from harzoo.files import FULL_DISK_ADVICE, STOP_SIGNALS
from harzoo_cli import runtime
from harzoo_cli.benchmark import benchmark
from harzoo_cli.calibrate import calibrate
from harzoo_cli.catalogue import catalogue
from harzoo_cli.evaluate import evaluate
from harzoo_cli.explain import explain
from harzoo_cli.export import export
from harzoo_cli.inspect import inspect
from harzoo_cli.predict import predict
from harzoo_cli.record import record
from harzoo_cli.train import train
from harzoo_cli.tune import tune

app = typer.Typer(
    help="Human activity recognition from wearable IMUs: from logs to a model on a phone.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(inspect)
app.command()(train)
app.command()(predict)
app.command()(evaluate)
app.command()(benchmark)
app.command()(tune)
app.command()(explain)
app.command()(calibrate)
app.command()(export)
app.command()(record)
app.command("list")(catalogue)


def _describe(error: Exception) -> str | None:
    """What the user is told of an error that they can correct. Any other is a bug."""
    if isinstance(error, ModuleNotFoundError) and error.name == "tensorflow":
        return (
            "This command needs TensorFlow, which is not installed. Run `pip install tensorflow`. "
            "harzoo's layers and models also work in Python on Keras's other backends."
        )
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"{error}. {FULL_DISK_ADVICE}"
    return str(error) if isinstance(error, HarzooError | OSError) else None


def main() -> None:
    # A run that is terminated, or loses its terminal, cleans up as an interrupted one does.
    for number in STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:  # `nohup` has SIGHUP ignored.
            signal.signal(number, signal.default_int_handler)
    # Redirected, the output has the locale's encoding, which may lack a label's letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    host.is_ours = True
    try:
        app()
    except Exception as error:
        message = _describe(error)
        if message is None or os.environ.get("HARZOO_DEBUG"):
            raise
        runtime.err.print(f"Error: {message}")
        sys.exit(1)
    finally:
        runtime.until_tensorflow_is_imported.close()
        host.is_ours = False
