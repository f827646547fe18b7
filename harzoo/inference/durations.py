from harzoo.inference.smoothing import Durations, durations_metadata  # noqa: E501, F401, I001, RUF100  SHIM
