from harzoo.data.splits import Fold  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import Grouping  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import find_windows_far_from as clear_of  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import group_names  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import holdout  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import is_from_recorder  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import k_fold  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import leave_one_out  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import start_positions  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import strictest_grouping  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import validation_split  # noqa: E501, F401, I001, RUF100  SHIM
