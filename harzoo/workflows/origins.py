from harzoo.workflows.run_data import dataset_of  # noqa: F401  SHIM
from harzoo.workflows.run_data import hash_source as digest_of  # noqa: F401  SHIM
