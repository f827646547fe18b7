from harzoo.report.names import percent  # noqa: F401  SHIM
