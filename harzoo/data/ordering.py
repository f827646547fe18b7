from harzoo.data.wording import natural_sorted  # noqa: E501, F401, I001, RUF100  SHIM
