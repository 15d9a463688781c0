"""The cache of live sessions stays within its bounds."""

from datetime import UTC, datetime

import pytest

from app.sessions import live
from app.sessions.records import SessionRecord
from mechanisms import design
from tests.support.sales import everyone_is_asked


@pytest.mark.parametrize(("agents", "most_kept"), [(2, 8), (5000, 2)])
def test_it_keeps_only_the_latest_and_fewer_when_they_are_large(agents, most_kept, monkeypatch):
    monkeypatch.setattr(live, "LIVE_SESSIONS", 8)
    monkeypatch.setattr(live, "LIVE_BYTES", 256_000)
    mechanism, cache = design(everyone_is_asked(agents)), live.LiveSessions()
    names = [f"sess_{number}" for number in range(20)]
    for name in names:
        record = SessionRecord(name, "mech", "pricing", 0, "{}", datetime.now(UTC))
        cache.put(live.Live(record, mechanism.session(0)))
    assert [name for name in names if cache.take(name)] == names[-most_kept:]
