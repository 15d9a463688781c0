"""The page at /docs, and the examples that it shows."""

import jsonschema_rs
import pytest

from app.web.reference import EXAMPLES
from tests.app.console.conftest import browser  # noqa: F401


@pytest.fixture
def document(sqlite_server):
    return sqlite_server.http.get("/openapi.json").json()


def operations(document):
    return [operation for methods in document["paths"].values() for operation in methods.values()]


def test_examples_fit_their_schemas_and_every_json_request_has_one(document):
    shown = []
    for operation in operations(document):
        request = operation.get("requestBody", {}).get("content", {})
        assert "application/json" not in request or request["application/json"]["examples"]
        for content in request, *(each.get("content", {}) for each in operation["responses"].values()):
            for body in content.values():
                for name in body.get("examples", ()):
                    shown.append(value := document["components"]["examples"][name]["value"])
                    jsonschema_rs.validate({**body["schema"], "components": document["components"]}, value)
    assert all(value in shown for named in EXAMPLES.values() for value in named.values())


def test_the_examples_are_what_the_service_takes_and_gives(sqlite_server):
    def check(reply, schema, name, *, but=()):
        varying = dict.fromkeys({"id", "mechanism_id", "created_at", *but} & reply.keys())
        assert reply | varying == EXAMPLES[schema][name] | varying

    mechanism, *_ = [sqlite_server.design(problem) for problem in EXAMPLES["Problem"].values()]
    check(mechanism, "Mechanism", "ready", but=("benchmarks", "certified_ratio"))  # shown rounded
    session = sqlite_server.start(mechanism, **EXAMPLES["SessionRequest"]["seeded"])
    check(session, "Session", "active")
    check(sqlite_server.respond(session, **EXAMPLES["OfferResponse"]["accepted"]), "Session", "completed")
    check(sqlite_server.get(f"/v1/sessions/{session['id']}/allocation"), "AllocationPage", "allocation")
    refusal = sqlite_server.post("/v1/mechanisms", {"agents": [{"id": "a"}]}, status=422)
    check(refusal, "ErrorDetails", "invalid_input")


@pytest.mark.parametrize(
    "problem",
    [
        {"elements": [{"id": "a", "probability": 1}]},
        {"agents": [{"id": "a", "distribution": {"mu": 1, "sigma": 1}}]},
    ],
)
def test_the_schema_asks_for_the_tags_that_the_service_does(sqlite_server, document, problem):
    sqlite_server.post("/v1/mechanisms", problem, status=422)
    schema = {"$ref": "#/components/schemas/Problem", "components": document["components"]}
    assert not jsonschema_rs.is_valid(schema, problem)


def test_the_page_shows_every_operation_and_stays_on_its_origin(sqlite_server, document, browser):  # noqa: F811
    asked, complaints = [], []
    with browser.new_page() as page:
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.goto(f"{sqlite_server.url}/docs")
        page.click("#operations-mechanisms-create_mechanism .opblock-summary-control")
        page.get_by_text("One upgrade").first.wait_for()
        shown = page.locator(".opblock-summary-operation-id").all_inner_texts()
    assert sorted(shown) == sorted(operation["operationId"] for operation in operations(document))
    assert not complaints  # a request that the page's own policy blocks shows here
    assert asked and all(url.startswith(f"{sqlite_server.url}/") for url in asked)
