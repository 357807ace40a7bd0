#!/usr/bin/env python3
"""Runs each program in costs/ at its SIZE and at ten times that, and compares the times.

Usage: benches/santa/scaling.py [PATH_OF_QUINIX]. A time is the processor time of the whole
process, the least of three runs.
"""

import re
import resource
import subprocess
import sys
from pathlib import Path

RUNS = 3
SIZE = re.compile(r"let SIZE = (\d+)")


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_once(quinix: str, source: str) -> float:
    before = children_seconds()
    subprocess.run([quinix, "santa", "--eval", source], check=True, stdout=subprocess.DEVNULL)
    return children_seconds() - before


def seconds(quinix: str, source: str, factor: int) -> float:
    scaled = SIZE.sub(lambda size: f"let SIZE = {int(size[1]) * factor}", source)
    return min(run_once(quinix, scaled) for _ in range(RUNS))


def main() -> None:
    quinix = sys.argv[1] if len(sys.argv) > 1 else "target/release/quinix"
    print(f"{'cost':16}{'1x':>10}{'10x':>11}{'ratio':>8}")
    for program in sorted(Path(__file__).with_name("costs").glob("*.santa")):
        small, large = (seconds(quinix, program.read_text(), factor) for factor in (1, 10))
        print(f"{program.stem:16}{small * 1e3:7.0f} ms{large * 1e3:8.0f} ms{large / small:8.1f}")


if __name__ == "__main__":
    main()
