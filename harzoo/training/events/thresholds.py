from harzoo.training.event_thresholds import Thresholds, choose_thresholds  # noqa: E501, F401, I001, RUF100  SHIM
