"""The catalogue of datasets, which the site adds to docs/datasets.md."""

from typing import Any

import tensorflow_datasets as tfds

from harzoo.io.datasets import dataset_names
from scripts.markdown import format_table


def shipped_builders() -> dict[str, Any]:
    builders = {name: tfds.builder_cls(f"{name}_windows") for name in dataset_names()}
    return {
        name: builder
        for name, builder in builders.items()
        if builder.__module__.startswith("tfds_builders.")
    }


def describe_dataset(name: str, builder: Any) -> str:
    rows = [
        [
            f"`{config.name}`",
            len(config.classes),
            len(builder.signal_of(config).channels),
            f"{config.rate:.3g}",
            f"{config.window} / {config.step}",
            config.description,
        ]
        for config in builder.BUILDER_CONFIGS
    ]
    splits: dict[str, list[str]] = {}
    for config in builder.BUILDER_CONFIGS:
        splits.setdefault(config.split.describe(builder.SUBJECTS), []).append(f"`{config.name}`")
    facts = [
        f"{', '.join(configs)}: {split}" if len(splits) > 1 else split
        for split, configs in splits.items()
    ]
    download = f", [download](<{builder.LAYOUT.urls[0]}>)" if builder.LAYOUT else ""
    facts += [
        f"Licence: {builder.LICENCE}",
        f"Cite {builder.CITATION} [Homepage](<{builder.HOMEPAGE}>){download}.",
    ]
    header = ["Config", "Classes", "Channels", "Hz", "Window / step", "Set-up"]
    return "\n\n".join(
        [
            f"### {name}",
            f"{builder.TITLE}. {builder.SUMMARY}",
            format_table(header, rows),
            "\n".join(f"- {fact}" for fact in facts),
        ]
    )


def format_catalogue() -> str:
    """A section for each dataset, with its configs, split, licence and citation."""
    sections = (describe_dataset(name, builder) for name, builder in shipped_builders().items())
    return "\n## Catalogue\n\n" + "\n\n".join(sections) + "\n"
