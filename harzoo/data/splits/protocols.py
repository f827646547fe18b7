from harzoo.data.splits import Split  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import check_protocol  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import describe_split  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import make_split  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import describe_groups as name_groups  # noqa: E501, F401, I001, RUF100  SHIM
from harzoo.data.splits import require_labels  # noqa: E501, F401, I001, RUF100  SHIM
