#!/usr/bin/env python3
"""Measures the compiler, the emulator and the interpreter. Run `cargo build --release` first.

cycles   the cycles of the original compiler's images over those of ours; exact
native   our time over that of each program's C twin under `gcc -O2`, and under QEMU if installed
large    the same for the four programs that large.py writes, whose time is spread over hundreds of functions
build    the time to compile those four, over that of `gcc -O0` on their twins
compile  how fast `-O2` compiles, and how its time and memory grow with the source
quartz   our time over that of each program's twin on Lua 5.4
twins    the time of Quorlin and Prometeu programs over that of their Quartz twins; the bootstrap; start-up
santa    Blitzen's time over ours; Blitzen's is recorded as a multiple of Lua's on quartz/sort.lua

A time is of the whole process, and is the least of several runs taken in turn with its rivals'.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from chart import Series, bar_chart

HERE = Path(__file__).resolve().parent
PROGRAMS = HERE / "qll"
TWIN_SECONDS = 0.3
RISCV_GCC = "riscv64-linux-gnu-gcc"

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Recorded:
    """What the original toolchain makes of a program."""

    rounds: int
    result: int
    reference_cycles: int
    reference_image_words: int


@dataclass(frozen=True)
class Cost:
    seconds: float
    kilobytes: int


@dataclass(frozen=True)
class Bench:
    quinix: Path
    scratch: Path
    runs: int

    def race(self, commands: Sequence[Command]) -> list[Cost]:
        heats = [[cost_of(command) for command in commands] for _ in range(self.runs)]
        return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*heats)]

    def run_command(self, program: Path, *flags: str) -> Command:
        return [self.quinix, "run", "--report", self.scratch / "report.json", *flags, program]

    def report(self, expected: object) -> dict[str, int]:
        """The last run's report, which must have the right result."""
        report: dict[str, int] = json.loads((self.scratch / "report.json").read_text())
        if report["result"] != expected:
            raise SystemExit(f"expected {expected}, got {report}")
        return report

    def twin(self, source: Path, rounds: int, *compiler: str) -> Path:
        binary = self.scratch / f"{source.stem}-{compiler[0]}"
        flags = ["-O2", "-ffp-contract=off", f"-DROUNDS={rounds}"]
        subprocess.run([*compiler, *flags, source, "-o", binary], check=True)
        return binary

    def large_programs(self) -> dict[Path, int]:
        """Each with its usual number of rounds."""
        folder = self.scratch / "large"
        subprocess.run([sys.executable, HERE / "large.py", folder], check=True)
        facts = json.loads((folder / "reference.json").read_text())
        return {folder / f"{name}.qll": row["rounds"] for name, row in facts.items()}


def cost_of(command: Command) -> Cost:
    start = time.perf_counter()
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    return Cost(time.perf_counter() - start, usage.ru_maxrss)


def recorded() -> dict[str, Recorded]:
    facts = json.loads((PROGRAMS / "reference.json").read_text())
    return {name: Recorded(**row) for name, row in facts.items()}


def show(series: list[Series]) -> list[Series]:
    for column in series:
        column.values["geometric mean"] = statistics.geometric_mean(column.values.values())
    print(f"{'':15}" + "".join(f"{column.title:>34}" for column in series))
    for name in series[0].values:
        print(f"{name:15}" + "".join(f"{column.values[name]:34.2f}" for column in series))
    return series


def cycles(bench: Bench) -> list[Series]:
    fewer, size = Series("times fewer cycles", {}), Series("image, ours / original", {})
    for name, facts in recorded().items():
        cost_of(bench.run_command(PROGRAMS / f"{name}.qll", "--machine", "reference"))
        report = bench.report(facts.result)
        fewer.values[name] = facts.reference_cycles / report["cycles"]
        size.values[name] = report["image_words"] / facts.reference_image_words
    return show([fewer, size])[:1]


def native(bench: Bench) -> list[Series]:
    return against_twins(bench, {PROGRAMS / f"{name}.qll": facts.rounds for name, facts in recorded().items()}, False)


def large(bench: Bench) -> list[Series]:
    against_twins(bench, bench.large_programs(), True)
    return []


