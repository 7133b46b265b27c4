"""How many workers a job could keep busy, from the processor time of its tasks on one.

    python bench/parallelism.py MODEL BETA EPS METHOD [SEED]

A wave is the tasks that the method offers at once. With workers enough, a wave lasts as long as its longest
task, and the job as long as its waves and the method's own work on rank 0 together. The work divided by that
time is the most that any number of workers can gain, and as many workers would be at least half busy.
"""

import dataclasses
import itertools
import math
import pickle
import sys
import time
from dataclasses import dataclass, field

import numpy as np

import hpcgpf
from hpcgpf.confidence.betting import log_mean
from hpcgpf.job import Job
from hpcgpf.parallel.stretch import Stretch
from hpcgpf.runs.start import fresh

WAVE_SECONDS = 20.0
"""A wave that has taken this long is taken to be the last, and its other tasks to be like those so far."""
MOST_TASKS = 50_000


@dataclass
class Wave:
    keys: set
    sure: int
    """Tasks that are not speculative."""
    seconds: list = field(default_factory=list)
    """Of each task that was run."""
    absorbing: list = field(default_factory=list)
    """Rank 0's seconds for each task, run or projected."""

    @classmethod
    def next(cls, method):
        tasks = list(itertools.takewhile(bool, map(method.task, range(MOST_TASKS))))
        return cls({task.key for task in tasks}, sum(not task.speculative for task in tasks))

    @property
    def work(self):
        return sum(self.seconds) * len(self.absorbing) / len(self.seconds)

    def absorb(self, method, progress):
        started = time.process_time()
        method.absorb(progress)
        self.absorbing.append(time.process_time() - started)


def measure(model, job):
    """The waves, and the bytes of the largest task in flight."""
    method, waves, size = fresh(model, job, open_ended=False).method, [], 0
    while (task := method.task(0)) is not None:
        if not waves or task.key not in waves[-1].keys:
            waves.append(Wave.next(method))
        wave, stretch = waves[-1], Stretch(task, None, job.seed, seconds=math.inf)
        # One move, unmeasured, builds the tables that a worker keeps, and has the size of a task in flight.
        if len(wave.seconds) < 2:
            size = max(size, len(pickle.dumps(stretch.run(method.workspace, lambda: True))))
        started = time.process_time()
        progress = stretch.run(method.workspace, lambda: False).progress
        wave.seconds.append(time.process_time() - started)
        wave.absorb(method, progress)
        if (
            sum(wave.seconds) > WAVE_SECONDS
            and 2 <= len(wave.seconds) < wave.sure
            and between_replicas(method)
        ):
            project(method, wave, progress)
            break
    return waves, size


def project(method, wave, sample):
    """Rank 0's work for the rest of a wave, whose tasks are not run."""
    if method.name != "sandwich":
        wave.absorbing = list(itertools.islice(itertools.cycle(wave.absorbing), wave.sure))
        return
    # The sandwich's checks grow with its replicas, so it is really given some, drawn from those so far.
    stage, log_z = method.state.stages[-1], method.summary().log_z
    weights, rng = stage.forward - log_mean(stage.forward), np.random.default_rng(0)
    while (task := method.task(0)) is not None and task.key in wave.keys:
        # Of a path's legs, the one that touches its beginning carries the whole replica's weight.
        inner, spread = task.leg.first and task.leg.last, rng.choice(weights, len(sample.log_weights))
        log_weights = np.zeros_like(spread) if inner else spread + (log_z if task.leg.forward else -log_z)
        wave.absorb(method, dataclasses.replace(sample, log_weights=log_weights))


def between_replicas(method):
    """Whether no replica of the sandwich has some legs run and others to come."""
    return method.name != "sandwich" or not any(stage.legs_done for stage in method.state.stages)


def main(model, beta, eps, method, seed="1"):
    graph, job = hpcgpf.load(model), Job(beta=float(beta), eps=float(eps), method=method, seed=int(seed))
    # A first look compiles, so that the pilot's time is its own.
    hpcgpf.estimate(graph, beta=job.beta, eps=0.9, method=method, seed=1, max_steps=1e9)
    waves, size = measure(graph, job)
    work, chain = sum(wave.work for wave in waves), sum(max(wave.seconds) for wave in waves)
    leading, last = sum(sum(wave.absorbing) for wave in waves), waves[-1]
    print(
        f"{model} β={beta} ε={eps} {method}: "
        f"{work:.2g} s of work{' (projected)' * (len(last.absorbing) > len(last.seconds))}; "
        f"{len(last.absorbing)} tasks at once in the last wave, of up to {size / 1e3:.0f} kB; "
        f"longest chain of tasks {chain:.2g} s; the method on rank 0 {leading:.2g} s; "
        f"gain at most {work / (chain + leading):.0f}×"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
