import jsonschema_rs

from tests.support.demands import OPTIONS, offers_file
from tests.support.sales import example, visitors


def test_every_route_takes_and_gives_what_its_schema_says(sqlite_server):
    document = sqlite_server.http.get("/openapi.json").json()
    untried = {
        operation["operationId"]: (method, path, operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }
    ids = {}

    def validate(part, media_type, body):
        schema = {**part["content"][media_type]["schema"], "components": document["components"]}
        jsonschema_rs.validate(schema, body)

    def call(name, body=None, **options):
        method, path, operation = untried.pop(name)
        reply = sqlite_server.http.request(method, path.format(**ids), json=body, **options)
        if body is not None:
            validate(operation["requestBody"], "application/json", body)
        described = operation["responses"][str(reply.status_code) if reply.is_success else "4XX"]
        media_type = reply.headers["Content-Type"].partition(";")[0]
        answer = reply.text if media_type == "text/plain" else reply.json()
        assert ("security" in operation) == path.startswith("/v1/")
        validate(described, media_type, answer)
        assert reply.is_success == (not name.startswith("delete"))
        return answer

    ids["mechanism_id"] = call("create_mechanism", example("sponsorships"))["id"]
    ids["experiment_id"] = call("create_experiment", {"name": "Upgrades", "holdout": 0.2})["id"]
    sqlite_server.start(sqlite_server.design(visitors(2, baseline=5)), experiment=ids["experiment_id"])
    ids["session_id"] = call("create_session", {"seed": 1, "metadata": {"order": 7}})["id"]
    call("respond_to_offer", {"step": 1, "outcome": "accepted"})
    call("answer_offers", {"answers": [{"step": 1, "outcome": "accepted"}]})
    call("end_round", {"round": 1})
    call("simulate_mechanism", {"runs": 10})
    call("fit_distributions", content=b"bid\n10\n12\n", params={"value": "bid"})
    call("list_columns", content=b"bid\n10\n12\n")
    call("list_answers", content=b"a\nyes\nyy\n", params={"accepted": "a"})
    call("read_customers", content=b"id\nann\n", params={"id": "id", "distributions": "all"})
    ids["demand_id"] = call("create_demand", content=offers_file(), params=OPTIONS)["id"]
    call("predict_acceptance", {"prices": [7.5], "features": {"risk": "low", "age": 40}})
    call("correct_offer", {"step": 1, "outcome": "released"})
    call("revise_session", example("sponsorships"))
    selling, shop = ids.copy(), sqlite_server.design(visitors(2))
    ids.update(mechanism_id=shop["id"], session_id=sqlite_server.start(shop)["id"])
    call("quote_price", {"agent": "walk-in", "elapsed": 0.5})
    call("list_price_paths")
    call("adjust_stock", {"stock": "/constraints/0", "change": 1})
    call("record_order", {"agent": "walk-in", "price": 8})
    call("list_session_prices")
    ids.update(selling)
    call("delete_session")
    call("delete_experiment")
    call("delete_mechanism")  # refused, as a session is active
    call("delete_demand", params={"version": 1})  # refused, as versions are not deleted one by one
    for name in list(untried):
        call(name)
