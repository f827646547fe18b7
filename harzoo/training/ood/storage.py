"""How a Keras model carries the detector that says "none of these"."""

import hashlib
import warnings

import keras

from harzoo.applications.assembly import CLASSIFIER
from harzoo.errors import ModelError
from harzoo.layers.standardize import Asset, find_standardize
from harzoo.training.ood.detector import Detector


def _fingerprint(model: keras.Model) -> str:
    weights = model.get_layer(CLASSIFIER).get_weights()
    return hashlib.sha256(b"".join(each.tobytes() for each in weights)).hexdigest()[:16]


def set_detector(model: keras.Model, detector: Detector | None) -> None:
    """Stores the detector in the input scaling, so the graph and weights do not change."""
    scaling = find_standardize(model)
    if scaling is None:
        raise ModelError(f"{model.name} has no Standardize layer to carry the detector.")
    scaling.unknown = Asset(_fingerprint(model), detector.to_bytes()) if detector else None


def detector_of(model: keras.Model) -> Detector | None:
    """The model's detector, unless it has none or has learnt more since it got one."""
    asset = getattr(find_standardize(model), "unknown", None)
    if not (asset and asset.content) or all(layer.name != CLASSIFIER for layer in model.layers):
        return None
    if asset != _fingerprint(model):
        warnings.warn(
            f"{model.name} was trained further after it learnt to say unknown, so it no longer "
            "says it. `harzoo train --weights` and `harzoo calibrate` keep that answer.",
            stacklevel=2,
        )
        return None
    return Detector.from_bytes(asset.content)
