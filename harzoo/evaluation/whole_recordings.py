from harzoo.evaluation.timelines import WholeRecordings  # noqa: F401, I001  SHIM
