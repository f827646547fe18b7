from harzoo.training.detector import Detector  # noqa: E501, F401, I001, RUF100  SHIM
