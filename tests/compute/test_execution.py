import os
import subprocess
import sys
from contextlib import closing, suppress

import psutil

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
