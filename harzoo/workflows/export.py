"""`harzoo export`: a run's model for a phone, a browser or a microcontroller, measured."""

from __future__ import annotations

import math
import shutil
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from harzoo.applications.presets import CALIBRATION
from harzoo.applications.recipe import Recipe
from harzoo.applications.trained import Trained
from harzoo.data.options import DataOptions, check_options, count_samples, flag
from harzoo.data.origin import Data
from harzoo.data.signal import SignalDescription
from harzoo.data.windows import Windows
from harzoo.data.wording import warn_user
from harzoo.deploy import micro, platforms, site
from harzoo.deploy.c_header import write_c_header
from harzoo.deploy.child import check_quantization
from harzoo.deploy.micro import Footprint, MicroResult
from harzoo.errors import DataError, HarzooError, OptionError, OutputError
from harzoo.files import PathLike, whole_file
from harzoo.inference.smoothing import check_smooth
from harzoo.io.npz import read_npz
from harzoo.report.conclusions import describe_unlearnt, has_failed
from harzoo.workflows.run import Run
from harzoo.workflows.run_data import load_for_run, load_run_windows
from harzoo.workflows.run_format import TFLITE_MODEL
from harzoo.workflows.train import find_unlearnt_people
from harzoo.workflows.trained import as_run

if TYPE_CHECKING:
    from harzoo.deploy.export import ExportResult

_MICRO_WINDOWS = 32
_BROWSER_RATE = 60
_PACKAGE = Path(__file__).parents[1]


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
        footprint: With a header, what takes the flash and the RAM.
    """

    tflite: ExportResult
    checked_on: str
    header: Path | None = None
    micro: MicroResult | None = None
    warnings: tuple[str, ...] = ()
    page: Path | None = None
    footprint: Footprint | None = None


def _refuse_if(is_wrong: object, message: str) -> None:
    if is_wrong:
        raise OptionError(message)


def _choose_path(run: Run, out: PathLike | None, kind: str) -> Path:
    aside = Path(f"{run.path.name}_{kind}.tflite")
    path = Path(out or (run.path / f"model_{kind}.tflite" if run.has_own_folder else aside))
    if path.suffix != ".tflite":
        raise OptionError(f"--out must be a file name that ends in .tflite. Received: {out}")
    if path.resolve() == (run.path / TFLITE_MODEL).resolve():
        raise OutputError(
            f"{path} is the model that the run's report describes. Choose another --out."
        )
    return path


def _complete_signal(
    run: Run, platform: str | None, has_data: bool, options: DataOptions
) -> tuple[SignalDescription, dict[str, Any]]:
    """The model's input, as far as the options tell it, and the options that are left for DATA."""
    signal, left = run.signal, dict(check_options(options, DataOptions.__annotations__))
    window: Any = left.pop("window", None) or signal.window
    _refuse_if(
        count_samples("window", window, signal.rate) != signal.window,
        f"The model takes windows of {signal.window} samples. Leave out --window.",
    )
    if platform is not None:
        signal, left = platforms.complete_signal(signal, left)
    if left and not has_data:
        name = next(iter(left))
        if platform is not None and name in ("channels", "units", "signs", "rate"):
            raise OptionError(
                f"{flag(name)} describes the training data, and differs from what the model knows. "
                f"Leave it out, or if the model is wrong, train again with {flag(name)}."
            )
        raise OptionError(f"{flag(name)} says how to read DATA. Pass DATA too.")
    if platform is not None:
        platforms.make_adapter(signal, platform)
    return signal, left


def _read_own_windows(
    run: Run, quantize: str | None, cautions: list[str]
) -> tuple[Windows | None, Windows | None, str]:
    """The training and test windows, and in words those that a file is checked on."""
    if (run.path / CALIBRATION).is_file():
        return read_npz(run.path / CALIBRATION).windows, None, "synthetic windows"
    try:
        own = load_run_windows(run)
    except HarzooError as error:
        if quantize == "int8":
            raise DataError(
                f"int8 is calibrated on real windows: the run's own, or DATA. {error}"
            ) from error
        if "windows" in run.config:  # A preset has none to miss.
            cautions.append(f"Accuracy was not measured. {error}")
        return None, None, "random windows"
    cautions += [own.note] if own.note else []
    if run.config.get("fit_all"):
        return own.train, own.test, "test windows, which this --fit-all model was also trained on"
    return own.train, own.test, "held-out windows"


