from harzoo.data.recordings import Recordings  # noqa: E501, F401, I001, RUF100  SHIM
