"""byzcheck as a real process: with a memory cap, or held at a known point so that a signal arrives just there."""

import os
import subprocess
import sys
from contextlib import contextmanager

from support import Ran

PATIENCE = 120  # seconds; only a hang reaches it
_MAIN = "\nimport sys\nfrom checker.cli.main import main\nsys.exit(main())"

# Stop inside a search, once it has 30,000 states, until a signal comes. Checkpoints are written as often as can be.
IN_A_SEARCH = """
import sys, time
from checker.budget import Budget
from checker.engines.search import breadth_first as search

search._SAVE_EVERY_SECONDS = 0
spend = Budget.spend

def spend_and_wait(budget, states):
    if budget.progress.states > 30_000 and not budget.interrupted:
        print("ready", file=sys.stderr, flush=True)
        while not budget.interrupted:
            time.sleep(0.01)
    spend(budget, states)

Budget.spend = spend_and_wait
"""

# Every query also asks for 30 pigeons in 29 holes, which Z3 does not settle.
IN_A_QUERY = """
import itertools, sys, threading, z3
from checker.engines.smt import solver

solver.QUERY_SECONDS = 3600
check = z3.Solver.check

def check_for_ever(self, *assumptions):
    sits = [[z3.Bool(f"sits_{pigeon}_{hole}", self.ctx) for hole in range(29)] for pigeon in range(30)]
    pigeons = "".join(f"(declare-const {seat} Bool)" for row in sits for seat in row)
    names = [list(map(str, row)) for row in sits]
    pigeons += "".join(f"(assert (or {' '.join(row)}))" for row in names)
    pairs = (pair for hole in zip(*names) for pair in itertools.combinations(hole, 2))
    pigeons += "".join(f"(assert (not (and {a} {b})))" for a, b in pairs)
    self.reset()
    self.from_string(pigeons)
    threading.Timer(0.3, print, ["ready"], {"file": sys.stderr, "flush": True}).start()
    return check(self)

z3.Solver.check = check_for_ever
"""


def memory_cap(megabytes):
    return f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({megabytes} << 20, {megabytes} << 20))"


def run_process(folder, *words, before="", env=None):
    command = [sys.executable, "-c", before + _MAIN, *map(str, words)]
    environment = os.environ | (env or {})
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE)
    return Ran(done.returncode, done.stdout, done.stderr)


@contextmanager
def held(where, folder, *words):
    command = [sys.executable, "-c", where + _MAIN, *map(str, words)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline() == "ready\n"
            yield process
        finally:
            process.kill()


def after_signal(process, number):
    process.send_signal(number)
    out, err = process.communicate(timeout=PATIENCE)
    return Ran(process.returncode, out, err)
