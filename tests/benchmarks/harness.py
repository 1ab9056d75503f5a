"""Timing, child processes and the Markdown tables that the benchmarks print.

This module also holds the smoke mode, which checks that the benchmarks still work. It uses tiny
inputs, runs each call once and ignores the targets, but still compares answers with the baselines'.
"""

import io
import json
import os
import runpy
import subprocess
import sys
import time
import timeit
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

#: The smoke mode is kept in an environment variable, so that child processes inherit it.
SMOKE_VARIABLE = "ROBUST_BENCHMARKS_SMOKE"

missed = []
_started_scripts = set()


def is_smoke():
    return os.environ.get(SMOKE_VARIABLE) == "1"


def sized(full, smoke):
    """Return ``full`` in a real run, and the smaller ``smoke`` in smoke mode."""
    return smoke if is_smoke() else full


def best_time(function, runs=12, patience=1.5):
    """The best of several runs after a first one, and the result. Slow calls get fewer runs."""
    times = []
    while len(times) < 2 or (len(times) <= runs and sum(times[1:]) < patience):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
        if times[0] > 10 or is_smoke():
            break
    return min(times), result


def in_turns(*functions, runs=12, patience=3):
    """The best time of each. They take turns, so that a slow spell of the machine falls on all."""
    rounds = []
    while len(rounds) < 3 or (len(rounds) < runs and sum(map(sum, rounds)) < patience):
        rounds.append([timeit.timeit(function, number=1) for function in functions])
        if is_smoke():
            break
    return [min(times) for times in zip(*rounds, strict=True)]


def in_child(script, *arguments, env=None):
    """Run a script of this folder in a new process, and read the JSON that it prints last.

    Importing the libraries takes longer than a tiny benchmark. In smoke mode, a script therefore
    gets a new process only the first time, and later runs in this process, without ``env``.
    """
    command = [sys.executable, str(Path(__file__).with_name(script)), *map(str, arguments)]
    if is_smoke() and script in _started_scripts:
        output = _run_in_this_process(command[1:])
    else:
        _started_scripts.add(script)
        child = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=env)
        output = child.stdout
    return json.loads(output.splitlines()[-1])


def _run_in_this_process(argv):
    """Run the script ``argv[0]`` as the main program, and return what it prints."""
    with mock.patch.object(sys, "argv", argv), redirect_stdout(io.StringIO()) as output:
        runpy.run_path(argv[0], run_name="__main__")
    return output.getvalue()


def memory(field):
    """This process's resident bytes on Linux: "VmRSS" now, or "VmHWM" at the peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def reset_peak_memory():
    Path("/proc/self/clear_refs").write_text("5")


def table(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def ms(seconds):
    return f"{seconds * 1000:,.0f} ms"


def against(what, value, *, least=None, most=None, unit="x", digits=1):
    """A figure as text, marked and remembered if it misses its target."""
    text = f"{value:,.{digits}f}{unit}"
    if is_smoke():
        return text
    if (least is not None and value < least) or (most is not None and value > most):
        missed.append(f"{what}: {text}")
        return f"**{text} (missed)**"
    return text
