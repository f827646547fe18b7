from harzoo.applications.fitting.orientation import Choice, choose_rotation  # noqa: F401  SHIM
