from harzoo.report.timeline import write_days  # noqa: F401  SHIM
