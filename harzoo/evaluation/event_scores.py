from harzoo.evaluation.events import score_events as event_summary  # noqa: F401  SHIM
