from harzoo.training.fit import recipe_for  # noqa: F401  SHIM
