"""How much work the host takes on."""

import asyncio
import os
from collections.abc import AsyncIterator, Sized
from contextlib import asynccontextmanager
from dataclasses import dataclass

from starlette.requests import ClientDisconnect, Request

from biomodels_serve.errors import RequestError

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_SMALL_BODY_BYTES = 4096


@dataclass(frozen=True)
class Limits:
    """The host's limits. The defaults take an hour of 48 kHz audio as a binary tensor.

    Attributes
    ----------
    max_body_mb : float
        The largest request. All requests in hand may together hold twice as much.
    max_samples : int
        The longest signal, counted at the graph's rate.
    max_requests : int
        How many inference requests may be arriving, waiting or running, beyond one for each open
        sequence.
    workers : int
        How many of them run at once, each on one thread.
    stall_s : float
        How long an upload may send nothing, or how far it may fall behind the least rate.
    min_kb_per_s : float
        That rate. Without it, a few uploads that trickle would hold every place.
    max_sequences : int
        How many sequences may be open.
    max_sequence_mb : float
        The memory that they may together keep between requests.
    sequence_idle_s : float
        How long one may go without a request.
    """

    max_body_mb: float = 700
    max_samples: int = 175_000_000
    max_requests: int = 64
    workers: int = _CORES
    stall_s: float = 30
    min_kb_per_s: float = 10
    max_sequences: int = 1000
    max_sequence_mb: float = 1000
    sequence_idle_s: float = 60


class Gate:
    """Lets requests in while there is room. Only the event loop's thread may use it.

    Each of the open `sequences` adds a place, since live signals may all send at the same moment.
    """

    def __init__(self, limits: Limits, sequences: Sized = ()) -> None:
        self._limits, self._sequences = limits, sequences
        self._largest = limits.max_body_mb * 1e6
        self._bytes = 0
        self.requests = 0

    @asynccontextmanager
    async def admit(self, request: Request) -> AsyncIterator[bytearray]:
        """Give a request's body, and hold its place until the block ends."""
        self._check_size(int(request.headers.get("content-length", 0)))
        if self.requests >= self._limits.max_requests + len(self._sequences):
            raise RequestError(f"The host is busy with {self.requests} requests. Try again.", 429)
        body = bytearray()
        self.requests += 1
        try:
            async for block in self._blocks(request):
                self._check_size(len(body) + len(block))
                if self._bytes + len(block) > 2 * self._largest:
                    raise RequestError(
                        "The host is busy with other large requests. Try again.", 429
                    )
                body += block
                self._bytes += len(block)
            yield body
        finally:
            self.requests -= 1
            self._bytes -= len(body)

    async def small_body(self, request: Request) -> bytes:
        """Give the body of a request that carries no tensors, and so needs no place."""
        body = b""
        async for block in self._blocks(request):
            if len(body := body + block) > _SMALL_BODY_BYTES:
                raise RequestError(f"This route takes {_SMALL_BODY_BYTES} bytes at most.", 413)
        return body

    async def _blocks(self, request: Request) -> AsyncIterator[bytes]:
        """Give a body as it arrives. Each block earns time, of which only so much can be saved."""
        limits, blocks, now = self._limits, request.stream(), asyncio.get_running_loop().time
        deadline = now() + limits.stall_s
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    block = await anext(blocks, b"")
            except (TimeoutError, ClientDisconnect) as error:
                raise RequestError(
                    "The request stopped before its end, or came slower than "
                    f"{limits.min_kb_per_s:g} kB/s. Send it again.",
                    408,
                ) from error
            if not block:
                return
            yield block
            earned_s = len(block) / (1000 * limits.min_kb_per_s)
            deadline = min(deadline + earned_s, now() + limits.stall_s)

    def _check_size(self, size: int) -> None:
        if size > self._largest:
            raise RequestError(
                f"The request is over the limit of {self._limits.max_body_mb:g} MB. Send binary "
                "tensors or a shorter signal, or start the host with a larger --max-body-mb.",
                413,
            )
