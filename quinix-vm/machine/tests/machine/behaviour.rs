//! Rules of the machine, on every engine.

use crate::assemble;
use quinix_machine::{Access, BootError, Bus, Config, Console, Engine, Fault, Machine, Stop, Trap};

const LIMIT: u64 = 1 << 40;

/// How `program`, whose lines are separated by commas, ends; its cycles; and what it printed.
fn run_with(program: &str, input: &str, limit: u64, mut config: Config) -> (Stop, u64, String) {
    let image = assemble(&program.replace(", ", "\n"));
    let engines =
        [Engine::Step, Engine::Jit, Engine::EagerJit, Engine::EagerBaseline, Engine::EagerTiers];
    let outcomes = engines.map(|engine| {
        config.engine = engine;
        let (mut machine, mut console) =
            (Machine::new(&image, &config).unwrap(), Console::with_input(input));
        (machine.run_until(limit, &mut console), machine.cycles(), console.output().to_owned())
    });
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{outcomes:?}");
    outcomes[0].clone()
}

fn run(program: &str) -> (Stop, u64) {
    let (stop, cycles, _) = run_with(program, "", LIMIT, Config::default());
    (stop, cycles)
}

#[test]
fn arithmetic_has_no_faults_and_exact_nans() {
    for (a, operation, b, result) in [
        ("7", "div", "0", 0),
        ("7", "smod", "0", 0),
        ("0x80000000", "sdiv", "-1", 0x8000_0000),
        ("-7", "smod", "2", u32::MAX),
        ("1", "shl", "33", 2),
        ("0.0f", "fdiv", "0.0f", 0xFFC0_0000),
        ("0x7F800001", "fadd", "0xFFC00002", 0x7FC0_0001),
    ] {
        let program = format!("constant r1 {a}, constant r2 {b}, {operation} r0 r1 r2");
        assert_eq!(run(&program), (Stop::Halt(result), 3), "{program}");
    }
    for (float, result) in [("1e10f", 1_410_065_408), ("-1.5f", u32::MAX), ("1e19f", 0), ("NaN", 0)]
    {
        assert_eq!(
            run(&format!("constant r1 {float}, ftoi r0 r1")).0,
            Stop::Halt(result),
            "{float}"
        );
    }
}

#[test]
fn a_program_of_n_cycles_needs_a_limit_of_one_more() {
    assert_eq!(run_with("nop, nop", "", 2, Config::default()).0, Stop::Limit);
    assert_eq!(run_with("nop, nop", "", 3, Config::default()).0, Stop::Halt(0));
}

#[test]
fn the_timer_strikes_at_the_first_tick_after_it_is_due() {
    let arm = "constant r1 0x47, constant r2 @handler, store r1 r2, constant r1 0x300, constant r2 1, store r1 r2";
    assert_eq!(run(&format!("{arm}, constant r3 @spin, @spin:, jmp r3, @handler:")).1, 20_000);
    assert_eq!(run(&format!("{arm}, wait, @handler:")).1, 10_006);
}

#[test]
fn waiting_for_nothing_is_idle() {
    assert_eq!(run_with("wait", "", u64::MAX, Config::default()).0, Stop::Idle);
    assert_eq!(run_with("wait", "", 25_000, Config::default()).1, 30_000);
}

#[test]
fn faults_that_take_no_cycles_still_reach_the_limit() {
    let program = "constant r1 0x46, constant r2 @handler, store r1 r2, not r3 r0, load r3 r3, @handler:, int r0";
    assert_eq!(run(program), (Stop::Limit, 4));
}

#[test]
fn a_huge_page_table_does_not_put_off_the_limit() {
    let program = "constant r1 0x603, constant r2 @table, store r1 r2, \
                   constant r1 0x46, constant r2 @handler, store r1 r2, \
                   constant r1 3, int r1, @handler:, int r0, data @table 100000";
    let mut machine =
        Machine::new(&assemble(&program.replace(", ", "\n")), &Config::default()).unwrap();
    assert_eq!(machine.run_until(100, &mut Console::default()), Stop::Limit);
    assert!(machine.statistics().batches < 3000);
}

#[test]
fn a_page_allows_only_what_its_flags_say() {
    let program = "constant r1 0x603, constant r2 @table, store r1 r2, constant r1 3, int r1, \
                   constant r1 0x9000, load r2 r1, store r1 r2, data @table 2 0x1000 0x1000 64 10 0x9000 0 1 2";
    assert_eq!(
        run(program).0,
        Stop::Trap(Trap::Unhandled(Fault::Protection(Access::Write, 0x9000)))
    );
}

#[test]
fn a_line_is_echoed_in_one_tick() {
    let program = "constant r1 0x403, constant r2 2, store r1 r2, constant r3 3, constant r4 @poll, \
                   @poll:, load r2 r1, eq r2 r2 r3, jnz r2 r4, \
                   constant r1 0x406, load r2 r1, constant r1 0x306, store r1 r2, \
                   constant r2 1, sub r1 r1 r2, store r1 r2, constant r1 0x303, store r1 r2";
    assert_eq!(
        run_with(program, "é\n", LIMIT, Config::default()),
        (Stop::Halt(0), 10_013, "é".into())
    );
}

const ASK_FOR_HEAP: &str = "constant r1 0x302, constant r2 0x48454150, store r1 r2, load r0 r1";

#[test]
fn the_heap_device_answers_only_where_it_exists() {
    let (mut reference, mut small) = (Config::default(), Config::default());
    (reference.heap_device, small.memory_words) = (false, 0x10_0000);
    for (config, answer) in [(Config::default(), 0x10_0000), (reference, 3), (small, 3)] {
        assert_eq!(run_with(ASK_FOR_HEAP, "", LIMIT, config).0, Stop::Halt(answer));
    }
}

#[test]
fn a_misused_block_is_a_trap() {
    let allocate = format!("{ASK_FOR_HEAP}, constant r1 1, store r0 r1, load r2 r0, add r3 r0 r1");
    let twice = run(&format!("{allocate}, store r3 r2, store r3 r2")).0;
    assert!(matches!(twice, Stop::Trap(Trap::DoubleFree(_))), "{twice:?}");
    assert_eq!(run(&format!("{allocate}, store r3 r1")).0, Stop::Trap(Trap::WildFree(1)));
}

#[test]
fn a_bus_completes_requests_at_its_tick() {
    let (mut bus, mut console) =
        (Bus::new(&[], &Config::default()).unwrap(), Console::with_input("hi"));
    bus.store(0x403, 2, &mut console).unwrap();
    assert_eq!(bus.load(0x403), Ok(3));
    bus.tick(&mut console);
    assert_eq!(bus.words()[0x403..0x408], [0, 253, 2, 104, 105]);
    assert!(bus.load(0x40_0000).is_err());
}

#[test]
fn an_image_must_fit() {
    let mut config = Config::default();
    config.memory_words = 0x1001;
    assert!(matches!(Machine::new(&[0, 0], &config), Err(BootError::ImageTooLarge { .. })));
}
