import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time

import pytest
from PIL import Image

from stitcher.batch.jobs import is_finished, plan_jobs, run_job
from stitcher.model.options import AlignOptions, RenderOptions
from tests.scenes import expose, textured_sphere


def copies(folder, *names):
    return [shutil.copytree(folder, folder.parent / name) for name in names]


def widths(folder):
    return {path.name: Image.open(path).width for path in folder.glob("*.jpg")}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def run_here(folders, output, width=200):
    return [
        run_job(job) for job in plan_jobs(folders, output, "jpg", AlignOptions(), RenderOptions(width=width))
    ]


def test_a_failure_stops_nothing_and_a_rerun_does_only_what_is_left(command, sweep_folder, tmp_path):
    broken, good = copies(sweep_folder, "broken", "good")
    (broken / "3.jpg").touch()
    line = ["batch", broken, good, "-o", tmp_path / "out", "--jobs", 2, "--width"]
    done = command(*line, 200)
    assert done.status == 1 and "1 stitched, 0 skipped as finished, 1 failed" in done.err
    assert "3.jpg: the file is empty" in done.err and widths(tmp_path / "out") == {"good.jpg": 200}

    (broken / "3.jpg").unlink()
    made = (tmp_path / "out" / "good.jpg").stat().st_mtime_ns
    done = command(*line, 200)
    assert done.status == 0 and "1 stitched, 1 skipped as finished, 0 failed" in done.err
    assert (tmp_path / "out" / "good.jpg").stat().st_mtime_ns == made

    (broken / "2.png").unlink()  # other photos, or a lost output, make a folder unfinished
    (tmp_path / "out" / "good.jpg").unlink()
    assert "2 stitched, 0 skipped" in command(*line, 200).err
    assert "2 stitched, 0 skipped" in command(*line, 100).err


def test_no_folder_takes_anothers_output(sweep, sweep_folder, tmp_path):
    folders = copies(sweep_folder, "a/day", "b/day", "x", "x-2")
    for index, view in enumerate(expose(textured_sphere(1), sweep.cameras[:2])):
        Image.fromarray(view).save(tmp_path / "x" / f"other{index}.png")
    assert not any(outcome.failed for outcome in run_here(folders, tmp_path / "out"))
    assert set(widths(tmp_path / "out")) == {"a_day.jpg", "b_day.jpg", "x_.jpg", "x_-2.jpg", "x-2.jpg"}

    (outcome,) = run_here(copies(sweep_folder, "later/x-2"), tmp_path / "out", width=100)
    assert outcome.failed and "is the panorama of" in outcome.lines[0]
    assert set(widths(tmp_path / "out").values()) == {200}


def test_a_killed_process_fails_only_its_own_folder(command, sweep_folder, tmp_path):
    killer = threading.Thread(target=lambda: wait_until(multiprocessing.active_children)[0].kill())
    killer.start()
    done = command(
        "batch", *copies(sweep_folder, "a", "b"), "-o", tmp_path / "out", "--jobs", 1, "--width", 200
    )
    killer.join()
    assert done.status == 1 and "its process was killed" in done.err
    assert widths(tmp_path / "out") == {"b.jpg": 200}


def test_a_cluster_that_loses_a_worker_still_makes_every_panorama(command, sweep_folder, tmp_path):
    distributed = pytest.importorskip("distributed", reason='the extra "cluster" is not installed')
    folders, output = copies(sweep_folder, *"abcdefgh"), tmp_path / "out"
    processes = []

    def dask(*arguments):
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        processes.append(subprocess.Popen(line, env=environment, stderr=subprocess.DEVNULL))

    def kill_a_worker_midway():
        wait_until(lambda: list(output.glob("*.jpg")))
        processes[1].kill()
        made_by_then.extend(output.glob("*.jpg"))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", file := tmp_path / "scheduler.json")
        address = json.loads(
            wait_until(lambda: file.exists() and file.read_text().endswith("}") and file.read_text())
        )["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        made_by_then = []
        (killer := threading.Thread(target=kill_a_worker_midway)).start()
        done = command("batch", *folders, "-o", output, "--scheduler", address, "--width", 200)
        killer.join()
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert 0 < len(made_by_then) < len(folders)
    assert done.status == 0 and "8 stitched" in done.err
    assert widths(output) == {f"{folder.name}.jpg": 200 for folder in folders}


def test_a_project_renders_every_folder_of_a_rig_even_one_that_could_not_be_aligned(
    command, sweep_folder, tmp_path
):
    project, (fog, short) = tmp_path / "rig.json", copies(sweep_folder, "fog", "short")
    command("align", sweep_folder, "-o", project)
    for path in fog.iterdir():
        Image.new("RGB", (320, 240), (90, 120, 150)).save(path)
    (short / "2.png").unlink()
    jobs = plan_jobs([fog, short], tmp_path / "out", "png", AlignOptions(), RenderOptions(), project)
    done, failed = map(run_job, jobs)
    assert not done.failed and "rig.json: the alignment has 3 photos, and 2 were given" in failed.lines[0]
    assert Image.open(tmp_path / "out" / "fog.png").getpixel((300, 100)) == (90, 120, 150)
    assert (
        "1 skipped as finished"
        in command("batch", fog, "-o", tmp_path / "out", "--format", "png", "--project", project).err
    )
    project.write_text(project.read_text() + "\n")
    assert not is_finished(jobs[0])


def test_a_warning_about_a_file_counts_for_its_folder(sweep_folder, tmp_path):
    first = Image.open(sweep_folder / "0.png").copy()
    first.save(sweep_folder / "0.png", "TIFF", save_all=True, append_images=[first])
    (outcome,) = run_here([sweep_folder], tmp_path / "out")
    assert outcome.needs_a_look and "0.png: holds 2 pages" in outcome.lines[1]
