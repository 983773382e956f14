import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from checker.budget import Budget, Options
from checker.commands.questions import Verdicts, outcome
from checker.jobs.choice import runner_for
from checker.jobs.job import Job
from checker.model.instance import Protocol
from checker.model.loader import load
from sweep_support import ask, edited

pytestmark = pytest.mark.slow

# In a job's process, the model leaves that process's id in a folder, and then waits for as long as the gate is shut.
GATE = """
import os, pathlib, sys, threading
if sys.argv[0] == "-c" and "pytest" not in sys.modules:
    pathlib.Path({folder!r}, f"{{os.getpid()}}.pid").touch()
    while pathlib.Path({folder!r}, "shut").exists():
        threading.Event().wait(0.02)
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def gated(tmp_path):
    """A call of `bounds` whose jobs hang until the file `shut` goes."""
    Path("shut").touch()
    yield "bounds", edited("dolev", new=GATE.format(folder=str(tmp_path))), "-f", "1"
    (tmp_path / "shut").unlink(missing_ok=True)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler, and a way to add worker processes. They run in a folder that has no model in it."""
    from distributed import LocalCluster

    folder, workers = tmp_path_factory.mktemp("workers"), []
    options = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "n_workers": 0, "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False}) as local:
        flags = [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        start = [sys.executable, "-m", "dask", "worker", local.scheduler_address, *flags]
        workers += [subprocess.Popen(start, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            until(lambda: len(local.scheduler.workers) == 2)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def job_processes():
    return [int(path.stem) for path in Path().glob("*.pid")]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def no_job_is_running():
    return not any(map(is_running, job_processes()))


def once_a_job_runs(action):
    """Does something to a job's process in the background, and then opens the gate."""

    def act():
        try:
            action(until(job_processes)[0])
        finally:
            Path("shut").unlink()

    thread = threading.Thread(target=act)
    thread.start()
    return thread


@pytest.mark.parametrize("call", [("bounds", "dolev"), ("bounds", "bracha", "-f", "1")])
def test_answers_and_traces_do_not_depend_on_the_number_of_workers(capsys, call):
    # A trace that differed would be saved under another name.
    alone = ask(capsys, *call, workers=1)
    assert alone[0] == 0
    assert ask(capsys, *call, workers=3) == alone


def test_a_job_whose_process_is_killed_runs_again(capsys, gated):
    expected = ask(capsys, *gated)
    killer = once_a_job_runs(lambda pid: os.kill(pid, signal.SIGKILL))
    assert ask(capsys, *gated, workers=2) == expected
    killer.join()
    assert len(job_processes()) == 3
    assert no_job_is_running()


def test_a_job_that_kills_every_process_is_inconclusive_and_spares_the_others():
    in_a_job = 'sys.argv[0] == "-c" and "pytest" not in sys.modules'
    model = edited("dolev", new=f"import signal, sys\nif {in_a_job}:\n    signal.raise_signal(signal.SIGKILL)\n")
    with runner_for(Budget(options=Options(workers=2))) as runner:
        answers = runner.run(
            [Job.of(Protocol.of(load(name)), Verdicts((6, 1), ("shrink",))) for name in (model, "dolev")]
        )
    assert list(map(outcome, answers)) == ["inconclusive", "holds"]
    assert "died 3 times" in answers[0].cut_short


def test_the_time_limit_stops_jobs_that_do_not_stop_themselves(capsys, gated):
    status, answer = ask(capsys, *gated, "--timeout", "1", workers=2)
    assert (status, answer["least_n"]) == (3, {"1": None})
    assert "time limit" in answer["reason"]
    assert no_job_is_running()


@pytest.mark.parametrize("workers", [1, 2])
def test_the_memory_limit_applies_to_jobs(capsys, workers):
    status, answer = ask(capsys, "bounds", "dolev", "-f", "1", "--max-memory", "5M", workers=workers)
    assert (status, answer["least_n"]) == (3, {"1": None})
    assert "memory limit of 5 MB" in answer["reason"]


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_no_job_outlives_its_command(gated, sign):
    call = [sys.executable, "-m", "checker", *gated, "--workers", "2", "--json"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as command:
        until(lambda: len(job_processes()) == 2)
        command.send_signal(sign)
        out, errors = command.communicate(timeout=30)
    until(no_job_is_running, 5)
    assert errors == ""
    if sign == signal.SIGINT:
        assert (command.returncode, json.loads(out)["reason"]) == (3, "n=2, f=1: interrupted")


def test_a_print_in_a_model_spoils_no_answer(capsys):
    status, answer = ask(capsys, "bounds", edited("dolev", new='print("loaded")'), "-f", "1", workers=2)
    assert (status, answer["least_n"]) == (0, {"1": 6})


def test_a_mistake_that_only_a_job_meets_is_reported_as_an_error(capsys):
    model = edited("srikanth-toueg", "return not run.outputs or run.all_output", "return 1")
    status, answer = ask(capsys, "bounds", model, "-f", "1", workers=2)
    assert status == 2
    assert "mine.py" in answer["error"]
    assert "returned int" in answer["error"]


def test_a_counterexample_that_does_not_replay_is_not_reported():
    job = Job.of(Protocol.of(load("dolev")), Verdicts((5, 1), ("shrink",)))
    *_, answer = job.perform(Budget())
    assert outcome(job.received(answer)) == "violated"
    trace = json.loads(answer.traces["shrink"])
    for text in (json.dumps(trace | {"steps": trace["steps"][:-1]}), ""):
        assert outcome(job.received(replace(answer, traces={"shrink": text}))) == "inconclusive"


def test_a_cluster_stops_its_jobs_at_the_time_limit(capsys, cluster, gated):
    status, answer = ask(capsys, *gated, "--scheduler", cluster[0], "--timeout", "1")
    assert (status, answer["least_n"]) == (3, {"1": None})
    until(no_job_is_running, 5)


def test_a_worker_with_another_version_is_refused(capsys, cluster, monkeypatch):
    monkeypatch.setattr("distributed.Client.run", lambda *_, **__: {"tcp://127.0.0.1:1": "another"})
    status, answer = ask(capsys, "bounds", "dolev", "--scheduler", cluster[0])
    assert status == 2
    assert "does not have the same version" in answer["error"]


def test_a_cluster_without_the_file_and_with_a_worker_killed_gives_the_same_answers(capsys, cluster, gated):
    address, workers = cluster
    expected = ask(capsys, *gated)

    def kill_its_worker(pid):
        next(worker for worker in workers if worker.pid == psutil.Process(pid).ppid()).kill()

    killer = once_a_job_runs(kill_its_worker)
    assert ask(capsys, *gated, "--scheduler", address) == expected
    killer.join()
    assert expected[1]["least_n"] == {"1": 6}
    assert sum(worker.poll() is None for worker in workers) == 1
    until(no_job_is_running, 5)


def test_a_scheduler_that_does_not_answer_is_a_bad_call(capsys, monkeypatch):
    monkeypatch.setattr("checker.jobs.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        status, answer = ask(capsys, "audit", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert status == 2
    assert "no Dask scheduler answers" in answer["error"]


def test_without_dask_the_extra_is_named(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, answer = ask(capsys, "audit", "--scheduler", "unused")
    assert status == 2
    assert ".[cluster]" in answer["error"]


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:99999"])
def test_a_malformed_address_is_refused_without_connecting(capsys, monkeypatch, address):
    monkeypatch.setattr("distributed.Client", lambda *_, **__: pytest.fail("it connected"))
    status, answer = ask(capsys, "audit", "--scheduler", address)
    assert status == 2
    assert "takes an address such as" in answer["error"]
