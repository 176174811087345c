"""A pattern's limit is in processor time, though `regex` counts wall time."""

import time

from peanopt._formats.outputs import patterns


def test_a_pause_neither_ends_a_search_nor_repeats_a_match():
    text = "".join(f"{'x' * 2000} {k}\n" for k in range(50))
    found = []
    for match in patterns._each_match(
        patterns.compiled(r"\w+ (\d+)"), text, time.thread_time() + 0.2
    ):
        found.append(int(match[1]))
        if len(found) == 3:
            time.sleep(0.25)  # As a suspended job does.
    assert found == list(range(50))
