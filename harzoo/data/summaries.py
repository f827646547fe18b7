from harzoo.data.wording import Summarised  # noqa: E501, F401, I001, RUF100  SHIM
