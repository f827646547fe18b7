"""The generated tables of the models' pages. Write them: python -m scripts.model_tables"""

import functools
from pathlib import Path

import harzoo
from harzoo.applications import DanHAR
from harzoo.applications.registry import model_entry
from scripts.markdown import fill_blocks, format_table

PAGES = [Path(__file__).parents[1] / "docs" / name for name in ("models.md", "papers.md")]
DANHAR_SIZES = [
    ("WISDM", (200, 3), 6, {}, 2.33e6),
    ("WISDM, standard CNN", (200, 3), 6, {"attention": "none", "residual": False}, 1.55e6),
    ("UniMiB SHAR", (151, 3), 17, {}, 2.40e6),
    ("PAMAP2, 52 channels", (171, 52), 12, {}, 3.51e6),
    ("PAMAP2, 36 channels", (171, 36), 12, {}, 3.51e6),
    ("OPPORTUNITY", (64, 79), 18, {}, 1.57e6),
    ("OPPORTUNITY", (64, 79), 18, {"kernel_size": 3, "pooling": "average"}, 1.57e6),
]


def _settings(values):
    return ", ".join(f"`{name}={str(value).lower()}`" for name, value in values.items())


@functools.cache
def tables():
    entries = [model_entry(name) for name in harzoo.list_models()]
    overview = [
        (f"`{e.name}`", f"`{e.constructor.__name__}`", e.summary, f"{size:,}")
        for e in entries
        for size in [e.constructor((128, 6), 7).count_params()]
    ]
    sizes = [
        (
            name,
            f"{shape}, {classes}",
            _settings(options),
            f"{size / 1e6:.2f}M",
            f"{paper / 1e6:.2f}M",
        )
        for name, shape, classes, options, paper in DANHAR_SIZES
        for size in [DanHAR(shape, classes, **options).count_params()]
    ]
    return {
        "models": format_table(("Name", "Constructor", "Good for", "Parameters"), overview),
        "danhar": format_table(("Data", "Shape, classes", "Options", "Ours", "The paper's"), sizes),
        "citations": "\n".join(f"- `{e.name}`: {e.citation}" for e in entries),
    }


def render_block(name):
    return tables()[name]


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(fill_blocks(page, render_block), encoding="utf-8")
