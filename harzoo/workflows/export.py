"""`harzoo export`: a run's model for a phone, a browser or a microcontroller, measured."""

from __future__ import annotations

import shutil
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.options import DataOptions, checked, flag
from harzoo.data.origin import Data
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.deploy import micro, platforms, site
from harzoo.deploy.footprint import footprint
from harzoo.deploy.micro import MicroResult
from harzoo.deploy.modes import check_mode
from harzoo.errors import DataError, HarzooError, OptionError, OutputError
from harzoo.files import PathLike, whole_file
from harzoo.inference.interpreter import TFLiteModel
from harzoo.inference.smoothing import check_smooth
from harzoo.workflows.few_people import left_out
from harzoo.workflows.run_data import load_for, own_windows
from harzoo.workflows.run_folder import TFLITE_MODEL, Run
from harzoo.workflows.trained import as_run

if TYPE_CHECKING:
    from harzoo.deploy.export import ExportResult

_MICRO_WINDOWS = 32
_BROWSER_RATE = 60


@dataclass(frozen=True)
class Exported:
    """What `export` wrote and measured.

    Attributes:
        tflite: The `.tflite` file, with its size, latency, agreement and accuracy.
        checked_on: In words, the windows behind the agreement and accuracy.
        header: The C header, if one was asked for.
        micro: Its run under TFLite Micro, if that is installed.
        warnings: Sentences on what could not be measured, or came out badly.
        page: The `index.html` of the page, if one was asked for.
        footprint: With a header, sentences on what takes the flash and the RAM.
    """

    tflite: ExportResult
    checked_on: str
    header: Path | None = None
    micro: MicroResult | None = None
    warnings: tuple[str, ...] = ()
    page: Path | None = None
    footprint: tuple[str, ...] = ()


def _check_options(quantize: str | None, c_array: bool, web: bool, given: dict[str, bool]) -> None:
    check_mode(quantize)
    if c_array and quantize in ("float16", "dynamic"):
        raise OptionError(
            f"TFLite Micro does not run {quantize} models. Use --quantize int8 with --c-array."
        )
    for name, is_given in {**given, "--c-array": c_array}.items():
        if web and is_given:
            raise OptionError(f"{name} cannot be used with --web. Export twice to have both.")


def _target(run: Run, out: PathLike | None, kind: str) -> Path:
    default = Path(f"{run.path.name}_{kind}.tflite")
    path = Path(out or (run.path / f"model_{kind}.tflite" if run.has_own_folder else default))
    if path.suffix != ".tflite":
        raise OptionError(f"--out must be a file name that ends in .tflite. Received: {out}")
    if path.resolve() == (run.path / TFLITE_MODEL).resolve():
        raise OutputError(
            f"{path} is the model that the run's report describes. Choose another --out."
        )
    return path


def _describe(
    run: Run, platform: str | None, has_data: bool, options: DataOptions
) -> tuple[SignalDescription, dict[str, Any]]:
    """The model's input, as far as the options tell it, and the options that are left for DATA."""
    signal, left = run.signal, dict(checked(options, DataOptions.__annotations__))
    if platform is not None:
        signal, left = platforms.completed(signal, left)
    for name in () if has_data else left:
        if platform is not None and name in ("channels", "units", "signs", "rate"):
            raise OptionError(
                f"{flag(name)} describes the training data, and differs from what the model knows. "
                f"Leave it out, or if the model is wrong, train again with {flag(name)}."
            )
        raise OptionError(f"{flag(name)} says how to read DATA. Pass DATA too.")
    if platform is not None:
        platforms.adapter(signal, platform)
    return signal, left


def _own_windows(
    run: Run, quantize: str | None, notes: list[str]
) -> tuple[Windows | None, Windows | None, str]:
    """The training and test windows, and in words those that a file is checked on."""
    try:
        own = own_windows(run)
    except HarzooError as error:
        if quantize == "int8":
            raise DataError(
                f"int8 is calibrated on real windows: the run's own, or DATA. {error}"
            ) from error
        if "windows" in run.config:  # A preset has none to miss.
            notes.append(f"Accuracy was not measured. {error}")
        return None, None, "random windows"
    notes += [own.note] if own.note else []
    if run.config.get("fit_all"):
        return own.train, own.test, "test windows, which this --fit-all model was also trained on"
    return own.train, own.test, "held-out windows"


def _metadata(run: Run) -> dict[str, Any]:
    """What training put in the run's file, which DATA must not replace nor missing data lose."""
    try:
        return TFLiteModel(run.tflite_path).metadata
    except HarzooError:
        return {}


def _phone_warnings(signal: SignalDescription, platform: str | None) -> list[str]:
    found, device = [], signal.channels[0].device
    if platform and device and "phone" not in device.lower():
        found.append(
            f"The model learnt from the device {device!r}. Wear the phone in its place, with the "
            "axes pointing the same way."
        )
    if platform == platforms.WEB and (signal.rate or 0) > _BROWSER_RATE:
        found.append(
            f"Browsers give about {_BROWSER_RATE} samples a second, and the model learnt from "
            f"{signal.rate:g}. Training with --rate 50 would suit them better."
        )
    return found


