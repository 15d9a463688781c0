"""A client that openapi-python-client makes from the served document."""

import importlib
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.sales import example
from tests.support.server import KEYS, ROOT


@pytest.fixture(scope="module")
def generated(keyed_server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    reply = keyed_server.http.get("/openapi.json")
    (folder / "openapi.json").write_bytes(reply.content)
    (folder / "config.json").write_text('{"post_hooks": []}')  # they only format
    command = [
        Path(sys.executable).with_name("openapi-python-client"),
        *("generate", "--path", "openapi.json", "--config", "config.json", "--meta", "none"),
        *("--output-path", "offerline_client", "--fail-on-warning"),
    ]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        package = importlib.import_module("offerline_client")
    api = {
        name: importlib.import_module(f"offerline_client.api.{operation['tags'][0]}.{name}")
        for methods in reply.json()["paths"].values()
        for operation in methods.values()
        for name in [operation["operationId"]]
    }
    models = importlib.import_module("offerline_client.models")
    options = {"trust_env": False}
    with package.AuthenticatedClient(keyed_server.url, token=KEYS[0], httpx_args=options) as client:
        yield SimpleNamespace(**api), models, client, reply.json()


def test_every_object_has_a_model(generated):
    _, models, _, document = generated
    objects = {name for name, schema in document["components"]["schemas"].items() if "properties" in schema}
    assert objects and objects <= set(models.__all__)


def test_the_client_completes_a_sale(generated):
    api, models, client, _ = generated
    values = models.Discrete(values=[100, 180], probabilities=[0.5, 0.5])
    problem = models.PricingProblem(
        agents=[models.Agent(id="guest", count=2, distribution=values)],
        constraints=[models.UniformConstraint(capacity=1)],
    )
    mechanism = api.create_mechanism.sync(client=client, body=problem)
    assert mechanism.expected_value.mean == pytest.approx(180 / 2 + 100 / 2)
    session = api.create_session.sync(mechanism.id, client=client, body=models.SessionRequest(seed=1))
    outcomes = models.OfferResponseOutcome
    for outcome, price in (outcomes.REJECTED, 180), (outcomes.ACCEPTED, 100):
        assert session.offer.price == price
        answer = models.OfferResponse(step=session.offer.step, outcome=outcome)
        session = api.respond_to_offer.sync(session.id, client=client, body=answer)
    assert (session.status, session.offer, session.revenue) == (models.SessionStatus.COMPLETED, None, 100)
    assert [sale.price for sale in api.get_allocation.sync(session.id, client=client).data] == [100]
    assert isinstance(api.get_mechanism.sync(mechanism.id, client=client), models.Mechanism)

    answer.step = 0
    refusal = api.respond_to_offer.sync(session.id, client=client, body=answer)
    assert isinstance(refusal, models.ErrorDetails) and refusal.errors[0].pointer == "/step"


@pytest.mark.parametrize("name", [path.stem for path in sorted((ROOT / "examples").glob("*.json"))])
def test_the_models_hold_each_example_whole(generated, name):
    problem = example(name)
    model = getattr(generated[1], f"{problem.get('kind', 'pricing').title()}Problem")
    assert model.from_dict(problem).to_dict() == problem
