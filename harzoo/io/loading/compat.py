"""Models that were trained on a dataset which has since been corrected."""

import re
import warnings

from harzoo.data.signal import GYROSCOPE, MAGNETOMETER, SignalDescription

# Facts of one past version, kept here so that opening a run need not import TFDS.
_MHEALTH_CLASSES = {"waist bends forward", "frontal elevation of arms", "jump front and back"}
_SWAPPED = {(device, one) for device in ("ankle", "arm") for one in (GYROSCOPE, MAGNETOMETER)}
_OPPORTUNITY_113 = r"opportunity(_windows)?/(\w+_113|deep_convlstm)"
_OPPORTUNITY_CLASSES = {("null", "open door 1"), ("stand", "walk")}


def _is_of_swapped_mhealth(signal: SignalDescription) -> bool:
    return (
        not signal.dataset_version
        and signal.class_names[:2] == ("standing still", "sitting and relaxing")
        and _MHEALTH_CLASSES.issubset(signal.class_names)
        and any((one.device, one.sensor) in _SWAPPED and not one.unit for one in signal.channels)
    )


def _is_of_opportunity_1(signal: SignalDescription) -> bool:
    return not signal.dataset_version and signal.class_names[:2] in _OPPORTUNITY_CLASSES


def as_trained_on(source: str, signal: SignalDescription) -> str:
    """DATA with the version in which its channels mean what they did to this model."""
    if re.fullmatch(r"mhealth(_windows)?(/\w+)?", source) and _is_of_swapped_mhealth(signal):
        return f"{source}:1.0.0"
    if re.fullmatch(_OPPORTUNITY_113, source) and _is_of_opportunity_1(signal):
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
