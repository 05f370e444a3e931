"""Running jobs in local processes, or on a Dask cluster. Both yield outcomes as they come."""

import multiprocessing
import signal
import sys
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from stitcher.batch.jobs import Job, Outcome, run_job
from stitcher.model.errors import InputError

_CONNECT_SECONDS = 10


def run_locally(jobs: Sequence[Job], processes: int) -> Generator[Outcome, None, None]:
    """A process for each job, not a pool, so that one killed for its memory fails only its own job."""
    context = multiprocessing.get_context("spawn")
    waiting = list(reversed(jobs))
    running: dict[Any, tuple[Job, BaseProcess]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < processes:
                job, (receiver, sender) = waiting.pop(), context.Pipe(duplex=False)
                child = context.Process(target=_work, args=(job, sender))
                child.start()
                sender.close()
                running[receiver] = job, child
            ready: Any = wait(running)[0]
            job, process = running.pop(ready)
            try:
                outcome = ready.recv()
            except EOFError:
                outcome = Outcome.failure(job, "its process was killed, perhaps for lack of memory")
            ready.close()
            process.join()
            yield outcome
    finally:
        for _, process in running.values():
            process.terminate()
            process.join()


def _work(job: Job, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, by terminating this process
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    sender.send(run_job(job))


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """A lost worker's jobs go to another. Outputs are atomic, so a job may safely run twice."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask: install the extra "cluster", or run: pip install "dask[distributed]"'
        ) from error
    if not jobs:
        return
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler there ({error})") from error
    with client:
        futures = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # the job killed several workers, or the scheduler is gone
                outcome = Outcome.failure(job, f"the cluster lost the job ({type(error).__name__})")
            future.release()  # or it would be run again if its worker left
            yield outcome