def against_twins(bench: Bench, programs: dict[Path, int], is_prebuilt: bool) -> list[Series]:
    has_qemu = shutil.which("qemu-riscv64") and shutil.which(RISCV_GCC)
    series = [Series("time, ours / gcc -O2", {})] + ([Series("time, ours / QEMU", {})] if has_qemu else [])
    most_kilobytes = 0
    for source, usual_rounds in programs.items():
        twin, trial = source.with_suffix(".c"), 100 * usual_rounds
        rounds = round(trial * TWIN_SECONDS / cost_of([bench.twin(twin, trial, "gcc")]).seconds)
        rivals: list[Command] = [[bench.twin(twin, rounds, "gcc")]]
        if has_qemu:
            rivals.append(["qemu-riscv64", bench.twin(twin, rounds, RISCV_GCC, "-static")])
        program = bench.scratch / source.name
        program.write_text(re.sub(r"(?<=ROUNDS: byte = )\d+", str(rounds), source.read_text()))
        if is_prebuilt:
            subprocess.run([bench.quinix, "build", program, "-o", program.with_suffix(".qbin")], check=True)
            program = program.with_suffix(".qbin")
        ours, *theirs = bench.race([bench.run_command(program), *rivals])
        bench.report(int(subprocess.check_output(rivals[0])))
        most_kilobytes = max(most_kilobytes, ours.kilobytes)
        for column, rival in zip(series, theirs):
            column.values[source.stem] = ours.seconds / rival.seconds
    print(f"no run takes over {most_kilobytes / 1024:.0f} MB")
    return show(series)


def build(bench: Bench) -> list[Series]:
    against_gcc, speed = Series("time, ours / gcc -O0", {}), Series("thousand lines a second", {})
    for source in bench.large_programs():
        compile_twin: Command = ["gcc", "-O0", "-c", source.with_suffix(".c"), "-o", source.with_suffix(".o")]
        compile_ours: Command = [bench.quinix, "build", source, "-o", source.with_suffix(".qbin")]
        subprocess.run(compile_ours, check=True)
        ours, gcc = bench.race([compile_ours, compile_twin])
        against_gcc.values[source.stem] = ours.seconds / gcc.seconds
        speed.values[source.stem] = source.read_text().count("\n") / ours.seconds / 1000
    show([against_gcc, speed])
    return []


def many_functions(scale: int) -> str:
    """The benchmark programs, over and over, each in a namespace."""
    sources = [path.read_text() for path in sorted(PROGRAMS.glob("*.qll"))] * 2 * scale
    copies = "".join(f"namespace p{index} {{\n{source}}}\n" for index, source in enumerate(sources))
    calls = "".join(f"  sum = sum + p{index}::main();\n" for index in range(len(sources)))
    return f"{copies}function main(): byte {{\n  var sum = 0;\n{calls}  return sum;\n}}\n"


def one_long_function(scale: int) -> str:
    piece = """\
  var v{n} = c * {n} + g[c % 64];
  if (v{n} % 7 < 3) {{
    s[v{n} % 100] = c;
    v{n} = v{n} + 1;
  }}
  for (var i = 0; i < v{n} % 5; i = i + 1) {{
    c = c + s[i] * {n};
  }}
  g[{n} % 64] = v{n} + c;
  c = c >> 1;
"""
    body = "".join(piece.format(n=n + 3) for n in range(200 * scale))
    start = "global g: byte[64] = [1; 64];\nfunction main(): byte {\n  var s = new byte[100];\n  var c = g[3];\n"
    return f"{start}{body}  return c;\n}}\n"


def compile_speed(bench: Bench) -> list[Series]:
    for shape in (many_functions, one_long_function):
        sources = [bench.scratch / f"{shape.__name__}{scale}.qll" for scale in (1, 10)]
        for source, scale in zip(sources, (1, 10)):
            source.write_text(shape(scale))
        builds: list[Command] = [[bench.quinix, "build", it, "-o", it.with_suffix(".qbin")] for it in sources]
        for build in builds:
            subprocess.run(build, check=True)
        small, large = bench.race(builds)
        lines = sources[1].read_text().count("\n")
        print(
            f"{shape.__name__:18} {lines} lines at {lines / large.seconds:6.0f} a second; ten times the source takes "
            f"{large.seconds / small.seconds:.1f} times the time, {large.kilobytes / small.kilobytes:.1f} times the memory"
        )
    pair: list[Command] = [[bench.quinix, "run", HERE.parent / "examples" / "hello.qll"], [bench.quinix, "--version"]]
    hello, version = replace(bench, runs=10 * bench.runs).race(pair)
    ratio = hello.seconds / version.seconds
    print(f"hello world compiles and runs in {hello.seconds * 1e3:.1f} ms, {ratio:.1f} times `quinix --version`")
    return []


