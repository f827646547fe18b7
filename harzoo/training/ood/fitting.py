from harzoo.training.detector_fitting import fit_detector, in_distribution  # noqa: E501, F401, I001, RUF100  SHIM
