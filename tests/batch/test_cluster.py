"""What a Dask cluster does wrong by itself. Each test starts its own, on this machine only."""

import os
import queue
import threading
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

from stitcher import InputError
from stitcher.batch import runners
from stitcher.batch.jobs import Outcome

distributed = pytest.importorskip("distributed", reason='the extra "cluster" is not installed')
dask = pytest.importorskip("dask")


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """With no workers yet. The job of a folder called "large" kills its worker."""

    def run_job(job):
        if job.folder.name == "large":
            os._exit(1)
        return done

    done = Outcome(Path("small"), False, ("done",))
    monkeypatch.setattr(runners, "run_job", run_job)
    settings = {"temporary-directory": str(tmp_path), "distributed.scheduler.allowed-failures": 0}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as empty,
    ):
        yield empty


def test_it_says_what_it_waits_for_and_only_the_folder_that_kills_workers_fails(cluster):
    jobs = [SimpleNamespace(folder=Path(name)) for name in ("large", "a", "b", "c")]
    told = queue.SimpleQueue()

    def start_a_worker_once_told():
        told.put(told.get(timeout=60))
        cluster.scale(1)

    (starter := threading.Thread(target=start_a_worker_once_told)).start()
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("always", runners.StitchWarning)
        warnings.showwarning = lambda message, *_: told.put(str(message))
        outcomes = list(runners.run_on_cluster(jobs, cluster.scheduler_address))
    starter.join()
    assert "has no workers; waiting for one" in told.get()
    (failure,) = (outcome for outcome in outcomes if outcome.failed)
    assert len(outcomes) == 4 and failure.folder.name == "large" and "lack of memory" in failure.lines[0]


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_that_lacks_the_package_is_named_and_survives(cluster, monkeypatch, joins_late):
    cluster.scale(1)
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1)
        hide = (
            "import sys; sys.modules.update({n: None for n in [*sys.modules, 'stitcher'] if 'stitcher' in n})"
        )
        (worker,) = client.run(exec, hide, {"sys": None})
        if joins_late:
            checks = iter([lambda _: None, runners._check_workers])
            monkeypatch.setattr(runners, "_check_workers", lambda client: next(checks)(client))
        with pytest.raises(InputError, match=f"{worker}: this Dask worker fails with ModuleNotFoundError"):
            list(runners.run_on_cluster([SimpleNamespace(folder=Path("a"))], cluster.scheduler_address))
        assert client.submit(abs, -1).result(timeout=20) == 1


def test_a_lost_job_gives_its_cause(cluster, monkeypatch):
    monkeypatch.setattr(runners, "_results", lambda _, jobs, __: [(jobs[0], RuntimeError("no graph\nmore"))])
    (outcome,) = runners.run_on_cluster([SimpleNamespace(folder=Path("a"))], cluster.scheduler_address)
    assert outcome.lines == ("error: a: the cluster lost the job (RuntimeError: no graph)",)
