from harzoo.io.limits import MAX_FILES  # noqa: E501, F401, I001, RUF100  SHIM