def _list_warnings(run: Run, signal: SignalDescription, platform: str | None) -> list[str]:
    found, device = [], signal.channels[0].device
    if run.metrics and has_failed(run.metrics):
        found.append("On its test data, this model was no better than guessing. See its report.")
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


def _sample_raw_windows(
    train: Windows | None, signal: SignalDescription, platform: str | None
) -> NDArray[np.float32]:
    if train is None:
        x = np.zeros((1, *signal.shape), np.float32)
    else:
        x = train.x[:: math.ceil(len(train) / _MICRO_WINDOWS)]
    return platforms.make_adapter(signal, platform).to_raw(x) if platform else x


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

    >>> export("watch_shoulder", platform="android", out="android.tflite").tflite.path.name
    'android.tflite'
    """
    check_quantization(quantize)
    check_smooth(smooth)
    _refuse_if(
        c_array and quantize in ("float16", "dynamic"),
        f"TFLite Micro does not run {quantize} models. Use --quantize int8 with --c-array.",
    )
    if web is None:
        _refuse_if(
            smooth and not c_array,
            "A .tflite file does not smooth. --smooth is for --web and --c-array.",
        )
        _refuse_if(litert, "--litert copies LiteRT.js beside a page. Pass --web FOLDER too.")
        _refuse_if(carry, "--carry is a sentence for a page. Pass --web FOLDER too.")
    else:
        advice = "cannot be used with --web. Export twice to have both."
        _refuse_if(out, f"--out {advice}")
        _refuse_if(c_array, f"--c-array {advice}")
        _refuse_if(platform not in (None, platforms.WEB), f"--for {platform} {advice}")
        platform = platforms.WEB
    library = {} if litert is None else site.find_litert(litert)
    opened = as_run(run, data_options.get("window"))
    signal, options = _complete_signal(opened, platform, data is not None, data_options)
    if web is None:
        path = _choose_path(opened, out, "_".join(filter(None, (platform, quantize))) or "float32")
        for target in (path, path.with_suffix(".h")) if c_array else (path,):
            if target.exists() and not overwrite:
                raise OutputError(f"{target} exists. Choose another --out, or pass --overwrite.")
    else:
        site.check_folder(web, overwrite)
        path = Path(web, site.MODEL)

    cautions = _list_warnings(opened, signal, platform)
    if data is None:
        train, test, checked_on = _read_own_windows(opened, quantize, cautions)
        is_whole = opened.config.get("fit_all") or opened.config.get("command") == "calibrate"
        people = find_unlearnt_people(train, test) if train and test else None
        if platform and people is not None and not is_whole:
            cautions.insert(0, describe_unlearnt(people))
    else:
        train, test = load_for_run(opened, data, signal, options).windows, None
        checked_on = "windows of DATA"

    from harzoo.deploy.export import export_tflite

    # All is made aside first, so that a failure leaves no file.
    with tempfile.TemporaryDirectory(prefix="harzoo-") as folder:
        draft = Path(folder, path.name)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            result = export_tflite(
                opened.load_model(),
                draft,
                windows=train,
                quantize=quantize,
                held_out=test,
                platform=platform,
                signal=signal if platform else None,
                recipe=Recipe(**opened.config["model"]["recipe"]),
                unknown=unknown,
            )
        ours = (one for one in caught if Path(one.filename).is_relative_to(_PACKAGE))
        cautions += [str(one.message) for one in ours if issubclass(one.category, UserWarning)]
        if platform and (note := site.table_note(draft)):
            cautions.append(note)
        if c_array and not micro.has_micro():
            cautions.append(f"The arena's size is a generous estimate. {micro.NEEDS_MICRO}")
        exported = Exported(replace(result, path=path), checked_on, warnings=tuple(cautions))
        if web is not None:
            preset_carry = opened.config.get("carry", "")
            page = site.write_app(
                web, draft, litert=library, smooth=smooth, carry=carry, preset_carry=preset_carry
            )
            exported = replace(exported, page=page)
        else:
            with whole_file(path) as temporary:
                shutil.copyfile(draft, temporary)
                if c_array:
                    header, x = path.with_suffix(".h"), _sample_raw_windows(train, signal, platform)
                    trial = micro.try_on_micro(draft, x) if micro.has_micro() else None
                    arena = trial.arena_bytes if trial else None
                    write_c_header(draft, header, arena_bytes=arena, smooth=smooth)
                    footprint = micro.measure_footprint(draft.read_bytes())
                    exported = replace(exported, header=header, micro=trial, footprint=footprint)
    warn_user(cautions)
    return exported
