"""Real processes that are killed or stopped again and again, against an unbroken run."""

import os
import random
import signal
import time

import pytest

import hpcgpf
from hpcgpf.store import run_file
from hpcgpf.store.records import checksum
from tests.commands import TOY_JOB, answer, command_line, processor_seconds, toy_estimate, wait_until

SAVING = ("--out", "run.h5", "--checkpoint-every", "0.02", "--json")

# Each takes a few seconds of a core, which is long beside the moment at which it is killed.
JOBS = [
    {"method": "sandwich", "model": "ising:32x32,periodic", "beta": 0.3, "eps": 0.005},
    {"method": "parallel-trace", "model": "potts:5x5,q=2", "beta": 0.2, "eps": 0.02},
    {"method": "super-chain", "model": "potts:4x4,q=2", "beta": 0.1, "eps": 0.01},
    {"method": "kolmogorov", "model": "potts:3x3,q=2", "beta": 0.1, "eps": 0.03},
    {"method": "exact", "model": "ising:21x21", "beta": 0.3},
]


def saved_work(path):
    saved = run_file.read(path)
    return checksum([saved.state, [task for task in saved.pending if task["progress"] is not None]])


def kill_and_resume(commands, line, kills):
    """Kill the job at random moments, each on other ranks. Returns its JSON and the kills that hit."""
    rng, path, hits = random.Random(0), commands.folder / "run.h5", 0
    for kill in range(kills):
        job = commands.start(*line, *SAVING, ranks=[2, 1, 3][kill % 3])
        wait_until(path.exists, "the first checkpoint")
        before = saved_work(path)
        wait_until(lambda job=job, old=before: job.poll() is not None or saved_work(path) != old, "progress")
        time.sleep(rng.uniform(0, 0.2))
        if job.poll() is None:
            job.kill_family()
        hits += not hpcgpf.open_run(path).result.converged
    return commands.run("resume", "run.h5", "--json", ranks=3).json(), hits


def test_kills_in_the_middle_of_saving_lose_nothing(commands, toy):
    # Large progress makes saving take most of the time, so that most kills fall inside a save.
    toy(rounds=40, seconds=0.01, payload=100_000)
    found, hits = kill_and_resume(commands, TOY_JOB, kills=4)
    toy(rounds=40)
    assert hits == 4
    assert answer(found) == answer(toy_estimate())
    assert os.listdir(commands.folder) == ["run.h5"]


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job["method"])
def test_every_method_survives_kills(commands, job):
    unbroken = hpcgpf.estimate(**job, seed=5)
    found, hits = kill_and_resume(commands, command_line(**job, seed=5), kills=2)
    assert hits > 0
    assert answer(found) == answer(unbroken)


def test_a_job_that_is_stopped_every_few_seconds_finishes_from_a_cold_cache(commands):
    job = {"method": "sandwich", "model": "ising:32x32,periodic", "beta": 0.3, "eps": 0.01, "seed": 5}
    line, cold = (*command_line(**job), *SAVING), {"NUMBA_CACHE_DIR": str(commands.folder / "cache")}
    session = commands.start(*line, env=cold)
    assert any("compiling" in note for note in session.stderr)
    # A part must have time to compile one kernel. Start-up tells how slow this machine is.
    part = max(4, 3 * processor_seconds(session.pid))
    session.send_signal(signal.SIGUSR1)
    assert session.finish().json(3)["stop_reason"] == "signal"
    for _ in range(10):
        session = commands.start(*line, "--workers=1", env=cold)
        wait_until(
            lambda job=session: job.poll() is not None or processor_seconds(job.pid) > part, "its work"
        )
        session.send_signal(signal.SIGUSR1)
        if session.finish().returncode != 3:
            break
    assert answer(session.json()) == answer(hpcgpf.estimate(**job))
    assert "compiling" not in commands.run(*command_line(**job), "--max-steps=1e8", env=cold).errors
