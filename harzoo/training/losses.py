from harzoo.applications.fitting.losses import SmoothedCrossentropy, SparseMacroF1  # noqa: F401  SHIM
