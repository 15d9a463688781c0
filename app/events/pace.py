"""How many posts the receiver can take at once, found from how long it takes to answer.

A receiver that works in parallel answers as quickly with many posts as with one, and one that queues them
does not. So the window grows while answers are prompt, and shrinks when they are late, as in TCP Vegas.
"""

import math

MOST_AT_ONCE = 32  # overlaps a distant receiver's delays without flooding it
_PROMPT_SECONDS = 1.0  # a wait this short does no harm, so scatter below it is not taken for a queue


class Pace:
    """Times are seconds on any one clock."""

    def __init__(self) -> None:
        self._window = 2
        self._quickest = 0.0  # the receiver's time for a post that waits for no other
        self._sent: dict[int, float] = {}
        self._loads: dict[int, int] = {}  # how many were out when each was sent, itself included
        self._overtaken_before = -math.inf  # when the latest post to have been answered was sent
        self._active_at = -math.inf

    def room(self, now: float) -> int:
        """How many more posts may start."""
        # A late post that a later one has overtaken is stuck by itself, and holds up nothing.
        waiting = [
            sent
            for sent in self._sent.values()
            if sent >= self._overtaken_before or now - sent <= self._prompt
        ]
        # In a silence, try one more at doubling intervals: perhaps only these few are stuck.
        silence = now - max(self._active_at, min(waiting, default=now))
        probes = int(math.log2(1 + silence / self._prompt))
        return max(0, min(self._window + probes - len(waiting), MOST_AT_ONCE - len(self._sent)))

    def has_late_posts(self, now: float) -> bool:
        return any(now - sent > self._prompt for sent in self._sent.values())

    def begin(self, post: int, now: float) -> None:
        self._sent[post] = now
        self._loads[post] = len(self._sent)

    def end(self, post: int, now: float, *, is_overloaded: bool) -> None:
        load, took = self._loads.pop(post), now - (sent := self._sent.pop(post))
        if is_overloaded:
            self._window = max(1, self._window // 2)
            return
        self._overtaken_before, self._active_at = max(self._overtaken_before, sent), now
        self._quickest = took if load == 1 else min(self._quickest, took)
        if took > self._prompt:
            self._window = max(1, self._window - 1)
        elif took * (self._window + 1) / load <= self._prompt:  # even if it is a queue, one more is in time
            self._window = min(MOST_AT_ONCE, self._window + 1)

    @property
    def _prompt(self) -> float:
        return max(_PROMPT_SECONDS, 2 * self._quickest)
