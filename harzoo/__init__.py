"""Human activity recognition from wearable sensors, in Keras."""

from importlib import import_module
from importlib.metadata import version

import lazy_loader

from harzoo import lazy

# The public names are listed in `__init__.pyi`, which editors read too.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("data", "io")]  # Names that users have too.
__version__ = version("harzoo")

# What a `.keras` file may name, by the module that registers it.
_SERIALIZABLE = {
    "applications.fitting.losses": "SmoothedCrossentropy SparseMacroF1",
    "applications.fitting.model": "HARModel",
    "applications.fitting.optimizers": "Muon PenalisedAdam ScheduledAdam SharedLossScale",
    "applications.fitting.schedule": "Schedule",
    "applications.subject_aware": "SubjectAwareHead",
    "layers.augment": "Augment",
    "layers.bilinear_attention": "BilinearTemporalAttention",
    "layers.channel_attention": "ChannelAttention",
    "layers.channel_self_attention": "ChannelSelfAttention",
    "layers.channelwise_convolutions": "ChannelwiseConvolutions",
    "layers.context_attention": (
        "ContextTemporalAttention ContextSensorAttention MultiContextSensorAttention"
    ),
    "layers.dual_attention": "DualAttention",
    "layers.linear_attention": "LinearTemporalAttention",
    "layers.local_response_normalization": "LocalResponseNormalization",
    "layers.motion_features": "MotionFeatures",
    "layers.recurrent_sensor_attention": "RecurrentSensorAttention",
    "layers.sensor_views": "SensorViews",
    "layers.spectral_frames": "SpectralFrames",
    "layers.standardize": "Standardize",
    "layers.structured_self_attention": "StructuredSelfAttention",
    "layers.temporal_attention": "TemporalAttention",
    "layers.window_statistics": "WindowStatistics",
}


def _offer_to_keras() -> None:
    """Imports none of our modules: another thread may be halfway through one."""
    known = import_module("keras").saving.get_custom_objects()
    for module, names in _SERIALIZABLE.items():
        for name in names.split():
            known.setdefault(f"harzoo>{name}", lazy.StandIn(f"harzoo.{module}", name))


lazy.after_import("keras", _offer_to_keras)
lazy.after_import("tensorflow_datasets", lambda: import_module("tfds_builders"))
