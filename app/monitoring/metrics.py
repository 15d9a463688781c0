"""Prometheus metrics. With several API processes each counts in a file, and a scrape adds them up."""

import os
from functools import cache

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.settings import METRICS_FOLDER_VARIABLE

METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

_requests = Counter("offerline_requests", "Requests answered.", ["method", "route", "status"])
# The buckets set how finely a latency can be read. Each is one more series for every set of labels.
_request_seconds = Histogram(
    "offerline_request_seconds",
    "Time to answer a request.",
    ["method", "route"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
)
_design_seconds = Histogram(
    "offerline_design_seconds",
    "Time of each design that ended, by outcome.",
    ["outcome"],
    buckets=(0.05, 0.25, 1, 2.5, 5, 10, 30, 60, 120, 300, 600),
)


def record_design(outcome: str, seconds: float) -> None:
    _design_seconds.labels(outcome).observe(seconds)


def record_request(method: str, route: str, status: int, seconds: float) -> None:
    """`route` is a template, never a client's path, so the number of series is bounded."""
    count, duration = _series(method if method in METHODS else "other", route, status)
    count.inc()
    duration.observe(seconds)


def registry_with(backlog: Collector) -> CollectorRegistry:
    registry = CollectorRegistry()
    if METRICS_FOLDER_VARIABLE in os.environ:
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    registry.register(backlog)
    return registry


def exposition(backlog: Collector) -> bytes:
    return generate_latest(registry_with(backlog))


@cache
def _series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _requests.labels(method, route, status), _request_seconds.labels(method, route)
