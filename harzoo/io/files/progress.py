from harzoo.io.sources import OnProgress  # noqa: E501, F401, I001, RUF100  SHIM
