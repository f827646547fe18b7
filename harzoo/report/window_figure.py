from harzoo.report.explanation_figures import attention_figure, attribution_figure  # noqa: F401  SHIM
