from harzoo.data.options import DataOptions  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.loading import as_windows  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.loading import load_data  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.loading import load_windows as load_like  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.loading import load_unlabelled  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.io.loading import read_recordings_or_windows as open_data  # noqa: E501, F401, I001, RUF100  SHIM
