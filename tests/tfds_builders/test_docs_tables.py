from pathlib import Path

from scripts.dataset_tables import format_catalogue, shipped_builders

PAGE = Path(__file__).parents[2] / "docs" / "datasets.md"


def test_the_page_lists_every_dataset_with_its_numbers():
    page = PAGE.read_text("utf-8")
    for name, builder in shipped_builders().items():
        people, classes = len(builder.SUBJECTS), len(builder.BUILDER_CONFIGS[0].classes)
        read = builder.READ_ORIGINAL_FILES or "None"
        assert f"| `{name}` | {builder.TITLE} | {people} | {classes} | {read} |" in page


def test_the_catalogue_describes_each_config_and_split():
    section = format_catalogue().partition("### pamap2")[2].partition("###")[0]
    assert "| `danhar` | 12 | 52 | 33.3 | 171 / 38 |" in section
    assert "- `danhar`: Split by subject: test 105, 106; validation 107." in section
