"""Running softarc or a rival once, as a whole process, and reading what it found."""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mib: float
    is_proved: bool
    cost: int | None
    """Of the best solution."""
    lower_bound: int | None
    nodes: int | None


def add_softarc_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--softarc",
        type=shlex.split,
        metavar="COMMAND",
        help="the command, with any options of its own (default: a release build of this checkout)",
    )


def build_softarc() -> list[str]:
    command = ["cargo", "build", "--release", "--message-format", "json-render-diagnostics"]
    messages = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout
    return re.findall(r'"executable":"(.+?)"', messages)


def run_softarc(command: Sequence[str], file: Path, limit: int) -> Run:
    output, seconds, peak_mib = _measure([*command, str(file), "--time-limit", str(limit)])
    return Run(
        seconds,
        peak_mib,
        is_proved=re.search(r"^s (OPTIMUM FOUND|UNSATISFIABLE)", output, re.MULTILINE) is not None,
        cost=_last(r"^o (\d+)$", output),
        lower_bound=_last(r"^d LOWER_BOUND (\d+)$", output),
        nodes=_last(r"^d NODES (\d+)$", output),
    )


def run_toulbar2(command: Sequence[str], file: Path, limit: int) -> Run:
    output, seconds, peak_mib = _measure([*command, str(file), f"-timer={limit}"])
    has_verdict = re.search(r"^(Optimum:|No solution)", output, re.MULTILINE) is not None
    return Run(
        seconds,
        peak_mib,
        is_proved=has_verdict and "Time limit expired" not in output,
        cost=_last(r"^(?:New solution|Primal bound|Optimum): (\d+)", output),
        lower_bound=_last(r"^Optimality gap: \[ ?(\d+)", output),
        nodes=_last(r"(\d+) nodes", output),
    )


def run_cadical(file: Path, limit: int) -> Run:
    """A satisfying assignment costs 0."""
    output, seconds, peak_mib = _measure(["cadical", "-q", "-n", "-t", str(limit), str(file)], statuses=(0, 10, 20))
    return Run(seconds, peak_mib, "SATISFIABLE" in output, 0 if "s SATISFIABLE" in output else None, None, None)


def run_highs(file: Path, limit: int) -> Run:
    with tempfile.NamedTemporaryFile("w") as options:
        print(f"threads = 1\nmip_rel_gap = 0\ntime_limit = {limit}\nlog_file = {os.devnull}", file=options, flush=True)
        output, seconds, peak_mib = _measure(["highs", "--options_file", options.name, str(file)], statuses=(0, 1))
    is_proved = re.search(r"Status +(Optimal|Infeasible)", output) is not None
    cost = re.search(r"Primal bound +([\d.]+)", output)
    return Run(seconds, peak_mib, is_proved, round(float(cost[1])) if cost else None, None, None)


def _measure(command: Sequence[str], statuses: Sequence[int] = (0,)) -> tuple[str, float, float]:
    """Standard output, wall-clock seconds and peak resident MiB."""
    # Asking the kernel from here would count Python's own memory, which the child has until it calls exec.
    meter = shutil.which("gtime") or shutil.which("time") or sys.exit("GNU time is needed: apt-get install time")
    with tempfile.NamedTemporaryFile("r") as peak_kib:
        started = time.perf_counter()
        process = subprocess.run([meter, "-f", "%M", "-o", peak_kib.name, *command], capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if process.returncode not in statuses:
            sys.exit(f"{shlex.join(command)} failed:\n{process.stderr or process.stdout}")
        return process.stdout, seconds, int(peak_kib.read().split()[-1]) / 1024


def _last(pattern: str, output: str) -> int | None:
    numbers = re.findall(pattern, output, re.MULTILINE)
    return int(numbers[-1]) if numbers else None
