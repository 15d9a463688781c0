"""The pace against simulated receivers, on a clock of the test's own."""

import heapq
import itertools
import math

import pytest

from app.events.pace import MOST_AT_ONCE, Pace
from app.events.receiver import TIMEOUT_SECONDS, seconds_in


def deliver(events, seconds_for, at_once):
    """The time that it takes, and each post's wait, with a receiver that works on so many at once."""
    pace, free, ends, waits, left = Pace(), [0.0] * at_once, [], [], iter(range(events))
    for tick in itertools.count():
        now = tick / 20
        while ends and ends[0][0] <= now:
            _, post, wait = heapq.heappop(ends)
            pace.end(post, now, is_overloaded=wait >= TIMEOUT_SECONDS)
            waits.append(wait)
        for post in itertools.islice(left, pace.room(now)):
            pace.begin(post, now)
            heapq.heappush(free, done := max(now, heapq.heappop(free)) + seconds_for(post))
            heapq.heappush(ends, (min(done, now + TIMEOUT_SECONDS), post, done - now))
        if len(waits) == events:
            return now, waits


@pytest.mark.parametrize("seconds", [0.05, 0.4, 1.5, 4])
@pytest.mark.parametrize("at_once", [1, 4, 100])
def test_a_receiver_is_kept_busy_and_no_post_runs_out_of_time(seconds, at_once):
    took, waits = deliver(1000, lambda _: seconds, at_once)
    assert max(waits) < TIMEOUT_SECONDS
    assert took <= 1.25 * 1000 * (seconds + 0.05) / min(at_once, MOST_AT_ONCE)


@pytest.mark.parametrize(("before", "after"), [(0.05, 0.5), (2, 0.2), (0.2, 2)])
def test_a_receiver_that_changes_its_pace_is_followed(before, after):
    _, waits = deliver(1000, lambda post: before if post < 500 else after, 1)
    assert max(waits) < TIMEOUT_SECONDS and max(waits[-100:]) <= max(2, 4 * after)


@pytest.mark.parametrize("stuck", [{0}, {0, 1}, {0, 1, 2}, set(range(0, 300, 30))], ids=str)
def test_posts_that_hang_hold_up_no_others(stuck):
    took, _ = deliver(300, lambda post: math.inf if post in stuck else 0.1, 100)
    assert took < TIMEOUT_SECONDS + 5  # which is when the last of them is given up


def test_retry_after_is_seconds_or_a_date():
    said = ["7", "Thu, 01 Jan 1970 00:02:00 GMT", "99999999", "soon", "-1", "nan", ""]
    assert [seconds_in(each, 100) for each in said] == [7, 20, 3600, None, None, None, None]
