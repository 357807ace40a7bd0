//! Traces, heap checks, the debugger, the profiler and listings, through the command line.

mod debugger;
mod profile;

use crate::support::{Folder, assert_golden, cases, quinix};

const TRACES: &str = "tests/e2e/inspect/traces";
const HEAP: &str = "tests/e2e/inspect/heap";
const STAGES: &str = "tests/e2e/inspect/stages";

fn copy_of(folder: &str, name: &str) -> Folder {
    Folder::with(name, std::fs::read(format!("{folder}/{name}")).unwrap())
}

const KERNEL: &str =
    "-t none entry.qasm kernel.qll process.qll machine.qll disk.qll --disk disk.qfs";

/// With the other examples beside it.
fn kernel_with_disk() -> Folder {
    let (folder, examples) = (Folder::new(), std::path::absolute("examples").unwrap());
    let setup = folder.shell(&format!(
        "cp -r '{}'/* . && cp kernel/*.q* . && quinix build -t user kernel/programs/primes.qll -o p.qbin \
         && qfs create disk.qfs && qfs add disk.qfs p.qbin --exec",
        examples.display()
    ));
    assert_eq!(setup.status, 0, "{}", setup.stderr);
    folder
}

fn report(folder: &Folder) -> serde_json::Value {
    serde_json::from_slice(&folder.read("report.json")).unwrap()
}

#[test]
fn a_trap_shows_its_line_and_the_chain_of_calls() {
    for case in cases(TRACES, "qll") {
        let run = |flags: &[&str]| quinix(TRACES, &[&["run", &case], flags].concat()).transcript();
        let optimised = run(&[]);
        assert_golden(TRACES, &case, "out", &optimised);
        assert_eq!(run(&["--engine", "step"]), optimised, "{case}");
        // How deep a recursion gets depends on the size of its frame.
        if case != "overflow.qll" {
            assert_eq!(run(&["-O0"]), optimised, "{case}");
        }
    }
}

#[test]
fn objects_and_executables_keep_the_tables_and_an_image_does_not() {
    let folder = copy_of(TRACES, "inlined.qll");
    let expected = folder.run("quinix run inlined.qll").stderr;
    assert_eq!(folder.run("qrun inlined.qll").stderr, expected);
    for output in ["a.o", "a.elf", "a.qbin"] {
        folder.succeed(&format!("quinix build inlined.qll -o {output}"));
    }
    std::fs::remove_file(folder.path("inlined.qll")).unwrap();
    assert_eq!(folder.run("quinix run a.o").stderr, expected);
    assert_eq!(folder.run("quinix run a.elf").stderr, expected);
    folder.refuse("quinix run a.qbin", "at address 0x");
    folder.succeed("quinix build a.elf -o b.qbin");
    assert_eq!(folder.read("a.qbin"), folder.read("b.qbin"));
}

#[test]
fn a_stack_overflow_is_a_trap_of_its_own_on_every_engine() {
    let folder = copy_of(TRACES, "overflow.qll");
    for flags in ["-O0", "-O2", "--engine step", "--engine bytecode"] {
        folder.refuse(&format!("quinix run overflow.qll --report report.json {flags}"), "stack");
        assert_eq!(report(&folder)["trap"], "stack", "{flags}");
    }
}

#[test]
fn the_words_after_the_image_are_free_for_other_uses() {
    let program = "
        global last: byte = 0;
        function main(): byte {
          var after = <unsafe * byte>(<byte>&last + 3);
          var total = 0;
          for (var i = 0; i < 300; i = i + 1) { after[unsafe i] = i; }
          for (var i = 0; i < 300; i = i + 1) { total = total + after[unsafe i]; }
          return total;
        }";
    let folder = Folder::with("a.qll", program);
    folder.run("quinix run a.qll -O0 --report report.json");
    assert_eq!(report(&folder)["result"], 299 * 300 / 2);
}

#[test]
fn misuse_of_the_heap_names_the_access_the_new_and_the_delete() {
    for case in cases(HEAP, "qll") {
        let folder = copy_of(HEAP, &case);
        let assembly = std::fs::read(format!("{HEAP}/{}", case.replace(".qll", ".qasm")));
        folder.write("a.qasm", assembly.unwrap_or_default());
        let run =
            folder.run(&format!("quinix run --check-heap {case} a.qasm --report report.json"));
        let (status, trap) = (&report(&folder)["status"], &report(&folder)["trap"]);
        assert_golden(HEAP, &case, "out", &format!("{}{status} {trap}\n", run.transcript()));
    }
}

