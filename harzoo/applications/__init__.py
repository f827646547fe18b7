"""The models. Every constructor has the same signature and takes raw physical units.

Args:
    input_shape: `(time, channels)`. `time` may be `None` where the weights fit any length.
    classes: Number of activities.
    include_top: With `False`, the model ends in `(batch, features)` and needs no `classes`.
    weights: A preset's name, or a `.keras` or `.weights.h5` file of the same architecture. An
        encoder's `.keras` file gets a new classifier.
    classifier_activation: `None` gives logits.
    name: Of the Keras model.
    signal: The `DatasetInfo` from `tfds.load`, `Windows`, or a `SignalDescription` or its
        `to_dict()`. It gives the shape, the classes, the units and the rate, and is saved with the
        model. Without one, a multiple of three channels is read as xyz triples.
    motion_features: Put `MotionFeatures` in place of the plain input scaling.
    time_pooling: Average this many samples after the scaling, which shortens what follows.

The last two are harzoo's additions to the papers' architectures, and are off in those by default.
Each constructor returns a `HARModel`, or without its top a plain Functional model, and documents
its own options.
"""

from typing import Any

import lazy_loader

from harzoo.applications.registry import list_models, model_entry

# The public names are listed in `__init__.pyi`, which editors read too.
_listed, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    """Also any other registered model."""
    if name not in __all__ and not name.startswith("_") and not name.islower():
        for constructor in (model_entry(each).constructor for each in list_models()):
            if constructor.__name__ == name:
                return constructor
    return _listed(name)
