"""Parties, adjustments and orders over HTTP: exact under races and retries, on two replicas."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from tests.mechanisms.sales.test_shared_stock import shop
from tests.support.sales import events_of, last_seats


def send(server, path, body, key=None, **headers):
    return server.http.post(path, json=body, headers=headers | ({"Idempotency-Key": key} if key else {}))


def test_racing_and_repeated_adjustments_and_orders_each_count_once(replicas):
    first, _ = replicas
    session = first.start(first.design(shop(20, 20)))
    path = f"/v1/sessions/{session['id']}"
    requests = [
        ("adjustments", {"stock": "shelf", "change": -1}),
        ("orders", {"agent": "couple", "price": 7.5}),
    ]

    def channel(number):
        route, body = requests[number // 2 % 2]
        return route, number // 2, send(replicas[number % 2], f"{path}/{route}", body, f"key {number // 2}")

    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(channel, range(60)))
    assert {reply.status_code for *_, reply in replies} == {200, 201, 409}
    done = Counter(route for route, _ in {each[:2] for each in replies if each[2].is_success})
    steps = {reply.json()["step"] for route, _, reply in replies if reply.status_code == 201}
    for server in replicas:
        shelf = server.everything(f"{path}/stock")[0]
        assert (shelf["capacity"], shelf["sold"], shelf["left"]) == (
            20 - done["adjustments"],
            2 * len(steps),
            0,
        )
    assert first.get(path)["revenue"] == 15 * done["orders"]
    told = Counter(each["type"] for each in events_of(first, session["id"]))
    assert (told["session.adjusted"], told["offer.accepted"]) == (done["adjustments"], done["orders"])
    assert first.everything(f"/v1/mechanisms/{session['mechanism_id']}/evidence")[1]["offered"] == 0


def test_racing_adjustments_that_need_a_new_plan_all_count(server):
    path = f"/v1/sessions/{server.start(server.design(last_seats(6, 5)))['id']}"
    body = {"stock": "/constraints/0", "change": -1}
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda key: send(server, f"{path}/adjustments", body, key), "aabc"))
    assert [each.status_code for each in replies] == [200] * 4
    assert server.everything(f"{path}/stock")[0]["capacity"] == 2


def test_a_revision_of_a_problem_that_has_changed_since_is_refused(server):
    path = f"/v1/sessions/{server.start(server.design(shop()))['id']}"
    stale = server.http.get(f"{path}/problem").headers["ETag"]
    server.post(f"{path}/adjustments", {"stock": "doubles", "change": -2})
    read = server.http.get(f"{path}/problem")
    assert read.json() == shop(couples=4)
    assert send(server, f"{path}/revisions", shop(), **{"If-Match": stale}).status_code == 412
    for _ in range(2):
        assert send(
            server, f"{path}/revisions", shop(9), "once", **{"If-Match": read.headers["ETag"]}
        ).is_success
    assert server.get(f"{path}/problem") == shop(9)


def test_prices_follow_the_stock_on_every_replica_and_offers_show_their_quantity(replicas):
    first, second = replicas
    path = f"/v1/sessions/{first.start(first.design(shop()))['id']}"
    asked = {"agent": "couple", "buyer": "ann", "elapsed": 0.5, "again": True}
    before = second.get(f"{path}/prices?elapsed=0.5")["data"][1]["price"]
    assert second.post(f"{path}/quotes", asked)["offer"]["price"] == before
    assert first.get(path)["offer"]["quantity"] == 2
    second.post(f"{path}/responses", {"step": 1, "outcome": "rejected"})
    first.post(f"{path}/adjustments", {"stock": "shelf", "change": -8})
    after = second.get(f"{path}/prices?elapsed=0.5")["data"][1]["price"]
    assert second.post(f"{path}/quotes", asked)["offer"]["price"] == after > before
    exported = first.http.get(f"{path}/offers", headers={"Accept": "text/csv"}).text.splitlines()
    assert "price,quantity" in exported[0] and f"{before},2," in exported[1]
    for route, body, pointer in (
        ("adjustments", {"stock": "shelve", "change": 1}, "/stock"),
        ("orders", {"agent": "nobody", "price": 1}, "/agent"),
    ):
        assert first.post(f"{path}/{route}", body, status=422)["errors"][0]["pointer"] == pointer


def test_sessions_are_found_by_top_level_text_in_their_metadata(server):
    mechanism, text = server.design(last_seats(1, 1)), 'é "5%_\\\0'
    labels = [{"sku": text}, {"sku": text, "n": "1"}, {"in": {"sku": text}}, {"sku": text.upper()}, {"n": 1}]
    ids = [server.start(mechanism, metadata=each)["id"] for each in labels]

    def found(**params):
        page = server.http.get(f"/v1/mechanisms/{mechanism['id']}/sessions", params=params).json()
        return [each["id"] for each in page["data"]]

    assert found(**{"metadata.sku": text}) == [ids[1], ids[0]]
    assert found(**{"metadata.sku": text, "limit": 1}) == found(**{"metadata.n": "1"}) == [ids[1]]
    server.get("/v1/sessions?metadata=1", status=422)
