"""A small HTTP load generator, for loopback only: one connection a client."""

import asyncio
import json
import re
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

Post = Callable[[str, str], Awaitable[bytes]]


class Load(NamedTuple):
    per_second: float
    p50_ms: float
    p99_ms: float


def send_steps(port: int, paths: Sequence[str], steps: range) -> Load:
    """Each client answers these steps in turn, one in four with a sale."""

    async def answer(path: str, post: Post) -> None:
        for step in steps:
            await post(path, _answer(step, 4))

    return _run(port, [partial(answer, path) for path in paths])


def send_visitors(port: int, session: str, agent: str, clients: int, visits: int) -> Load:
    """Each client asks one session for quotes and answers them. A quote and an answer count as one each."""

    async def visit(post: Post) -> None:
        for _ in range(visits):
            quote = await post(f"{session}/quotes", f'{{"agent": "{agent}", "elapsed": 0.5}}')
            await post(f"{session}/responses", _answer(json.loads(quote)["offer"]["step"], 100))

    return _run(port, [visit] * clients)


def _answer(step: int, one_in: int) -> str:
    return f'{{"step": {step}, "outcome": "{"rejected" if step % one_in else "accepted"}"}}'


def _run(port: int, clients: Sequence[Callable[[Post], Awaitable[None]]]) -> Load:
    latencies = []

    async def connected(client: Callable[[Post], Awaitable[None]]) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)

        async def post(path: str, body: str) -> bytes:
            head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
            started = time.perf_counter()
            writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
            headers = await reader.readuntil(b"\r\n\r\n")
            (length,) = re.findall(rb"content-length: (\d+)", headers)
            reply = await reader.readexactly(int(length))
            latencies.append(time.perf_counter() - started)
            assert headers.startswith(b"HTTP/1.1 200"), reply
            return reply

        await client(post)
        writer.close()

    async def everyone() -> None:
        await asyncio.wait_for(asyncio.gather(*map(connected, clients)), 300)

    started = time.perf_counter()
    asyncio.run(everyone())
    took = time.perf_counter() - started
    return Load(len(latencies) / took, *(1000 * np.percentile(latencies, [50, 99])))
