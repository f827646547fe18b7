import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from harzoo.data import SignalDescription
from harzoo.data.recording import UNLABELLED, Recording
from tfds_builders.weak_labels import (
    BACKGROUND,
    find_weak_windows,
    join_weak_windows,
    splice_weak_windows,
)


def recording(labels, subject=1):
    """Its channels are the label and the subject."""
    signal = np.column_stack([labels, np.full(len(labels), subject)]).astype(np.float32)
    return Recording(signal, np.array(labels), 50.0, str(subject), f"trial{subject}")


def joined(found, window):
    return join_weak_windows(list(found), SignalDescription.bare(window, 2, ("a", "b")))


def test_a_real_window_holds_one_whole_short_target():
    kinds = [BACKGROUND, 1, BACKGROUND, 0, BACKGROUND, UNLABELLED]
    labels = np.repeat(kinds, [10, 2, 3, 6, 9, 10])
    windows = joined(find_weak_windows([recording(labels)], 10, 1), 10)
    assert windows.start.tolist() == [3, 4, 5]
    assert windows.span.tolist() == [[7, 9], [6, 8], [5, 7]]
    assert windows.y.tolist() == [1, 1, 1]


@given(st.integers(10, 200), st.integers(5, 40))
def test_a_spliced_window_is_one_subjects_background_round_the_span(window, step):
    labels = np.repeat([BACKGROUND, 0, UNLABELLED, 1], 50)
    recordings = [recording(labels, 1), recording(labels, 2), recording(labels[50:], 3)]
    windows = joined(splice_weak_windows(recordings, window, step), window)
    assert (set(windows.subject), set(windows.y)) == ({"1", "2"}, {0, 1})
    for x, label, subject, span in zip(
        windows.x, windows.y, windows.subject, windows.span, strict=True
    ):
        expected = np.full(window, BACKGROUND)
        expected[slice(*span)] = label
        np.testing.assert_array_equal(x, recording(expected, int(subject)).signal)
        assert window // 10 <= span[1] - span[0] <= window / 5
    again = joined(splice_weak_windows(recordings[::-1], window, step), window)
    assert sorted(again.span.tolist()) == sorted(windows.span.tolist())
