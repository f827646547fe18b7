"""Writes the tables of docs/datasets.md: `python -m scripts.dataset_tables`."""

from pathlib import Path

import tensorflow_datasets as tfds

from harzoo.io.loading.datasets import dataset_names

PAGE = Path(__file__).parents[1] / "docs" / "datasets.md"
MARK = "<!-- The rest is generated: python -m scripts.dataset_tables -->\n"


def shipped_builders():
    builders = {name: tfds.builder_cls(f"{name}_windows") for name in dataset_names()}
    return {
        name: builder
        for name, builder in builders.items()
        if builder.__module__.startswith("tfds_builders.")
    }


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def overview(builders):
    rows = [
        [
            f"[`{name}`](#{name})",
            builder.TITLE,
            len(builder.SUBJECTS),
            len(builder.BUILDER_CONFIGS[0].classes),
            builder.READ_ORIGINAL_FILES or "None",
            builder.LICENCE,
        ]
        for name, builder in builders.items()
    ]
    return table(["Name", "Dataset", "People", "Classes", "Real data read", "Licence"], rows)


def section(name, builder):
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
    splits = {}
    for config in builder.BUILDER_CONFIGS:
        splits.setdefault(config.split.describe(builder.SUBJECTS), []).append(f"`{config.name}`")
    facts = [
        f"{', '.join(configs)}: {split}" if len(splits) > 1 else split
        for split, configs in splits.items()
    ]
    download = f", [download](<{builder.LAYOUT.urls[0]}>)" if builder.LAYOUT else ""
    facts.append(f"Cite {builder.CITATION} [Homepage](<{builder.HOMEPAGE}>){download}.")
    configs = table(["Config", "Classes", "Channels", "Hz", "Window / step", "Set-up"], rows)
    return "\n\n".join(
        [f"### {name}", builder.SUMMARY, configs, "\n".join(f"- {fact}" for fact in facts)]
    )


def current_page():
    builders = shipped_builders()
    parts = [overview(builders), *(section(*item) for item in builders.items())]
    prose = PAGE.read_text("utf-8").partition(MARK)[0]
    return prose + MARK + "\n" + "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
