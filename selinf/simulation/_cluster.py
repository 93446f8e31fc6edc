"""Spreading replicates over a Dask cluster."""

from collections.abc import Callable, Iterator
from typing import Any

_BATCHES_PER_WORKER = 50
_SECONDS_TO_CONNECT = 10


def _run_batch(attempt: Callable[[int], Any], numbers: range) -> list[Any]:
    return [attempt(number) for number in numbers]


def on_cluster(attempt: Callable[[int], Any], count: int, scheduler: str) -> Iterator[Any]:
    """attempt(0), attempt(1), ... in order. The scheduler reruns whatever a lost worker held."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            "`scheduler` needs Dask: install selinf with its extra, [cluster]."
        ) from error
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {scheduler!r} ({error}).") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise ValueError(
                f"The scheduler at {scheduler!r} has had no workers for a minute."
            ) from error
        size = max(count // (_BATCHES_PER_WORKER * len(client.nthreads())), 1)
        shipped = client.submit(lambda: attempt, pure=False)  # so that its data travel once
        batches = [
            client.submit(_run_batch, shipped, range(first, min(first + size, count)), pure=False)
            for first in range(0, count, size)
        ]
        for batch in batches:
            yield from batch.result()
