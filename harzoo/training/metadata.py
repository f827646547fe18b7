from harzoo.applications.metadata import describe_training as training_metadata  # noqa: E501, F401, I001, RUF100  SHIM
