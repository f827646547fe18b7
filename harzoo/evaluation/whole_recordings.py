from harzoo.evaluation.timelines import WholeRecordings  # noqa: F401  SHIM
