from itertools import cycle

import psutil

from tests.support.sales import example, play_beside
from tests.support.server import Server, SteppingServer, wait_for


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_servers_sale_continues_at_the_same_offer(empty_database):
    with Server(empty_database) as first:
        mechanism = first.design(example("freight"))
        twin = first.library_copy(mechanism).session(5)
        session = play_beside(
            twin, first.start(mechanism, seed=5), [(first, "accepted"), (first, "rejected")]
        )
        (solver,) = first.solvers()
        first.process.kill()
        wait_for(lambda: ended(solver))

    with SteppingServer(empty_database) as second:
        assert session["status"] == "active"
        assert second.get(f"/v1/sessions/{session['id']}") == session
        session = play_beside(twin, session, cycle([(second, "rejected"), (second, "accepted")]))
        assert session["status"] == "completed"


def test_two_servers_step_one_session_in_turn(server):
    mechanism = server.design(example("freight"))
    twin = server.library_copy(mechanism).session(9)
    with SteppingServer(server.database_url) as other:
        session = play_beside(twin, server.start(mechanism, seed=9), [(other, "rejected")])
        # The first server still holds the session at step 1, and only the database knows better.
        server.respond(session, "accepted", step=1, status=409)
        moves = cycle([(server, "accepted"), (other, "rejected"), (other, "no_reply")])
        assert play_beside(twin, session, moves)["status"] == "completed"
    assert len(twin.history) > 4
