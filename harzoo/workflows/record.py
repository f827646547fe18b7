"""`harzoo record`: a page with which a phone records labelled data."""

from collections.abc import Sequence
from pathlib import Path

from harzoo.deploy import site
from harzoo.files import PathLike


def record(
    folder: PathLike,
    *,
    activities: Sequence[str] = (),
    overwrite: bool = False,
    carry: str | None = None,
) -> Path:
    """Writes a static page that records a phone's motion.

    `train` reads the files that the page saves with no option.

    Args:
        folder: Where the page goes. Other files in it stay.
        activities: Names to offer as buttons. Others can be typed on the page.
        overwrite: Replace an earlier page, and remove its model.
        carry: A sentence on how to carry the phone. A later page in this folder keeps it.

    Returns:
        The page's `index.html`.

    >>> record("site", activities=["walk", "run"], carry="In a trouser pocket.").name
    'index.html'
    """
    site.check_folder(folder, overwrite)
    names = activities.split(",") if isinstance(activities, str) else activities
    return site.write_recorder(folder, [name.strip() for name in names if name.strip()], carry)
