"""The public datasets, reached through TFDS."""

import difflib
import importlib.util
import io
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr
from typing import Any

from harzoo.data.options import count_samples
from harzoo.data.signal import GYROSCOPE, MAGNETOMETER, SignalDescription
from harzoo.data.windows import LabelledData
from harzoo.errors import DataError
from harzoo.files import PathLike

_PACKAGE, _SUFFIX = "tfds_builders", "_windows"
_NAME = re.compile(r"(?P<dataset>[^/:]*)(/(?P<config>[^\W\d]\w*))?(:(?P<version>\d+\.\d+\.\d+))?")


def _builders() -> dict[str, Any]:
    """Our builders and users' own, by short name.

    `tfds.list_builders` would import hundreds of others, and look for more in a cloud bucket.
    """
    import tensorflow_datasets as tfds

    importlib.import_module(_PACKAGE)
    found, pending = {}, [tfds.core.GeneratorBasedBuilder]
    while pending:
        builder = pending.pop()
        pending += builder.__subclasses__()
        if hasattr(builder, "labelled_data") and hasattr(builder, "TITLE"):
            found[builder.name.removesuffix(_SUFFIX)] = builder
    return dict(sorted(found.items()))


def dataset_names() -> list[str]:
    if _PACKAGE in sys.modules:
        return list(_builders())
    # Nobody can have added a builder yet, and the folders' names spare importing TFDS.
    package = importlib.util.find_spec(_PACKAGE)
    assert package is not None
    folders = pkgutil.iter_modules(package.submodule_search_locations)
    return sorted(folder.name for folder in folders if folder.ispkg)


def is_dataset(name: object) -> bool:
    """Whether this is text such as `hapt`, `hapt_windows`, `hapt/transitions` or `hapt:1.0.0`."""
    # `watch/monday.csv` and `watch/` are paths.
    match = _NAME.fullmatch(name) if isinstance(name, str) else None
    return bool(match and match["dataset"].removesuffix(_SUFFIX) in dataset_names())


def spell_differently(name: str) -> str:
    """`watch_windows` for `watch`, and the reverse, for when a folder has the same name."""
    dataset = re.split("[/:]", name)[0]
    other = dataset.removesuffix(_SUFFIX) if dataset.endswith(_SUFFIX) else dataset + _SUFFIX
    return other + name.removeprefix(dataset)


def dataset_rows() -> list[dict[str, Any]]:
    """Each dataset's summary, and the numbers of its first config, which is the default."""
    return [
        {
            "name": name,
            "summary": builder.SUMMARY,
            "subjects": len(builder.SUBJECTS),
            "classes": len(builder.BUILDER_CONFIGS[0].classes),
            "channels": len(builder.signal_of(builder.BUILDER_CONFIGS[0]).channels),
            "rate": builder.BUILDER_CONFIGS[0].rate,
            "download": builder.LAYOUT is not None,
        }
        for name, builder in _builders().items()
    ]


def load_dataset(
    name: str,
    *,
    archive: PathLike | None = None,
    window: int | str | None = None,
    step: int | str | None = None,
    rate: float | None = None,
    channels: Sequence[str] | None = None,
) -> LabelledData:
    """A public dataset's windows in order of trial and start, prepared on first use.

    Args:
        name: Such as `"pamap2"` or, with a config or a version, `"pamap2/danhar:1.0.0"`.
        archive: A copy on disk, zipped or unpacked, in place of the download.
        window: Samples in a window, or seconds as in `"3s"`. By default the config's duration.
        step: Samples from one window's start to the next. By default the config's overlap.
        rate: Samples a second.
        channels: Names, patterns such as `"ankle_*"`, or words such as `"gyro"`.
    """
    name, _, version = name.partition(":")
    dataset, _, config = name.partition("/")
    builder_class = _builders().get(dataset.removesuffix(_SUFFIX))
    if builder_class is None:
        close = difflib.get_close_matches(dataset.lower(), dataset_names(), n=1)
        raise DataError(
            f"There is no dataset {dataset!r}.{f' Did you mean {close[0]}?' if close else ''} "
            f"Choose from: {', '.join(dataset_names())}."
        )
    chosen = builder_class.builder_configs.get(config) or builder_class.BUILDER_CONFIGS[0]
    older = chosen.supported_versions or builder_class.SUPPORTED_VERSIONS
    versions = [str(one) for one in (chosen.version or builder_class.VERSION, *older)]
    if version and version not in versions:
        raise DataError(f"{name} has no version {version}. Choose from: {', '.join(versions)}.")
    window = window and count_samples("window", window, rate or chosen.rate)
    step = step and count_samples("step", step, rate or chosen.rate)
    builder = builder_class(
        config=config or None,
        version=version or None,
        archive=archive,
        window=window,
        step=step,
        rate=rate,
        channels=channels,
    )
    # TFDS draws its progress bars even into a log file.
    with nullcontext() if sys.stderr.isatty() else redirect_stderr(io.StringIO()):
        builder.download_and_prepare()
    return builder.labelled_data()


# Facts of one past version, kept here so that opening a run need not import TFDS.
_MHEALTH_CLASSES = {"waist bends forward", "frontal elevation of arms", "jump front and back"}
_SWAPPED = {(device, one) for device in ("ankle", "arm") for one in (GYROSCOPE, MAGNETOMETER)}
_DSADS_CLASSES = ("sitting", "standing", "lying on back")
_OPPORTUNITY_CLASSES = {("null", "open door 1"), ("stand", "walk")}


def _is_of_swapped_mhealth(signal: SignalDescription) -> bool:
    return (
        not signal.dataset_version
        and signal.class_names[:2] == ("standing still", "sitting and relaxing")
        and _MHEALTH_CLASSES.issubset(signal.class_names)
        and any((one.device, one.sensor) in _SWAPPED and not one.unit for one in signal.channels)
    )


def pin_dataset_version(source: str, signal: SignalDescription) -> str:
    """DATA with the version that the model of `signal` learnt from, if it was corrected since."""
    was_trained_on_first = {
        r"mhealth(_windows)?(/\w+)?": _is_of_swapped_mhealth(signal),
        r"opportunity(_windows)?/(\w+_113|deep_convlstm)": signal.class_names[:2]
        in _OPPORTUNITY_CLASSES,
        r"dsads(_windows)?(/\w+)?": signal.class_names[:3] == _DSADS_CLASSES,
    }
    for pattern, is_first in was_trained_on_first.items():
        if is_first and not signal.dataset_version and re.fullmatch(pattern, source):
            return f"{source}:1.0.0"
    return source


def warn_of_corrections(signal: SignalDescription) -> None:
    if _is_of_swapped_mhealth(signal):
        warnings.warn(
            "This run was made on MHEALTH 1.0.0, in which gyroscope and magnetometer were swapped: "
            "its ankle_gyro and arm_gyro channels are the magnetometers, and its ankle_mag and "
            "arm_mag channels the gyroscopes. It still gets those columns from `mhealth`. Train "
            "again before you use it on other recordings or rely on its sensors' names.",
            stacklevel=2,
        )
