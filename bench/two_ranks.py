"""What a second rank gains: the wall time of whole commands, on one rank and on two.

    python bench/two_ranks.py [SECONDS [METHOD …]]

For each method it finds an ε at which one rank takes about SECONDS, 60 by default.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

JOBS = {
    "sandwich": ("ising:32x32,periodic", 0.3, 0.002),
    "guided": ("ising:64x64,periodic", 0.4406868, 0.05),
    "thinning": ("spinglass:5x5x5,seed=1,gaussian,periodic", 1, 0.005),
    "parallel-trace": ("potts:6x6,q=2", 0.2, 0.04),
    "super-chain": ("potts:4x4,q=2", 0.1, 0.003),
    "kolmogorov": ("potts:4x4,q=2", 0.1, 0.05),
}
"""A model, β, and the first ε to try."""
NEAR_ENOUGH = 0.75
"""A job may take this share of the time that was asked for."""


def run(ranks, method, eps):
    """The command's seconds, and its estimate."""
    model, beta, _ = JOBS[method]
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks, sys.executable, "-m", "hpcgpf"]
    job = ["estimate", model, "--beta", beta, "--eps", eps, "--method", method, "--seed", 1, "--json", "-q"]
    started = time.monotonic()
    output = subprocess.check_output(list(map(str, [*launcher, *job])))
    return time.monotonic() - started, json.loads(output)["log_z"]


def long_run(method, seconds):
    """An ε at which one rank takes about `seconds`, and that run's seconds and estimate."""
    eps = JOBS[method][2]
    run(1, method, 4 * eps)  # This compiles the kernels.
    while (made := run(1, method, eps))[0] < NEAR_ENOUGH * seconds:
        eps = float(f"{eps * (made[0] / seconds) ** 0.5:.2g}")
    return eps, *made


def main(seconds="60", *methods):
    for method in methods or JOBS:
        (model, beta, _), (eps, one, alone) = JOBS[method], long_run(method, float(seconds))
        two, together = run(2, method, eps)
        assert alone == together, "the ranks changed the result"
        print(f"{method} {model} β={beta} ε={eps}: {one:.1f} s and {two:.1f} s, {one / two:.2f}×", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