def export(
    run: Trained,
    data: Data | None = None,
    *,
    quantize: str | None = None,
    platform: str | None = None,
    web: PathLike | None = None,
    litert: PathLike | None = None,
    unknown: bool = True,
    c_array: bool = False,
    smooth: int | None = None,
    carry: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    **data_options: Unpack[DataOptions],
) -> Exported:
    """Writes a run's model as a `.tflite` file or a web page, and measures what that cost.

    int8 is calibrated on the run's training windows, and accuracy is compared on its test windows.

    Args:
        run: A `Run`, its path, a preset's name, a fitted `HARClassifier` or a Keras model.
        data: Labelled data to calibrate on, for a model that has none at hand. No accuracy is
            measured then.
        quantize: `"float16"`, `"dynamic"` or `"int8"`; see `export_tflite`.
        platform: `"android"`, `"ios"` or `"web"`: the file takes that platform's raw values.
        web: A folder for a static page that runs the model on a phone and records data.
        litert: A `node_modules` folder with LiteRT.js, to copy beside the page. By default the
            page loads it from a CDN.
        unknown: Whether a model that can say unknown gets that second output.
        c_array: Also write a C header beside the file, and try the model under TFLite Micro.
        smooth: How many windows the page or the C header averages, as in `StreamingPredictor`.
        carry: The page's sentence on how to carry the phone. By default a preset's own, or that
            of the page which it replaces.
        out: The file. By default such as `model_int8.tflite`, in the run folder.
        overwrite: Replace files that exist.
        data_options: How to read `data`; see `load_data`. With `platform` or `web`, `channels`,
            `units`, `signs` and `rate` say what the model does not know of its training data.

    Returns:
        The files that were written, with their size, latency and accuracy.

    >>> export(run, quantize="int8").tflite.size_bytes  # doctest: +SKIP
    """
    others = {"--out": out is not None, f"--for {platform}": platform not in (None, platforms.WEB)}
    _check_options(quantize, c_array, web is not None, others)
    check_smooth(smooth)
    if smooth is not None and web is None and not c_array:
        raise OptionError("A .tflite file does not smooth. --smooth is for --web and --c-array.")
    if litert is not None and web is None:
        raise OptionError("--litert copies LiteRT.js beside a page. Pass --web FOLDER too.")
    if carry is not None and web is None:
        raise OptionError("--carry is a sentence for a page. Pass --web FOLDER too.")
    library = {} if litert is None else site.find_litert(litert)
    opened = as_run(run)
    platform = platform if web is None else platforms.WEB
    signal, options = _describe(opened, platform, data is not None, data_options)
    if web is None:
        kind = "_".join(filter(None, (platform, quantize))) or "float32"
        path = _target(opened, out, kind)
        for target in (path, path.with_suffix(".h")) if c_array else (path,):
            if target.exists() and not overwrite:
                raise OutputError(f"{target} exists. Choose another --out, or pass --overwrite.")
    else:
        site.check_folder(web, overwrite)
        path = Path(web, site.MODEL)

    notes = _phone_warnings(signal, platform)
    if data is None:
        train, test, checked_on = _own_windows(opened, quantize, notes)
        is_whole = opened.config.get("fit_all") or opened.config.get("command") == "calibrate"
        if platform and train and test and not is_whole:
            notes = [*filter(None, [left_out(train, test)]), *notes]
    else:
        train, test = load_for(opened, data, signal, options).windows, None
        checked_on = "windows of DATA"

    from harzoo.deploy.export import QuantizationWarning, export_tflite

    # All is made aside first, so that a failure leaves no file.
    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        draft = Path(folder, path.name)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", QuantizationWarning)
            result = export_tflite(
                opened.load_model(),
                draft,
                windows=train,
                quantize=quantize,
                held_out=test,
                metadata=_metadata(opened),
                platform=platform,
                signal=signal if platform else None,
                recipe=Recipe(**opened.config["model"]["recipe"]),
                unknown=unknown,
            )
        notes += [str(w.message) for w in caught if w.category is QuantizationWarning]
        result = replace(result, path=path)
        notes += filter(None, [platform and site.table_note(draft)])
        if web is not None:
            title, preset = opened.path.resolve().name, opened.config.get("carry", "")
            page = site.write_app(web, draft, title, library, smooth, carry, preset)
            return Exported(result, checked_on, warnings=tuple(notes), page=page)
        header, trial = path.with_suffix(".h") if c_array else None, None
        if c_array and micro.has_micro():
            x = np.zeros((1, *signal.shape), np.float32) if train is None else train.x
            x = x[:: -(-len(x) // _MICRO_WINDOWS)]
            raw = platforms.adapter(signal, platform).to_raw(x) if platform else x
            trial = micro.try_on_micro(draft, raw)
        elif c_array:
            notes.append(f"Only the file's operators were checked. {micro.NEEDS_MICRO}")
        with whole_file(path) as temporary:
            shutil.copyfile(draft, temporary)
            if header:
                micro.write_c_header(
                    draft, header, arena_bytes=trial.arena_bytes if trial else None, smooth=smooth
                )
    sizes = footprint(path.read_bytes(), trial.arena_bytes if trial else None) if c_array else ()
    return Exported(result, checked_on, header, trial, tuple(notes), footprint=sizes)
