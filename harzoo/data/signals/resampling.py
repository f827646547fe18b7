from harzoo.data.recording import low_pass  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.recording import resample  # noqa: E501, F401, I001, RUF100  SHIM
