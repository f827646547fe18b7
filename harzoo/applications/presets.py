"""The pretrained models that ship in the package."""

from pathlib import Path

_FOLDER = Path(__file__).with_name("pretrained")
# In a preset's folder: synthetic windows, on which an int8 export finds its ranges.
CALIBRATION = "calibration.npz"


def list_presets() -> list[str]:
    """Lists the pretrained models.

    Returns:
        The names that `weights=` and `open_run` accept.

    >>> "watch_shoulder" in list_presets()
    True
    """
    return sorted(path.parent.name for path in _FOLDER.glob("*/model.keras"))


def preset_folder(name: str) -> Path:
    return _FOLDER / name
