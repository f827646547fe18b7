from harzoo.data.windows import concatenate  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.windows import cut_windows  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.windows import label_windows  # noqa: E501, F401, I001, RUF100  SHIM
