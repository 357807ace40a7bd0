#!/usr/bin/env python3
"""Times the emulator where a JIT is at its weakest. Run `cargo build --release` first.

Each time is of the whole process, and is the least of several runs taken in turn with its rival's.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
KERNEL = ROOT / "examples" / "kernel"
STEP = ["--engine", "step"]

# Each page is a start, a physical start, a size and flags.
PAGE_TABLES = {
    "separate": "3  0 0 0x20000 14  0x20000 0x200000 0x40000 6  0xF0000 0x300000 0x10000 6",
    "overlapping": "2  0 0 0xF8000 14  0xF0000 0x300000 0x10000 6",
    # The zeros after the image are empty entries.
    "100,000-entry": "100000  0 0 0x20000 14",
}


@dataclass(frozen=True)
class Bench:
    quinix: Path
    scratch: Path
    runs: int

    def call(self, *args: str | Path) -> None:
        subprocess.run([self.quinix, *args], cwd=self.scratch, check=True, stdout=subprocess.DEVNULL)

    def image(self, name: str, *args: str | Path) -> str:
        self.call("build", *args, "-o", f"{name}.qbin")
        return f"{name}.qbin"

    def assembly(self, source: str, target: str) -> str:
        """The image of a program here, with `@target` defined."""
        (self.scratch / "target.qasm").write_text(f"data @target {target}")
        return self.image(f"{source}-{target}", "--target", "none", HERE / f"{source}.qasm", "target.qasm")

    def paged(self, table: str, *sources: str | Path) -> str:
        """The image of some sources, with `@base` defined. The table "no" leaves the MMU off."""
        text = "data @base 0" if table == "no" else f"data @base @table\ndata @table {PAGE_TABLES[table]}"
        (self.scratch / "table.qasm").write_text(text)
        return self.image(f"paged-{table}", "--target", "none", *sources, "table.qasm")

    def disk(self, name: str, *programs: str) -> str:
        self.call("qfs", "create", name)
        for index, program in enumerate(programs):
            self.call("qfs", "add", name, program, "--name", f"p{index}", "--exec")
        return name

    def once(self, args: list[str]) -> tuple[float, int]:
        """The seconds and the cycles of one run."""
        command = [self.quinix, "run", "--report", "report.json", *args]
        start = time.perf_counter()
        subprocess.run(command, cwd=self.scratch, capture_output=True, check=False)
        seconds = time.perf_counter() - start
        report = json.loads((self.scratch / "report.json").read_text())
        if report["status"] != ("limit" if "--cycles" in args else "ok"):
            raise SystemExit(f"{args}: {report}")
        return seconds, int(report["cycles"])

    def compare(self, title: str, first: list[str], second: list[str], repeat: int = 1) -> None:
        pairs = [(self.once(first)[0], self.once(second)[0]) for _ in range(self.runs * repeat)]
        ours, theirs = (min(times) for times in zip(*pairs))
        print(f"{title:58} {ours * 1e3:7.1f} ms / {theirs * 1e3:7.1f} ms = {ours / theirs:5.2f}", flush=True)


def measure(bench: Bench) -> None:
    compute = HERE / "compute.qll"
    bare = bench.image("bare", compute)
    seconds, cycles = min(bench.once([bare, *STEP, "--cycles", "200000000"]) for _ in range(bench.runs))
    print(f"{'step, millions of cycles a second':58} {cycles / seconds / 1e6:7.0f}")

    user = bench.image("user", "--target", "user", compute)
    kernel = bench.image("kernel", "--target", "none", KERNEL / "entry.qasm", *sorted(KERNEL.glob("*.qll")))
    bench.compare("under the example kernel / on bare metal", [kernel, "--disk", bench.disk("one.qfs", user)], [bare])
    yielding = bench.image("yield", "--target", "user", HERE / "yield.qll")
    switching = [kernel, "--disk", bench.disk("two.qfs", yielding, yielding)]
    bench.compare("two tasks that yield to each other: jit / step", switching, [*switching, *STEP])
    for table in ("separate", "100,000-entry"):
        calling = bench.paged(table, HERE / "calls.qasm")
        bench.compare(f"system calls, {table} pages: jit / step", [calling], [calling, *STEP])

    beside, elsewhere = (bench.assembly("store", target) for target in ("@beside", "0x20000"))
    bench.compare("storing beside the code / elsewhere", [beside], [elsewhere])
    for word, offset in (("an instruction", "0"), ("an immediate", "2")):
        patching = bench.assembly("patch", offset)
        bench.compare(f"patching {word} on every pass: jit / step", [patching], [patching, *STEP])

    unoptimised = [bench.image("unoptimised", "-O0", compute), "--cycles", "400000000"]
    bench.compare("an -O0 image: jit / step", unoptimised, [*unoptimised, *STEP])
    short_runs(bench, "a loop", bare)


def short_runs(bench: Bench, title: str, image: str) -> None:
    for cycles in (100_000, 300_000, 1_000_000, 3_000_000, 10_000_000):
        short = [image, "--cycles", str(cycles)]
        bench.compare(f"{title}, {cycles:,} cycles: jit / step", short, [*short, *STEP], repeat=10)


def measure_large(bench: Bench) -> None:
    subprocess.run([sys.executable, HERE.parent / "large.py", bench.scratch], check=True)
    for name in ("calls", "dispatch", "parser", "phases"):
        source = bench.scratch / f"{name}.qll"
        source.write_text(re.sub(r"(?<=ROUNDS: byte = )\d+", "3000", source.read_text()))
        short_runs(bench, name, bench.image(name, source))
        unpaged = bench.paged("no", HERE / "paged.qasm", source)
        for table in ("separate", "overlapping"):
            paged = bench.paged(table, HERE / "paged.qasm", source)
            bench.compare(f"{name}, {table} pages / no pages", [paged], [unpaged])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quinix", type=Path, default=ROOT / "target" / "release" / "quinix")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.quinix.resolve(), Path(scratch), options.runs)
        measure(bench)
        measure_large(bench)


if __name__ == "__main__":
    main()
