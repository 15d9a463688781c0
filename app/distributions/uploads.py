"""Where an uploaded file is read. Only so many may be held in memory."""

from collections.abc import Callable
from functools import partial

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from app.distributions import jobs
from app.errors import QueueFull
from app.web.bodies import SMALL_BODY_BYTES, read_raw
from app.workers.pool import WorkerPool
from mechanisms.hosting import FILE_BYTES

MOST_UPLOADS = 16  # unfinished at once; it bounds the memory that their files hold


class Uploads:
    def __init__(self) -> None:
        self._unfinished = 0

    async def answer(self, request: Request, job: jobs.Job, options: jobs.Options) -> bytes:
        if self._unfinished >= MOST_UPLOADS:
            raise QueueFull(f"{MOST_UPLOADS} files are being read, which is the limit.")
        self._unfinished += 1
        try:
            file = await read_raw(request, FILE_BYTES)
            work = partial(jobs.answer, job, file, options)
            # A packed file's size says little of its cost, so it always runs under the workers' caps.
            if len(file) <= SMALL_BODY_BYTES and not file.startswith((b"PK", b"\x1f\x8b")):
                return await run_in_threadpool(work)

            async def prepare() -> Callable[[], bytes]:
                return work

            pool: WorkerPool = request.state.pool
            return await pool.run(prepare)
        finally:
            self._unfinished -= 1
