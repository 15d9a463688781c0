"""Puts the service together."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI

from app.console import routes as console
from app.demands import routes as demand_routes
from app.demands.fits import FitStore
from app.demands.intake import LogIntake
from app.demands.schemas import AcceptanceRequest
from app.demands.store import DemandStore
from app.designs.dispatcher import Dispatcher
from app.designs.store import DesignStore
from app.distributions import routes as distribution_routes
from app.events import routes as event_routes
from app.events.store import EventStore
from app.events.webhook_process import running_webhook_process
from app.experiments import routes as experiment_routes
from app.experiments.counting import COUNT_SECONDS
from app.experiments.schemas import ExperimentRequest
from app.experiments.store import ExperimentStore
from app.mechanisms import routes as mechanism_routes
from app.mechanisms import segments
from app.mechanisms.intake import Intake, UploadMemory
from app.mechanisms.relaxations import Relaxations
from app.mechanisms.schemas import SimulationRequest
from app.mechanisms.simulator import Simulator
from app.mechanisms.store import MechanismStore
from app.monitoring import health
from app.monitoring.middleware import install
from app.runtime.periodic import in_background, repeating
from app.sessions import bulk, evidence, overview, takings
from app.sessions import routes as session_routes
from app.sessions.answer_rows import AnswerList
from app.sessions.expiry import SWEEP_SECONDS, expire_due
from app.sessions.replanning import Replanner
from app.sessions.retention import RETENTION_SECONDS, erase_old
from app.sessions.schemas import (
    Adjustment,
    Correction,
    OfferResponse,
    OrderRequest,
    QuoteRequest,
    SessionRequest,
)
from app.sessions.service import Sales
from app.sessions.starting import Starter
from app.sessions.store import SessionStore
from app.settings import Settings
from app.storage.database import Database
from app.storage.upgrade_watch import until_superseded
from app.web import reference
from app.web.failures import handle_failures
from app.web.openapi import ERROR_RESPONSES, add_schemas
from app.workers.pool import WorkerPool
from app.workers.process import Caps
from mechanisms import Problem

REQUEST_BODIES = {
    "Problem": Problem,
    "SimulationRequest": SimulationRequest,
    "SessionRequest": SessionRequest,
    "OfferResponse": OfferResponse,
    "AnswerList": AnswerList,
    "Expiration": bulk.Expiration,
    "Adjustment": Adjustment,
    "OrderRequest": OrderRequest,
    "Correction": Correction,
    "QuoteRequest": QuoteRequest,
    "AcceptanceRequest": AcceptanceRequest,
    "ExperimentRequest": ExperimentRequest,
}


def create_app() -> FastAPI:
    app = FastAPI(
        title="Offerline",
        summary="Whom to approach next, and at what take-it-or-leave-it price.",
        version=version("offerline"),
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        responses=ERROR_RESPONSES,
        generate_unique_id_function=lambda route: route.name,
    )
    for part in (
        session_routes,
        bulk,
        overview,
        takings,
        mechanism_routes,
        segments,
        evidence,
        event_routes,
        distribution_routes,
        demand_routes,
        experiment_routes,
        health,
    ):
        app.include_router(part.router)
    console.install(app)
    reference.install(app)
    handle_failures(app)
    add_schemas(app, REQUEST_BODIES)
    install(app)
    return app


async def _log_when_superseded(database: Database) -> None:
    logging.getLogger(__name__).error(await until_superseded(database))


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[dict[str, object]]:
    """What routes find in `request.state`."""
    settings = Settings.from_environment()
    caps = Caps(settings.design_seconds, settings.design_memory_mib)
    with (
        closing(Database(settings.database_url)) as database,
        closing(WorkerPool(settings.solver_processes, caps)) as pool,
    ):
        store = MechanismStore(database)
        events = EventStore(database, posts=settings.webhook is not None)
        sales, simulator = (
            Sales(store, SessionStore(database, events)),
            Simulator(pool, store, settings.queued_designs),
        )
        designs = DesignStore(database, events, settings.queued_designs)
        memory = UploadMemory()
        erase = partial(asyncio.to_thread, erase_old, settings, sales.store, events)
        experiments = ExperimentStore(database, events)
        count = partial(asyncio.to_thread, experiments.counter.count_due)
        async with (
            Dispatcher(designs, pool, settings).running() as designer,
            Dispatcher(FitStore(database, settings.queued_designs), pool, settings).running() as fitter,
            repeating("expire offers", partial(expire_due, sales.store, sales.queue), SWEEP_SECONDS),
            repeating("erase old records", erase, RETENTION_SECONDS),
            repeating("count experiments", count, COUNT_SECONDS),
            running_webhook_process(settings),
            in_background(_log_when_superseded(database)),
        ):
            yield {
                "database": database,
                "pool": pool,
                "mechanisms": store,
                "intake": Intake(designer, memory),
                "demands": DemandStore(database),
                "log_intake": LogIntake(fitter, memory),
                "simulator": simulator,
                "events": events,
                "experiments": experiments,
                "starter": Starter(store, sales, simulator),
                "replanner": Replanner(store, sales.store, sales.queue, simulator),
                "relaxations": Relaxations(store),
                "sales": sales,
            }