def quartz(bench: Bench) -> list[Series]:
    against_lua = Series("time, ours / Lua 5.4", {})
    for program in sorted((HERE / "quartz").glob("*.qz")):
        twin: Command = ["lua5.4", program.with_suffix(".lua")]
        ours, lua = bench.race([bench.run_command(program), twin])
        bench.report(subprocess.check_output(twin, text=True).strip())
        against_lua.values[program.stem] = ours.seconds / lua.seconds
    show([against_lua])
    return []


def twins(bench: Bench) -> list[Series]:
    suffixes = {"quorlin": "ql", "prometeu": "pasm"}
    series = [Series(f"time, {language} / quartz", {}) for language in suffixes]
    for name in ("calls", "sieve"):
        original = HERE / "quartz" / f"{name}.qz"
        expected = subprocess.check_output([bench.quinix, "run", original], text=True).strip()
        for column, (language, suffix) in zip(series, suffixes.items()):
            twin = HERE / language / f"{name}.{suffix}"
            unit, ours = bench.race([bench.run_command(original), bench.run_command(twin)])
            bench.report(expected)
            column.values[name] = ours.seconds / unit.seconds
    show(series)
    bootstrap(bench)
    for suffix in ("qbc", "pbc"):
        (hello,) = bench.race([[bench.quinix, "run", HERE.parent / "tests/e2e/formats" / f"hello.{suffix}"]])
        print(f"hello.{suffix} runs in {hello.seconds * 1e3:.1f} ms")
    return []


def bootstrap(bench: Bench) -> None:
    source = shutil.copy(HERE.parent / "stdlib/quorlin/compiler.ql", bench.scratch)
    first, second = bench.scratch / "1.qbc", bench.scratch / "2.qbc"
    subprocess.run([bench.quinix, "run", source, "--", source, first], check=True)
    (cost,) = bench.race([[bench.quinix, "run", first, "--", source, second]])
    again: Command = [bench.quinix, "run", "--stats", first, "--", source, second]
    stats = subprocess.run(again, check=True, capture_output=True, text=True).stderr
    pause = next(line for line in stats.splitlines() if line.startswith("longest pause"))
    print(f"the Quorlin compiler compiles itself in {cost.seconds * 1e3:.0f} ms; {pause}")


def santa(bench: Bench) -> list[Series]:
    faster, memory = Series("time, Blitzen / ours", {}), Series("peak memory, MB", {})
    (unit,) = bench.race([["lua5.4", HERE / "quartz" / "sort.lua"]])
    for name, facts in json.loads((HERE / "santa" / "reference.json").read_text()).items():
        (ours,) = bench.race([bench.run_command(HERE / "santa" / f"{name}.santa")])
        bench.report(facts["result"])
        faster.values[name] = facts["blitzen_time_in_lua_sorts"] * unit.seconds / ours.seconds
        memory.values[name] = ours.kilobytes / 1024
    show([faster, memory])
    return []


def main() -> None:
    # Each gives the series that belong in the chart.
    suites: dict[str, Callable[[Bench], list[Series]]] = {
        "cycles": cycles,
        "native": native,
        "large": large,
        "build": build,
        "compile": compile_speed,
        "quartz": quartz,
        "twins": twins,
        "santa": santa,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=suites, help="run one suite")
    parser.add_argument("--quinix", type=Path, default=HERE.parent / "target" / "release" / "quinix")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--chart", type=Path, metavar="SVG", help="also draw the figures")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.quinix.resolve(), Path(scratch), options.runs)
        series = [it for name, suite in suites.items() if options.only in (None, name) for it in suite(bench)]
    if options.chart and series:
        options.chart.write_text(bar_chart(series))


if __name__ == "__main__":
    main()
