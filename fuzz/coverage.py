#!/usr/bin/env python3
"""Measures what share of the optimiser's, code generator's and JIT's lines `quinix fuzz` reaches.

It needs `llvm-cov` and `llvm-profdata` of the LLVM version that `rustc -vV` shows.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PARTS = ["qllc/src/opt", "qllc/src/codegen", "quinix-vm/machine/src/jit"]
# The binary must be among them, or the counters are never written.
INSTRUMENTED = {"qllc", "quinix-machine", "quinix"}

# By file and line: whether that line ran.
Lines = dict[Path, dict[int, bool]]


def wrap_rustc(command: list[str]) -> None:
    """Cargo runs this script in place of rustc, for our own crates only."""
    if os.environ.get("CARGO_PKG_NAME") in INSTRUMENTED:
        command.append("-Cinstrument-coverage")
    os.execvp(command[0], command)


def build(folder: Path) -> Path:
    """Leaves an instrumented `target/release/quinix`, which the next ordinary build replaces."""
    environment = os.environ | {"RUSTC_WORKSPACE_WRAPPER": __file__, "QUINIX_WRAPS_RUSTC": "1"}
    command = ["cargo", "build", "--release", "--bin", "quinix"]
    subprocess.run(command, cwd=ROOT, env=environment, check=True)
    return Path(shutil.copy(ROOT / "target/release/quinix", folder))


def keep_to_one_core() -> None:
    """The counters are not atomic, so threads that ran at once would spoil them."""
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def measure(binary: Path, seed: int, count: int, tools: Path) -> Lines:
    raw, merged = binary.with_suffix(".profraw"), binary.with_suffix(".profdata")
    keep_to_one_core()
    environment = os.environ | {"LLVM_PROFILE_FILE": str(raw)}
    subprocess.run([binary, "fuzz", f"--seed={seed}", f"--count={count}"], env=environment, check=True)
    subprocess.run([tools / "llvm-profdata", "merge", raw, "-o", merged], check=True)
    export = [str(tools / "llvm-cov"), "export", "--format=lcov", f"--instr-profile={merged}", str(binary)]
    lines: Lines = {}
    current: dict[int, bool] = {}
    for record in subprocess.check_output(export, text=True).splitlines():
        kind, _, value = record.partition(":")
        if kind == "SF":
            current = lines.setdefault(ROOT / value, {})
        elif kind == "DA":
            number, runs = value.split(",")[:2]
            current[int(number)] = runs != "0"
    return lines


def report(lines: Lines, lists_missed: bool) -> None:
    for part in PARTS:
        files = {path: ran for path, ran in lines.items() if path.is_relative_to(ROOT / part)}
        reached = sum(sum(ran.values()) for ran in files.values())
        total = sum(len(ran) for ran in files.values())
        print(f"{part:28} {reached:5} of {total:5} lines  {reached / total:6.1%}")
        for path, ran in files.items():
            missed = [str(number) for number, has_run in ran.items() if not has_run]
            if lists_missed and missed:
                print(f"    {path.relative_to(ROOT / part)}: {' '.join(missed)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--tools", type=Path, default=Path(), help="the folder of LLVM's tools [default: on PATH]")
    parser.add_argument("--missed", action="store_true", help="list the lines that never ran")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        report(measure(build(Path(folder)), args.seed, args.count, args.tools), args.missed)


if __name__ == "__main__":
    if "QUINIX_WRAPS_RUSTC" in os.environ:
        wrap_rustc(sys.argv[1:])
    else:
        main()
