"""One TFDS builder a dataset, each in its own folder. Importing this package registers them."""

import importlib
import pkgutil

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    if _module.name.endswith("_dataset_builder"):
        importlib.import_module(_module.name)
