from harzoo.applications.fitting.optimizers import Muon, PenalisedAdam, build_optimizer  # noqa: F401  SHIM
