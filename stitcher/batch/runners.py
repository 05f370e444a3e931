"""Running jobs in local processes, or on a Dask cluster. Both yield outcomes as they come."""

import multiprocessing
import pickle
import pkgutil
import queue
import signal
import sys
import warnings
from collections.abc import Generator, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from stitcher import __version__
from stitcher.batch.jobs import Job, Outcome, run_job
from stitcher.model.errors import InputError, StitchWarning

_CONNECT_SECONDS = 10
_QUIET_SECONDS = 5
"""After this long without an outcome, the scheduler is asked whether any worker can take a job."""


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
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # and a closed terminal likewise
    sender.send(run_job(job))


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """A lost worker's jobs go to another. Outputs are atomic, so a job may safely run twice."""
    try:
        from distributed import Client, KilledWorker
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
        _check_workers(client)
        # Dask blames a worker's death on every job that was assigned to it. So those run again, alone.
        rounds = [jobs]
        for together in rounds:
            for job, result in _results(client, together, address):
                if isinstance(result, Outcome):
                    yield result
                elif not isinstance(result, KilledWorker):
                    _check_workers(client)  # one may have joined since. Otherwise the scheduler is gone
                    yield Outcome.failure(job, f"the cluster lost the job ({_cause(result)})")
                elif len(together) > 1:
                    rounds.append([job])
                else:
                    yield Outcome.failure(job, "its workers were killed, perhaps for lack of memory")


class _Running:
    """Runs a job as it is unpickled, so that the task is only `pickle.loads` and some bytes.

    Dask unpickles a task itself on the scheduler and the worker, and a worker that cannot shuts down.
    """

    def __init__(self, job: Job) -> None:
        self._job = job

    def __reduce__(self) -> tuple[Any, ...]:
        return run_job, (self._job,)


def _check_workers(client: Any) -> None:
    """Refuse a cluster with a worker that lacks this version of the package."""
    try:
        answers = client.run(pkgutil.resolve_name, "stitcher:__version__", on_error="return")
    except Exception:  # the scheduler is gone, which the jobs' futures will tell
        return
    for worker, answer in sorted(answers.items()):
        if isinstance(answer, ImportError | AttributeError | str) and answer != __version__:
            fault = f"has version {answer}" if isinstance(answer, str) else f"fails with {_cause(answer)}"
            raise InputError(f"{worker}: this Dask worker {fault}; install quasar-stitch {__version__} there")


def _cause(error: Exception) -> str:
    return ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])


def _results(client: Any, jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome | Exception]]:
    from distributed.protocol.pickle import dumps

    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        futures = {client.submit(pickle.loads, dumps(_Running(job)), pure=False): job for job in jobs}
    except Exception as error:  # Dask has several types for a closed connection
        yield from ((job, error) for job in jobs)
        return
    for future in futures:
        future.add_done_callback(done.put)
    patience, told = 0, set()
    while futures:
        try:
            future = done.get(timeout=patience)
        except queue.Empty:
            if (obstacle := _obstacle(client)) and obstacle not in told:
                told.add(obstacle)
                warnings.warn(f"{address} {obstacle}", StitchWarning, stacklevel=2)
            patience = _QUIET_SECONDS
            continue
        try:
            result = future.result()
        except Exception as error:
            result = error
        job = futures.pop(future)
        future.release()  # or it would be run again if its worker left
        yield job, result


def _obstacle(client: Any) -> str | None:
    """Why no job can start, if none can."""
    try:
        workers = client.scheduler_info()["workers"]  # on a large cluster, the first few
    except Exception:  # the scheduler is gone, which the jobs' futures will tell
        return None
    if not workers:
        return "has no workers; waiting for one to join, which `dask worker ADDRESS` starts"
    if all(worker.get("status") == "paused" for worker in workers.values()):
        return "has paused its workers for lack of memory; if that lasts, raise their --memory-limit"
    return None
