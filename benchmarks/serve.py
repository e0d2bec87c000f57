"""One controller in a process of its own, so that the peak of memory is its own too.

    python serve.py METHOD PLANT

It prints a line of JSON when it is built, and another for each state that it reads.
"""

import json
import re
import sys
import time
from pathlib import Path

import methods
import problems


def report(**facts):
    # Not getrusage, whose peak starts from that of the parent process.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6
    print(json.dumps(facts | {"peak": peak}), flush=True)


def serve(method, plant):
    problem, started = getattr(problems, plant)(), time.perf_counter()
    try:
        controller = getattr(methods, method)(problem)
    except problems.NotApplicable:
        report(status="not_applicable")
        return
    controller.prepare()
    rows = controller.size and controller.size.constraints
    report(status="built", seconds=time.perf_counter() - started, rows=rows)
    for x in map(json.loads, sys.stdin):
        started = time.perf_counter()
        result = controller.solve(x)
        report(status=result.status, seconds=time.perf_counter() - started)


if __name__ == "__main__":
    serve(*sys.argv[1:])
