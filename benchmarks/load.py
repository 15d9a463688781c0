"""A small HTTP load generator, for loopback only: one connection and one path a client."""

import asyncio
import re
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Load(NamedTuple):
    per_second: float
    p50_ms: float
    p99_ms: float


def send_steps(port: int, paths: Sequence[str], steps: range) -> Load:
    """Each client answers these steps in turn, one in four with a sale."""

    async def client(path: str) -> list[float]:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        latencies = []
        for step in steps:
            body = f'{{"step": {step}, "outcome": "{"rejected" if step % 4 else "accepted"}"}}'
            head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
            started = time.perf_counter()
            writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
            headers = await reader.readuntil(b"\r\n\r\n")
            (length,) = re.findall(rb"content-length: (\d+)", headers)
            reply = await reader.readexactly(int(length))
            latencies.append(time.perf_counter() - started)
            assert headers.startswith(b"HTTP/1.1 200"), reply
        writer.close()
        return latencies

    async def everyone() -> list[list[float]]:
        return await asyncio.wait_for(asyncio.gather(*map(client, paths)), 300)

    started = time.perf_counter()
    latencies = np.concatenate(asyncio.run(everyone()))
    took = time.perf_counter() - started
    return Load(len(latencies) / took, *(1000 * np.percentile(latencies, [50, 99])))
