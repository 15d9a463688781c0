"""The cache of loaded sessions stays within its bounds."""

from datetime import UTC, datetime

import pytest

from app.sessions.loading import Loaded, SessionCache
from app.sessions.records import SessionRecord
from mechanisms import design
from mechanisms.hosting import Progress, plan_of
from tests.support.sales import everyone_is_asked

FIELDS = {"mechanism_id": "mech", "kind": "pricing", "metadata": "{}", "arrivals": False, "buying": False}


@pytest.mark.parametrize(("agents", "most_kept"), [(2, 8), (5000, 2)])
def test_it_keeps_only_the_latest_and_fewer_when_they_are_large(agents, most_kept):
    plan, cache = plan_of(design(everyone_is_asked(agents))), SessionCache(8, 256_000)
    names = [f"sess_{number}" for number in range(20)]
    for name in names:
        record = SessionRecord(id=name, seed=0, created_at=datetime.now(UTC), **FIELDS)
        cache.put(Loaded(record, Progress(plan, record)))
    assert [name for name in names if cache.take(name)] == names[-most_kept:]
