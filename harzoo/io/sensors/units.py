from harzoo.data.vocabulary import parse_units_option  # noqa: E501, F401, I001, RUF100  SHIM
