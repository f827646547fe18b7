import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harzoo.data.options import DataOptions
from harzoo_cli import runtime
from harzoo_cli.options import RunArgument, with_options
from harzoo_cli.record import Carry

if TYPE_CHECKING:
    from harzoo.deploy.micro import Footprint
    from harzoo.workflows.export import Exported


def _print_footprint(sizes: "Footprint", exported: "Exported") -> None:
    flash = {
        "the network's weights": sizes.network,
        "the detector's": sizes.detector,
        "the description": sizes.description,
        f"the graph of {sizes.operators} operators": sizes.graph,
    }
    say, trial = runtime.out.print, exported.micro
    say("Flash: " + ", ".join(f"{size:,} bytes for {what}" for what, size in flash.items() if size))
    rest = f", and {trial.arena_bytes - sizes.tensors:,} of bookkeeping" if trial else ""
    say(
        f"RAM: {sizes.tensors:,} bytes of tensors at the busiest step{rest}; the largest tensor is "
        f"{' × '.join(map(str, sizes.largest_shape))}, in {sizes.largest_tensor:,} bytes"
    )
    advice = []
    if exported.tflite.quantize != "int8":
        advice.append("--quantize int8")
    if sizes.detector:
        advice.append("--no-unknown, which leaves out the detector")
    advice.append("training with --model compact_har_tiny, a lower --rate or fewer --channels")
    say(f"Smaller by: {'; '.join(advice)}")


def _print(exported: "Exported") -> None:
    lite, say = exported.tflite, runtime.out.print
    say(f"Phone model: {lite.path} ({lite.quantize or 'float32'})")
    if lite.platform and lite.signal:
        sensors = dict.fromkeys(f"{c.sensor} in {c.unit}" for c in lite.signal.channels)
        say(
            f"Input: {lite.signal.window} samples at {lite.signal.rate:g} Hz, raw as on "
            f"{lite.platform}: x, y, z of {', then '.join(sensors).replace('_', ' ')}"
        )
    say(f"Needs: LiteRT {lite.min_runtime_version} or later, in TensorFlow Lite's numbering")
    say(f"Size: {lite.size_bytes / 1000:,.1f} KB")
    say(f"Time: {lite.latency_ms:.3f} ms a window, on one thread of this computer")
    say(f"On {lite.checked_windows:,} {exported.checked_on}:")
    say(f"  the same class as Keras on {lite.agreement:.1%}")
    if lite.unknown_agreement is not None:
        say(f"  the same verdict on unknown on {lite.unknown_agreement:.1%}")
    say(f"  outputs differ by at most {lite.max_difference:.2g}")
    if lite.accuracy is not None and lite.keras_accuracy is not None:
        change = 100 * (lite.accuracy - lite.keras_accuracy)
        say(f"  accuracy {lite.accuracy:.1%}, {change:+.1f} points from that of Keras")
    if lite.event_agreement is not None:
        say(
            "Events: the thresholds were chosen again, and the file finds what Keras does on "
            f"{lite.event_agreement:.1%} of the windows with an event"
        )
    if exported.header:
        say(f"C array: {exported.header}")
    if exported.micro:
        say(
            f"TFLite Micro on this computer: an arena of {exported.micro.arena_bytes:,} bytes; "
            f"the same answer as LiteRT on {exported.micro.agreement:.0%} of a sample"
        )
    if exported.footprint:
        _print_footprint(exported.footprint, exported)
    if exported.page:
        say(f"Page: {exported.page}")
        say(f"Put {exported.page.parent} on any HTTPS host, and open it on a phone.")
    for warning in exported.warnings:
        runtime.err.print(f"Warning: {warning}")


@with_options(DataOptions)
def export(
    run: RunArgument,
    data: Annotated[
        str | None,
        typer.Argument(
            metavar="[DATA]", help="Data to calibrate int8 on. Default: the run's training windows."
        ),
    ] = None,
    *,
    platform: Annotated[
        str | None,
        typer.Option(
            "--for",
            metavar="android|ios|web",
            help="Take that platform's raw values, and convert them inside the file.",
        ),
    ] = None,
    web: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write a page that recognises and records on a phone."),
    ] = None,
    litert: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="A node_modules with LiteRT.js to copy beside the page, which then needs no CDN.",
        ),
    ] = None,
    unknown: Annotated[bool, typer.Option(help="Keep the out-of-distribution output.")] = True,
    quantize: Annotated[
        str | None, typer.Option(metavar="float16|dynamic|int8", help="Make the model smaller.")
    ] = None,
    c_array: Annotated[
        bool, typer.Option("--c-array", help="Also write a C header for a microcontroller.")
    ] = False,
    carry: Carry = None,
    smooth: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The page or the header averages N windows; odd. Default: as in predict.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The .tflite file. Default: a new one in the run folder.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace what exists.")] = False,
    **options: Any,
) -> None:
    """Write a run's model for a phone, a browser or a microcontroller, and measure the cost."""
    runtime.start()
    import harzoo

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=__name__)  # They are printed below.
        exported = harzoo.export(
            run,
            data,
            quantize=quantize,
            platform=platform,
            web=web,
            litert=litert,
            unknown=unknown,
            c_array=c_array,
            smooth=smooth,
            carry=carry,
            out=out,
            overwrite=overwrite,
            **options,
        )
    _print(exported)
