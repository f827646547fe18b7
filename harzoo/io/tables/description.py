from harzoo.io.description import parse_description  # noqa: E501, F401, I001, RUF100  SHIM
