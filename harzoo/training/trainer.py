from harzoo.training.fit import History, OnEpoch  # noqa: F401  SHIM
