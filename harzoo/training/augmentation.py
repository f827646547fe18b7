from harzoo.layers.augment import SETTINGS, Augment, Augmentation  # noqa: F401  SHIM
