from harzoo.io.copies import is_periodic, shared_stretches  # noqa: E501, F401, I001, RUF100  SHIM
