from tfds_builders.weak_labels import BACKGROUND  # noqa: E501, F401, I001, RUF100  SHIM
from tfds_builders.weak_labels import find_weak_windows  # noqa: E501, F401, I001, RUF100  SHIM
from tfds_builders.weak_labels import join_weak_windows  # noqa: E501, F401, I001, RUF100  SHIM
from tfds_builders.weak_labels import splice_weak_windows  # noqa: E501, F401, I001, RUF100  SHIM
