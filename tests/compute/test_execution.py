import os
import subprocess
import sys
import time
from contextlib import closing, suppress
from types import SimpleNamespace

import psutil

from mfcl_jax.compute import worker
from mfcl_jax.compute.pool import Pool
from mfcl_jax.compute.processes import LocalProcesses
from mfcl_jax.compute.task import Task
from mfcl_jax.errors import InputError
from tests.grids import wait_until


def errors_of(works, folder, count=2, cores=2):
    tasks = [Task(work, folder) for work in works]
    with closing(LocalProcesses(count, cores)) as executor:
        ended = dict(executor.run(tasks))
    return [ended[task] for task in tasks]


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_a_task_that_fails_or_kills_its_process_does_not_stop_the_rest(tmp_path):
    def refuse(folder, cores):
        raise InputError("a bad setting")

    def die_once(folder, cores):
        if not (folder / "died").exists():
            (folder / "died").touch()
            os._exit(1)

    works = [refuse, lambda *_: 1 / 0, lambda *_: os._exit(7), die_once, lambda *_: print("noise", flush=True)]
    refused, divided, dead, revived, noisy = errors_of(works, tmp_path)
    assert refused == "a bad setting"
    assert divided.startswith("ZeroDivisionError") and "Traceback" in divided
    assert "died, with exit status 7" in dead
    assert revived is None and noisy is None


def test_workers_last_from_task_to_task_and_share_the_cores(tmp_path):
    works = [lambda folder, cores: (folder / f"{os.getpid()} {cores}").touch() for _ in range(6)]
    assert errors_of(works, tmp_path, count=2, cores=8) == [None] * 6
    seen = [path.name.split() for path in tmp_path.iterdir()]
    assert len(seen) <= 2 and {cores for _, cores in seen} == {"4"}
    assert all(has_ended(int(pid)) for pid, _ in seen)


def test_a_killed_script_without_a_main_guard_leaves_no_worker(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, pathlib, time\n"
        "from mfcl_jax.compute.processes import LocalProcesses, Task\n"
        "def work(folder, cores):\n"
        "    (folder / f'{os.getpid()}.pid').touch()\n"
        "    time.sleep(3600)\n"
        "list(LocalProcesses(2, 2).run([Task(work, pathlib.Path(name)) for name in '..']))\n"
    )
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path) as driver:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        finally:
            driver.kill()
    wait_until(lambda: all(has_ended(int(path.stem)) for path in tmp_path.glob("*.pid")))


def test_no_thread_reads_a_workers_input_during_a_task_and_the_task_cannot_either(tmp_path):
    """On Windows, such a thread would deadlock the import of SciPy."""

    def look(folder, cores):
        running = {frame.f_code.co_name for frame in sys._current_frames().values()}
        assert running <= {"look", "run", "_is_alive"}, running
        assert sys.stdin.read() == ""

    assert errors_of([look], tmp_path) == [None]


def test_a_worker_that_has_idled_too_long_ends_but_a_busy_one_does_not():
    with closing(Pool({}, idle_seconds=0.5)) as pool:
        (worker,) = pool.grow(1)
        worker.call(time.sleep, 1)
        pool.idle.put(worker)
        wait_until(lambda: worker.process.poll() is not None)
        assert pool.call(os.getpid) != worker.process.pid


def test_on_windows_a_worker_looks_for_its_parent_by_number(monkeypatch):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform="win32"))
    assert worker._is_alive(os.getpid()) and not worker._is_alive(ended.pid)
