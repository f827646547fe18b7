from harzoo.training.detector import detector_of, set_detector  # noqa: E501, F401, I001, RUF100  SHIM
