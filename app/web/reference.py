"""The API reference: its examples, and the page at /docs, which loads nothing from elsewhere."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

ASSETS = "docs/assets"

_TIME = "2026-12-20T09:00:00Z"
_GUEST = {"type": "discrete", "values": [100, 180], "probabilities": [0.5, 0.5]}
_ONE = [{"type": "uniform", "capacity": 1}]
_NAMED = {"id": "mech_1", "kind": "pricing", "name": "One upgrade", "created_at": _TIME}
_MECHANISM: dict[str, Any] = {
    **_NAMED,
    "status": "ready",
    "currency": "USD",
    "side": "sell",
    "arrivals": False,
    "rounds": None,
    "hold": True,
    "policy": "exact",
    "upper_bound": 180,
    "guarantee": 0.5,
    "guarantee_basis": "exact_value",
    "expected_value": {"mean": 140, "std_error": 0, "runs": None},
    "certified_ratio": 0.778,
    "tight_bound": 140,
    "tight_ratio": 1,
    "forecast": None,
    "benchmarks": {
        "rounding": {"mean": 135.1, "std_error": 0.13, "runs": 341201},
        "fixed_prices": {"mean": 135.0, "std_error": 0.08, "runs": 109415},
        "single_price": {"mean": 135.0, "std_error": 0.08, "runs": 109415, "price": 180},
        "optimal_auction": {"mean": 140.1, "std_error": 0.14, "runs": 241993},
        "greedy": None,
        "no_deadline": None,
    },
    "notes": [],
    "demands": [],
}
_FIRST = {"agent": "guest#1", "member": "guest#1"}
_OFFER = {"step": 1, "agent": "guest#1", "price": 180}
_SESSION = {
    "id": "sess_1",
    "mechanism_id": "mech_1",
    "status": "active",
    "offer": _OFFER,
    "open_offers": 1,
    "round": 1,
    "value": 0,
    "revenue": 0,
    "spend": 0,
    "revisions": 0,
    "warnings": [],
    "experiment": None,
    "arm": None,
    "seed": 1,
    "metadata": {"flight": "OL 204"},
    "offer_seconds": None,
    "closes_at": None,
    "created_at": _TIME,
}


def _page(item: dict[str, Any]) -> dict[str, Any]:
    return {"data": [item], "next_cursor": None}


# By schema, then by name. Together they follow one small sale.
EXAMPLES: dict[str, dict[str, Any]] = {
    "Problem": {
        "pricing": {
            "name": "One upgrade",
            "currency": "USD",
            "agents": [{"id": "guest", "count": 2, "distribution": _GUEST}],
            "constraints": _ONE,
        },
        "probing": {
            "kind": "probing",
            "elements": [{"id": "a", "probability": 0.4, "weight": 3}, {"id": "b", "probability": 0.9}],
            "inner": _ONE,
        },
        "matching": {
            "kind": "matching",
            "edges": [
                {"id": "ab", "ends": ["A", "B"], "probability": 0.4, "weight": 2},
                {"id": "ac", "ends": ["A", "C"], "probability": 0.7},
            ],
            "patience": {"A": 1},
        },
    },
    "Mechanism": {"ready": _MECHANISM},
    "DesigningMechanism": {
        "designing": {**_NAMED, "status": "designing", "progress": {"stage": "evaluating", "share": 0.7}}
    },
    "MechanismPage": {"mechanisms": _page(_MECHANISM)},
    "SimulationRequest": {"simulation": {"runs": 1000, "seed": 1}},
    "SimulationResult": {
        "shortened_result": {
            "mean": 140.48,
            "std_error": 1.27,
            "runs": 1000,
            "seed": 1,
            "quantiles": {"0.05": 100, "0.5": 180, "0.95": 180},
            "histogram": {"edges": [100, 140, 180], "counts": [494, 506]},
            "members": [{**_FIRST, "approached": 1, "served": 0.506, "mean_price": 180}],
        }
    },
    "RelaxationPage": {
        "first_offer": {
            "data": [{**_FIRST, "price": 180, "chance": 0.5, "x": 1}],
            "next_cursor": "1",
            "value": 180,
            "capacities": [{"pointer": "/constraints/0", "name": None, "capacity": 1, "value": 180}],
        }
    },
    "FittedDistributions": {
        "bids": {
            "distributions": {"all": {"type": "samples", "values": [100, 180], "counts": [50, 50]}},
            "warnings": [],
        }
    },
    "AcceptanceRequest": {"customer": {"prices": [7.5, 9], "features": {"risk": "low", "age": 40}}},
    "Acceptance": {"chances": {"acceptance": [0.41, 0.28]}},
    "SessionRequest": {"seeded": {"seed": 1, "metadata": {"flight": "OL 204"}}},
    "ExperimentRequest": {"half_held_out": {"name": "Winter upgrades", "holdout": 0.5}},
    "OfferResponse": {"accepted": {"step": 1, "outcome": "accepted"}},
    "AnswerList": {
        "two_replies": {"answers": [{"step": 1, "outcome": "accepted"}, {"step": 2, "outcome": "rejected"}]}
    },
    "Expiration": {"first_round": {"round": 1}},
    "QuoteRequest": {"visitor": {"agent": "guest", "buyer": "ann@example.com", "elapsed": 0.4}},
    "Adjustment": {"box_office": {"stock": "/constraints/0", "change": -1}},
    "OrderRequest": {"by_phone": {"agent": "guest", "price": 150, "buyer": "bo@example.com"}},
    "Correction": {"declined_card": {"step": 1, "outcome": "released"}},
    "Session": {
        "active": _SESSION,
        "completed": {
            **_SESSION,
            "status": "completed",
            "offer": None,
            "open_offers": 0,
            "value": 180,
            "revenue": 180,
            "spend": 0,
        },
    },
    "SessionPage": {"sessions": _page(_SESSION)},
    "OfferPage": {
        "offers": _page({**_OFFER, "outcome": "accepted", "offered_at": _TIME, "answered_at": _TIME})
    },
    "AllocationPage": {"allocation": _page({**_OFFER, "option": None})},
    "ErrorDetails": {
        "invalid_input": {
            "type": "urn:offerline:invalid-input",
            "title": "Invalid input",
            "status": 422,
            "detail": "/agents/0/distribution: this field is required",
            "errors": [{"pointer": "/agents/0/distribution", "detail": "this field is required"}],
        },
        "unavailable": {
            "type": "urn:offerline:unavailable",
            "title": "Service unavailable",
            "status": 503,
            "detail": "The database is unavailable. Send the request again.",
        },
    },
}


def install(app: FastAPI) -> None:
    # Swagger UI comes from an installed package. Addresses are relative, to work under a proxy's prefix.
    page = get_swagger_ui_html(
        title=f"{app.title} API",
        openapi_url="openapi.json",
        swagger_js_url=f"{ASSETS}/swagger-ui-bundle.js",
        swagger_css_url=f"{ASSETS}/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None, "displayOperationId": True},
    ).body
    policy = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"

    @app.get("/docs", include_in_schema=False)
    async def show_reference() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": policy})

    app.mount(f"/{ASSETS}", StaticFiles(packages=[("fastapi_offline", "static")]))
