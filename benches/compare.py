"""Times two builds of hexflux side by side, on one core, and prints how much faster the second is.

    python benches/compare.py kernels OLD NEW      the cost of a right-hand side
    python benches/compare.py solutions OLD NEW CASE...      the time to the end of each case

The builds take turns, so that both meet the same noise. `kernels` needs Gmsh.
"""

import argparse
import json
import re
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
SINGLE = "scheme.precision=single"
BEND = "0.2 * sin(x) * sin(y) * sin(z)"
# Cell sizes that give about 64^3 nodes.
TETRAHEDRA = {3: 1.1, 7: 2.4}

Timer = Callable[[], float]


def call(program: str, *arguments: str, settings: list[str]) -> str:
    options = [word for setting in settings for word in ("--set", setting)]
    command = [program, *arguments, "--threads", "1", *options]
    done = subprocess.run(command, check=False, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def evaluation(program: str, case: Path, settings: list[str]) -> Timer:
    """Milliseconds for a right-hand side."""

    def measure() -> float:
        text = call(program, "bench", str(case), "--json", "--seconds", "0.5", settings=settings)
        report = json.loads(text)
        return float(report["ns_per_node"] * report["nodes"] * 1e-6)

    return measure


def solution(program: str, case: Path, settings: list[str]) -> Timer:
    """Seconds in the stepping loop, from figures that every release reports."""

    def measure() -> float:
        with tempfile.TemporaryDirectory() as folder:
            call(program, "run", str(case), "--output", folder, settings=settings)
            run = json.loads(Path(folder, "summary.json").read_text())
        return float(run["ns_per_node"] * run["nodes"] * run["rhs_evaluations"] * 1e-9)

    return measure


def race(name: str, old: Timer, rivals: dict[str, Timer], rounds: int) -> None:
    """Prints the median time of the old build, and the median of each rival's gain over it."""
    times = [[timer() for timer in (old, *rivals.values())] for _ in range(rounds)]
    gains = (
        f"{rival} {statistics.median(row[0] / row[column] for row in times):.2f}"
        for column, rival in enumerate(rivals, 1)
    )
    base = statistics.median(row[0] for row in times)
    print(f"{name:22} old {base:7.2f};  times as fast:", ", ".join(gains), flush=True)


def vortices(folder: Path) -> Iterator[tuple[str, Path, list[str]]]:
    """The Taylor-Green vortex on three kinds of mesh, at two degrees."""
    box = PROJECT / "cases/taylor-green.toml"
    for degree, size in TETRAHEDRA.items():
        common = [f"scheme.degree={degree}", "time.method=ls3"]
        cells = [*common, f"mesh.box.elements={[64 // (degree + 1)] * 3}"]
        bent = json.dumps([f"{axis} + {BEND}" for axis in "xyz"])
        yield f"straight, p = {degree}", box, cells
        yield f"bent, p = {degree}", box, [*cells, f"mesh.box.map={bent}"]

        mesh, case = folder / f"tetrahedra-{degree}.msh", folder / "tetrahedra.toml"
        script = PROJECT / "benches/tetrahedra.geo"
        gmsh = ["gmsh", "-3", "-setnumber", "size", str(size), str(script), "-o", str(mesh)]
        subprocess.run(gmsh, check=False, capture_output=True)
        links = r"\$Periodic.*\$EndPeriodic\n"
        mesh.write_text(re.sub(links, "", mesh.read_text(), flags=re.DOTALL))
        table = f'[mesh]\nfile = "{mesh.name}"\nperiodic = [["1", "2"], ["3", "4"], ["5", "6"]]\n\n'
        case.write_text(re.sub(r"\[mesh\.box\].*?\n\n", table, box.read_text(), flags=re.DOTALL))
        yield f"unstructured, p = {degree}", case, common


def kernels(old: str, new: str, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, case, settings in vortices(Path(folder)):
            rivals = {
                "double": evaluation(new, case, settings),
                "single": evaluation(new, case, [*settings, SINGLE]),
            }
            race(name, evaluation(old, case, settings), rivals, rounds)

        # Without the keys that an old build may lack. A new one finds that the flow is plane.
        case = Path(folder, "cylinder.toml")
        text = (PROJECT / "cases/cylinder.toml").read_text()
        case.write_text(re.sub(r"\[reference\].*?\n\n", "", text, flags=re.DOTALL))
        settings = [f"mesh.file={PROJECT / 'cases/cylinder.msh'}", "time.method=ls3"]
        rivals = {"plane": evaluation(new, case, settings)}
        race("cylinder, p = 3", evaluation(old, case, settings), rivals, rounds)


def solutions(old: str, new: str, cases: list[Path], settings: list[str], rounds: int) -> None:
    """Both builds run `ls3`. The other columns add what the new build's options gain."""
    plain, fitted = [*settings, "time.method=ls3"], [*settings, "time.method=dg3"]
    for case in cases:
        rivals = {
            "alike": solution(new, case, plain),
            "dg3": solution(new, case, fitted),
            "and local": solution(new, case, [*fitted, "time.local=true"]),
            "and single": solution(new, case, [*fitted, "time.local=true", SINGLE]),
        }
        race(case.stem, solution(old, case, plain), rivals, rounds)


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("what", choices=["kernels", "solutions"])
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--set", action="append", default=[], help="a setting for all cases")
    parser.add_argument("--rounds", type=int, default=5)
    chosen = parser.parse_args()
    if chosen.what == "kernels":
        kernels(chosen.old, chosen.new, chosen.rounds)
    else:
        solutions(chosen.old, chosen.new, chosen.cases, chosen.set, chosen.rounds)


if __name__ == "__main__":
    main()
