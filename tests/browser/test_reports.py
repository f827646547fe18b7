"""The reports at a phone's and a laptop's width."""

from itertools import pairwise

import pytest

from harzoo.report.timeline import write_days
from tests.report.test_conclusions import EVEN, Scored
from tests.report.test_days import WEEK

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("width", [360, 1280])]


@pytest.fixture
def page(browser, width):
    with browser.new_page(viewport={"width": width, "height": 740}) as opened:
        yield opened


def test_long_names_leave_the_answer_and_the_scores_in_view(page, width, tmp_path):
    name = "compact_har:width=16,blocks=1,jit_compile=false,auto_rotation=false,learning_rate="
    errors = {f"{name}0.{n}": range(10 * n) for n in (1, 2)}
    Scored(EVEN, 8, forest=[], **errors).page(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for shown in (page.locator(".verdict"), page.get_by_role("cell", name="97.5%").first):
        box = shown.bounding_box()
        assert box["x"] + box["width"] <= width and box["y"] + box["height"] <= 740


def test_a_day_s_times_can_be_read(page, width, tmp_path):
    write_days(tmp_path / "week.html", *WEEK, notes=(), warnings=(), wear_checked=False)
    page.goto((tmp_path / "week.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    boxes = [tick.bounding_box() for tick in page.locator(".ticks").first.locator(":visible").all()]
    assert len(boxes) >= 4 and min(box["height"] for box in boxes) >= 12
    assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))
