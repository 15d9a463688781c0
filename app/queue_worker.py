"""What `offerline worker` does: run the queue's designs and fits in capped child processes."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Mapping
from contextlib import AsyncExitStack, closing, suppress
from typing import Any

import procrastinate
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Status
from prometheus_client import start_http_server

from app.demands.fits import FitStore
from app.designs.leases import LEASE_SECONDS, LeaseStore
from app.designs.queue import QUEUE, require_postgresql, task_of
from app.designs.runner import Runner
from app.designs.store import DesignStore
from app.errors import SetupError
from app.events.store import EventStore
from app.events.webhook import posting
from app.monitoring import metrics
from app.monitoring.backlog import Backlog
from app.runtime import logs
from app.settings import Settings, warn_of_weak_settings
from app.storage.database import Database
from app.storage.database_url import connection_settings
from app.storage.migrations import migrate
from app.storage.upgrade_watch import until_superseded
from app.workers.pool import WorkerPool
from app.workers.process import Caps
from app.workers.warmer import filling_kernel_cache

GRACE_SECONDS = 5  # lets a short job finish when the worker is told to stop
_LAST_SECONDS = 15  # then a stopping worker exits outright, so a frozen database cannot keep it alive
_Runners = Mapping[LeaseStore[Any, Any], Runner]
log = logging.getLogger(__name__)


def work(settings: Settings, metrics_address: tuple[str, int] | None) -> None:
    require_postgresql(settings.database_url)
    migrate(settings.database_url)
    logs.configure()
    warn_of_weak_settings(settings)
    with filling_kernel_cache():
        asyncio.run(_work(settings, metrics_address))


def _serve_metrics(database: Database, host: str, port: int) -> None:
    try:
        server, _ = start_http_server(port, host, metrics.registry_with(Backlog(database)))
    except OSError as error:
        raise SetupError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
    log.info("Metrics on http://%s:%s/metrics", host, server.server_port)


def _stop(consuming: asyncio.Task[None]) -> None:
    """Procrastinate would wait for ever on a frozen server. Leases and jobs outlive an abrupt end."""
    consuming.cancel()
    deadline = threading.Timer(_LAST_SECONDS, os._exit, [1])
    deadline.daemon = True
    deadline.start()


async def _stop_when_superseded(database: Database, consuming: asyncio.Task[None]) -> str:
    explanation = await until_superseded(database)
    _stop(consuming)
    return explanation


async def _work(settings: Settings, metrics_address: tuple[str, int] | None) -> None:
    caps = Caps(settings.design_seconds, settings.design_memory_mib)
    with (
        closing(Database(settings.database_url)) as database,
        closing(WorkerPool(settings.solver_processes, caps)) as pool,
    ):
        if metrics_address:
            _serve_metrics(database, *metrics_address)
        events = EventStore(database, posts=settings.webhook is not None)
        stores = (
            DesignStore(database, events, settings.queued_designs),
            FitStore(database, settings.queued_designs),
        )
        runners: _Runners = {store: Runner(store, pool, adopts=False) for store in stores}
        async with AsyncExitStack() as running:
            for runner in runners.values():
                await running.enter_async_context(runner.running())
            if settings.webhook:
                await running.enter_async_context(posting(database, settings.webhook))
            consuming = asyncio.create_task(_consume(settings, runners))
            superseded = asyncio.create_task(_stop_when_superseded(database, consuming))
            loop = asyncio.get_running_loop()
            for stop in (signal.SIGINT, signal.SIGTERM):
                signal.signal(stop, lambda *_: loop.call_soon_threadsafe(_stop, consuming))
            with suppress(asyncio.CancelledError):
                await consuming
            if not superseded.cancel():
                raise SetupError(superseded.result())


async def _consume(settings: Settings, runners: _Runners) -> None:
    """Procrastinate's worker stops when it loses the database, so start it again until cancelled."""
    task = asyncio.current_task()
    assert task is not None
    while not task.cancelling():
        try:
            async with _application(settings, runners).open_async() as app:
                log.info("Taking designs from the queue")
                await app.run_worker_async(
                    queues=[QUEUE],
                    concurrency=settings.solver_processes,
                    delete_jobs="always",
                    fetch_job_polling_interval=1,
                    update_heartbeat_interval=1,
                    shutdown_graceful_timeout=GRACE_SECONDS,
                    install_signal_handlers=False,
                )
        except ConnectorException as error:
            log.warning("The queue is unavailable; trying again: %s", error.__cause__ or error)
        await asyncio.sleep(1)


def _application(settings: Settings, runners: _Runners) -> procrastinate.App:
    connector = procrastinate.PsycopgConnector(
        kwargs=connection_settings(settings.database_url), min_size=1, max_size=4
    )
    app = procrastinate.App(connector=connector)
    jobs = app.job_manager

    def register(store: LeaseStore[Any, Any], runner: Runner) -> None:
        # The runner bounds the starts, and fails the work after the last.
        @app.task(name=task_of(store), queue=QUEUE)
        async def work(**ids: str) -> None:
            if run := await runner.take(ids[store.key.name], by_force=True):
                await run

    for store, runner in runners.items():
        register(store, runner)

    @app.periodic(cron="* * * * * */2")
    @app.task(name=f"{QUEUE}.retry_stalled", queue=QUEUE, queueing_lock=f"{QUEUE}.retry", priority=1)
    async def retry_stalled(timestamp: int) -> None:
        for job in await jobs.get_stalled_jobs(seconds_since_heartbeat=LEASE_SECONDS):
            with suppress(ConnectorException):  # another worker was quicker
                if job.queue == QUEUE and job.task_name in map(task_of, runners):
                    await jobs.retry_job(job)
                elif job.task_name.startswith("offerline"):
                    await jobs.finish_job(job, Status.FAILED, delete_job=True)
        # Work has no job here if a stopping worker handed it back, if a server accepted it to run locally,
        # or if an earlier release queued it.
        for store in runners:
            unheld, key = set(await asyncio.to_thread(store.unheld)), store.key.name
            for job in await jobs.list_jobs_async(task=task_of(store)):
                if job.queue == QUEUE:
                    unheld.discard(str(job.task_kwargs[key]))
                elif job.queue < QUEUE and job.id:
                    await jobs.cancel_job_by_id_async(job.id, delete_job=True)
            for resource_id in unheld:
                await app.tasks[task_of(store)].defer_async(**{key: resource_id})

    return app
