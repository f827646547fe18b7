from harzoo.training.event_thresholds import Aim  # noqa: E501, F401, I001, RUF100  SHIM
