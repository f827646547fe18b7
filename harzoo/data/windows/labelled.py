from harzoo.data.windows import LabelledData  # noqa: E501, F401, I001, RUF100  SHIM
