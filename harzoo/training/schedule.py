from harzoo.applications.fitting.schedule import Schedule  # noqa: F401  SHIM
