"""Counts the memory traffic of a case, in bytes for a node and a right-hand side.

    python benches/traffic.py target/release/hexflux CASE --set machine.streaming=true

It runs the case on one thread under Valgrind's cache simulator, which uses AVX2. The mesh should be
several times as large as the cache; 250,000 nodes take 2 to 4 minutes for each step.

The simulator takes a streaming store for an ordinary one. Two corrections follow from that. A line
that such a store misses is not read, so it is taken off. And a streamed line does not stay in the
cache, so all that the surface task finds there is counted as read, and half of it as written again.
"""

import argparse
import json
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

LINE = 64
STEP = "*Solver::advance"
STREAMING = re.compile(r"streaming::stream::")
SURFACE = re.compile(r"Kernels>::surface$")
FILLS = ("DLmr", "DLmw")
WRITE_BACKS = ("DLdmr", "DLdmw")


@dataclass
class Cost:
    function: str
    events: Counter[str]
    # If it is a call: the function whose whole cost this is.
    callee: str | None


def costs(dump: Path) -> Iterator[Cost]:
    """The lines of a Callgrind file."""
    names: list[str] = []
    function, callee, is_call = "", "", False
    for line in dump.read_text().splitlines():
        if line.startswith("events:"):
            names = line.split()[1:]
        elif line.startswith("fn="):
            function = line.removeprefix("fn=")
        elif line.startswith("cfn="):
            callee = line.removeprefix("cfn=")
        elif line.startswith("calls="):
            is_call = True
        elif line[:1].isdigit():
            events = Counter(dict(zip(names, map(int, line.split()[1:]), strict=False)))
            yield Cost(function, events, callee if is_call else None)
            is_call = False


def run(command: list[str], steps: int, folder: Path) -> dict[str, int]:
    """Takes some steps, and returns the summary."""
    options = ["--set", f"time.max_steps={steps}", "--output", str(folder), "--overwrite"]
    done = subprocess.run([*command, *options], check=False, capture_output=True, text=True)
    summary = folder / "summary.json"
    if not summary.exists() or json.loads(summary.read_text())["steps"] != steps:
        raise SystemExit(f"the case did not take {steps} steps:\n{done.stderr}")
    return dict(json.loads(summary.read_text()))


def count(command: list[str], cache: int, steps: int) -> tuple[dict[str, float], Counter[str]]:
    """Bytes for a node and a right-hand side: the totals, and the simulator's own by function."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulator = [
            *("valgrind", "--tool=callgrind", "--simulate-wb=yes", "--D1=32768,8,64"),
            *(f"--LL={cache},16,{LINE}", f"--zero-before={STEP}", f"--dump-after={STEP}"),
            *("--compress-strings=no", "--compress-pos=no", f"--callgrind-out-file={folder}/step"),
        ]
        before = run(command, 0, folder / "before")
        after = run([*simulator, *command], steps, folder / "after")
        lines = [cost for dump in folder.glob("step.*") for cost in costs(dump)]
    if not lines:
        raise SystemExit(f"the program has no function {STEP}; it must not be stripped")
    evaluations = after["rhs_evaluations"] - before["rhs_evaluations"]
    unit = LINE / (after["nodes"] * evaluations)

    whole: Counter[str] = Counter()
    streamed: Counter[str] = Counter()
    surface: Counter[str] = Counter()
    by_function: Counter[str] = Counter()
    for cost in lines:
        if cost.callee is None:
            whole += cost.events
            moved = sum(cost.events[event] for event in (*FILLS, *WRITE_BACKS))
            by_function[cost.function] += round(1000 * unit * moved)
            if STREAMING.search(cost.function):
                streamed += cost.events
        elif SURFACE.search(cost.callee):
            surface += cost.events
    found = surface["D1mr"] - surface["DLmr"] if streamed else 0
    read = sum(whole[event] for event in FILLS) - streamed["DLmw"] + found
    written = sum(whole[event] for event in WRITE_BACKS) + found / 2
    totals = {
        "read": read,
        "written": written,
        "total": read + written,
        "taken off for streaming stores": streamed["DLmw"],
        "added for them": 1.5 * found,
    }
    return {name: unit * lines for name, lines in totals.items()}, by_function


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("program")
    parser.add_argument("case")
    parser.add_argument("--set", action="append", default=[], help="a setting of the case")
    parser.add_argument("--cache", type=int, default=4, help="of the last level, in MiB")
    parser.add_argument("--steps", type=int, default=1)
    parser.add_argument("--functions", type=int, default=0, help="list so many that miss most")
    chosen = parser.parse_args()
    settings = [*chosen.set, "output={checkpoint=false}"]
    options = [word for setting in settings for word in ("--set", setting)]
    command = [chosen.program, "run", chosen.case, "--threads", "1", *options]
    totals, by_function = count(command, chosen.cache << 20, chosen.steps)
    print(", ".join(f"{name} {value:.0f}" for name, value in totals.items()))
    for function, thousandths in by_function.most_common(chosen.functions):
        print(f"{thousandths / 1000:7.1f}  {function}")


if __name__ == "__main__":
    main()