#[test]
fn heap_checks_see_what_devices_read_and_write() {
    let disk =
        "var disk = <unsafe * byte>0x607; disk[unsafe 3] = 1; disk[unsafe 4] = <unsafe byte>block;";
    let flip = "*<unsafe * byte>0x606 = <unsafe byte>block; *<unsafe * byte>0x603 = 1;";
    let table = "block[0] = 1; block[3] = 0x7FFFFFFF; block[4] = 14; *<unsafe * byte>0x60F = <unsafe byte>block;";
    let (read, write) = (format!("{disk} *disk = 1;"), format!("{disk} *disk = 2;"));
    for (words, statements, complaint) in [
        (128, format!("{read} *disk = 2; {flip} {table}"), "leak: 128 words"),
        (127, read.clone(), "past the end of a block: the disk's write of word 127"),
        (127, write, "past the end of a block: the disk's read of word 127"),
        (128, format!("{read} delete block;"), "use after `delete`: the disk's write of word 0"),
        (15, flip.into(), "the display's read of word 15"),
        (5, table.replace("block[0] = 1", "block[0] = 2"), "the MMU's read of word 5"),
        (5, format!("{table} delete block; pause();"), "use after `delete`: the MMU's read"),
    ] {
        let main = format!(
            "function main(): byte {{ var block = new byte[{words}]; {statements} return 0; }}"
        );
        let folder = Folder::with("a.qll", format!("function pause(): void; {main}"));
        folder.write("a.qasm", "@global::pause:\nconstant r1 3\nint r1\njmp r0");
        folder.write("disk", [0; 512]);
        let run =
            folder.run("quinix run --check-heap a.qll a.qasm -d disk -D 4x4 --display-file a.ppm");
        assert!(run.stderr.contains(complaint), "{statements}: {}", run.stderr);
    }
}

#[test]
fn heap_checks_are_refused_where_they_could_see_nothing() {
    let folder = copy_of(HEAP, "leaks.qll");
    folder.refuse("quinix run --check-heap leaks.qll --machine reference", "the heap device");
    folder.refuse("quinix run --check-heap leaks.qll --engine bytecode", "on the machine");
    folder.refuse("quinix run --check-heap leaks.qll --size 0x100000", "the heap device");
    folder.refuse("quinix debug --check-heap leaks.qll", "cannot be joined");
}

#[test]
fn each_stage_of_the_compiler_can_be_shown() {
    for stage in ["listing", "tree", "lowered", "inlined", "pre-regalloc", "post-regalloc"] {
        let run = quinix(STAGES, &["build", "small.qll", "--emit", stage]);
        assert_golden(STAGES, "small", stage, &run.transcript());
    }
    let shown = |stages| quinix(STAGES, &["build", "small.qll", "--emit", stages]).transcript();
    assert_eq!(shown("clif,clif-opt"), shown("lowered,inlined"));
}

#[test]
fn a_listing_assembles_to_the_image_that_it_shows() {
    let folder = copy_of(TRACES, "recursion.qll");
    folder.write("a.qasm", folder.succeed("quinix build recursion.qll --emit listing -o a.qbin"));
    folder.succeed("quinix build a.qasm --target none -o b.qbin");
    assert_eq!(folder.read("a.qbin"), folder.read("b.qbin"));
    folder.succeed("quinix build recursion.qll --emit listing -o a.txt");
    assert_eq!(folder.read("a.txt"), folder.read("a.qasm"));
}

#[test]
fn diagnostics_can_be_json() {
    let folder = copy_of(TRACES, "inlined.qll");
    folder.write("é \"a\".qll", "function main(): byte {\n  var count = 1;\n  return cuont;\n}\n");
    folder.write("a.santa", "let x = (1 +\n");
    let run = folder.shell(
        "quinix check é*.qll --message-format json; qllc é*.qll --message-format json; \
         quinix check a.santa --message-format json; quinix --message-format json run none.qz; \
         quinix run inlined.qll --message-format json",
    );
    for line in run.stderr.lines() {
        assert!(serde_json::from_str::<serde_json::Value>(line).unwrap()["message"].is_string());
    }
    assert_golden(STAGES, "messages", "jsonl", &run.stderr);
}

#[test]
fn an_image_without_tables_overflows_its_stack_too_but_may_keep_one_beside_itself() {
    let folder = copy_of(TRACES, "overflow.qll");
    folder.succeed("quinix build overflow.qll -o a.qbin");
    folder.refuse("quinix run a.qbin", "stack overflow");
    let own_stack = "constant r63 0xFFFFF, constant r63 0x1010, store r63 r63, constant r0 0, halt";
    Folder::with_program(own_stack).succeed("quinix run main.qasm --target none");
}

#[test]
fn a_tail_call_that_may_not_have_happened_is_not_shown() {
    let program = "
        global table: byte[2] = [0; 2];
        global other: (byte) => byte = leaf;
        function leaf(i: byte): byte { return i == 7 ? leaf(0) * leaf(1) : table[i]; }
        function choose(i: byte): byte {
          if (i == 8) { return choose(0) * choose(1); }
          if (i == 1) { return leaf(i); }
          return other(i);
        }
        function main(): byte {
          if (clock::now() == 3) { other = choose; }
          return choose(clock::now() + 50) + 1;
        }";
    let trace = Folder::with("a.qll", program).run("quinix run a.qll").stderr;
    assert!(trace.contains("in main at a.qll:12") && !trace.contains("a.qll:7"), "{trace}");
}
