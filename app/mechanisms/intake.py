"""Reading posted problems, within a bound on the memory that they hold together."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from fastapi import Request
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.types import Message

from app.designs.dispatcher import Dispatcher
from app.designs.store import Order
from app.errors import QueueFull
from app.payloads.references import Copies, references_in
from app.web.bodies import declared_length, read_bytes, validated
from app.web.claims import claim_of
from mechanisms import Problem

PROBLEM_BYTES = 256 * 1024 * 1024  # bounds the memory that one request can take
UPLOADING_BYTES = 2 * PROBLEM_BYTES  # over all uploads to one process: room for two of the largest
CHECKED_AT_ONCE_BYTES = 16 * 1024  # small enough to check in the API process without delaying sales
_PROBLEM: TypeAdapter[Problem] = TypeAdapter(Problem)


class UploadMemory:
    def __init__(self) -> None:
        self._held_bytes = 0

    @contextmanager
    def counting(self, request: Request, limit: int) -> Iterator[Request]:
        """The same request. What is read of its body counts against the bound until the block ends."""
        received = 0

        async def receive() -> Message:
            nonlocal received
            message = await request.receive()
            size = len(message.get("body", b""))
            self._require_memory(size)
            received += size
            self._held_bytes += size
            return message

        self._require_memory(min(declared_length(request), limit))
        try:
            yield Request(request.scope, receive)
        finally:
            self._held_bytes -= received

    def _require_memory(self, size: int) -> None:
        if self._held_bytes + size > UPLOADING_BYTES:
            raise QueueFull("Too many large problems or logs are being uploaded at once.")


class Intake:
    def __init__(self, designer: Dispatcher[Order], memory: UploadMemory) -> None:
        self._designer, self._memory = designer, memory

    async def submit(self, request: Request, key: str | None, *, awaited: bool) -> str:
        """The mechanism's id. While a request waits, its problem is in the database only."""
        await self._designer.require_room(claim_of(request, key, b""))
        mechanism_id, is_new = await self._accept(request, key, awaited)
        if is_new and awaited:
            await self._designer.wait(mechanism_id)
        return mechanism_id

    async def submit_made(
        self, request: Request, key: str | None, problem: bytes, inherited: Copies, *, awaited: bool
    ) -> str:
        """For a problem that the service wrote. It may differ in a repeat, so only the key counts."""
        order = await run_in_threadpool(order_of, request, None, problem, awaited)
        mechanism_id, is_new = await self._designer.accept(
            order._replace(claim=claim_of(request, key, b""), inherited=inherited)
        )
        if is_new and awaited:
            await self._designer.wait(mechanism_id)
        return mechanism_id

    async def _accept(self, request: Request, key: str | None, awaited: bool) -> tuple[str, bool]:
        async with self.holding(request) as problem:
            return await self._designer.accept(
                await run_in_threadpool(order_of, request, key, problem, awaited)
            )

    @asynccontextmanager
    async def holding(self, request: Request) -> AsyncIterator[bytes]:
        """The posted problem, which counts against the bound until the block ends."""
        with self._memory.counting(request, PROBLEM_BYTES) as counted:
            yield await read_bytes(counted, PROBLEM_BYTES)


def order_of(request: Request, key: str | None, problem: bytes, awaited: bool) -> Order:
    claim = claim_of(request, key, problem)
    references = [(each.id, each.version) for each in references_in(problem)]
    if len(problem) > CHECKED_AT_ONCE_BYTES:
        return Order(problem, None, None, awaited, claim, references)
    # A typo in a small problem should not have to wait for a busy or warming worker.
    # Fields only: `count` can make the other checks costly, however small the body.
    fields = validated(problem, _PROBLEM.validate_python)
    return Order(problem, fields.kind, fields.name, awaited, claim, references)
