"""Reading uploaded logs, within a bound on the memory that they hold together."""

import hashlib
import json

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from app.demands.fits import FitOrder, NewDemand
from app.designs.dispatcher import Dispatcher
from app.errors import InvalidInput
from app.mechanisms.intake import UploadMemory
from app.web.bodies import read_raw
from app.web.claims import claim_of
from mechanisms.hosting import LOG_BYTES


class LogIntake:
    def __init__(self, fitter: Dispatcher[FitOrder], memory: UploadMemory) -> None:
        self._fitter, self._memory = fitter, memory

    async def submit(
        self, request: Request, key: str | None, demand: NewDemand | str, *, awaited: bool
    ) -> str:
        """The version's id. While a request waits, its file is in the database only."""
        await self._fitter.require_room(claim_of(request, key, b""))
        version_id, is_new = await self._accept(request, key, demand, awaited)
        if is_new and awaited:
            await self._fitter.wait(version_id)
        return version_id

    async def _accept(
        self, request: Request, key: str | None, demand: NewDemand | str, awaited: bool
    ) -> tuple[str, bool]:
        with self._memory.counting(request, LOG_BYTES) as counted:
            file = await read_raw(counted, LOG_BYTES)
            if len(file) < 16 and b"".join(file.split()) in (b"", b"{}", b"null"):  # how clients send no body
                if isinstance(demand, NewDemand):
                    raise InvalidInput.at(
                        [("", "the body is empty; send the bytes of a CSV, TSV or xlsx file")]
                    )
                file = b""
            digest = (await run_in_threadpool(hashlib.sha256, file)).hexdigest() if key else None
            claim = claim_of(request, key, json.dumps([demand, digest]).encode())
            return await self._fitter.accept(FitOrder(demand, file, awaited, claim))
