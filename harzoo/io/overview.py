from harzoo.workflows.inspect import labels_in  # noqa: E501, F401, I001, RUF100  SHIM
