//! The JIT stops where `step` stops, with the same registers, memory, output and counts.
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` choose more or other programs.

use crate::assemble;
use crate::programs::{MEMORY_WORDS, computing_opcodes, program};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quinix_asm::Role;
use quinix_machine::{Config, Console, Engine, Machine, Stop};

/// Just enough for the heap device.
const WITH_HEAP: u32 = 0x10_1000;

/// About when the ordinary JIT starts work on regions.
const WARM_UP: u64 = 4_000_000;

const EAGER_ENGINES: [Engine; 3] = [Engine::EagerBaseline, Engine::EagerJit, Engine::EagerTiers];

fn compare(
    engine: Engine,
    program: &str,
    memory_words: u32,
    strides: &[u64],
) -> Result<(), TestCaseError> {
    let image = assemble(program);
    let [mut simple, mut clever] = [Engine::Step, engine].map(|engine| {
        let mut config = Config::default();
        (config.engine, config.memory_words) = (engine, memory_words);
        (Machine::new(&image, &config).unwrap(), Console::default())
    });
    for stride in strides {
        let limit = simple.0.cycles() + stride;
        let [expected, actual] = [&mut simple, &mut clever].map(|(machine, console)| {
            let stop = machine.run_until(limit, console);
            (stop, machine.cycles(), machine.ip(), *machine.registers(), machine.statistics())
        });
        prop_assert_eq!(expected, actual);
        if simple.0.memory() != clever.0.memory() {
            let mut pairs = simple.0.memory().iter().zip(clever.0.memory());
            prop_assert_eq!(None, pairs.position(|(a, b)| a != b), "the first word that differs");
        }
        prop_assert_eq!(simple.1.output(), clever.1.output());
        if expected.0 != Stop::Limit {
            break;
        }
    }
    Ok(())
}

/// Each operand in turn is known to the JIT, loaded, and loaded but known to be small.
#[test]
fn every_operation_on_every_pair_of_awkward_numbers() {
    let numbers = "0 1 2 3 5 7 9 10 31 32 33 641 1000 0x10000 0x7FFFFFFF 0x80000000 0x80000001 -1000 -7 -4 -2 -1 \
                   0x3FC00000 0xC0100000 0x4F32D05E 0x5F000000 0xDF000000 0x7F800000 0xFF800000 0x7F800001 0xFFC01234";
    for opcode in computing_opcodes() {
        let apply = |a: &str, b: &str| {
            let b = if opcode.roles()[2] == Role::Use { b } else { "" };
            format!("{} r1 {a} {b}, store r9 r1, add r9 r9 r62, ", opcode.mnemonic())
        };
        let mut program = format!(
            "data @numbers {numbers}, data @end 0, constant r62 1, constant r9 0x4000, constant r8 9, "
        );
        for (index, number) in numbers.split_whitespace().enumerate() {
            program += &format!(
                "constant r5 {number}, store r9 r5, mov r6 r9, add r9 r9 r62, constant r7 @numbers, @l{index}:, \
                 constant r2 {number}, load r1 r7, {}load r1 r7, {}load r1 r7, shr r3 r1 r8, {}\
                 load r2 r6, load r1 r7, {}add r7 r7 r62, constant r3 @end, lt r3 r7 r3, constant r4 @l{index}, jnz r3 r4, ",
                apply("r1", "r2"),
                apply("r2", "r1"),
                apply("r3", "r2"),
                apply("r1", "r2"),
            );
        }
        for engine in [Engine::EagerBaseline, Engine::EagerJit] {
            let outcome = compare(engine, &program.replace(", ", "\n"), MEMORY_WORDS, &[1 << 20]);
            assert!(outcome.is_ok(), "{opcode:?} on {engine:?}: {outcome:?}");
        }
    }
}

/// The first loop is compiled while the word that it stores to is not yet known to be code.
#[test]
fn a_store_sees_code_that_was_compiled_after_it() {
    let program = "constant r62 1, constant r1 @far, add r1 r1 r62, constant r2 @store, constant r3 @far, constant r5 63, \
                   @store:, add r4 r4 r62, store r1 r4, and r6 r4 r5, jnz r6 r2, constant r6 3, int r6, jmp r3, \
                   @far:, constant r7 0, add r0 r0 r7, int r6, jmp r2";
    for engine in EAGER_ENGINES {
        compare(engine, &program.replace(", ", "\n"), MEMORY_WORDS, &[20_000]).unwrap();
    }
}

/// A trace names the check that failed by the jump that led to its `halt`.
#[test]
fn the_jump_to_a_failed_check_is_remembered() {
    let program = "constant r62 1, constant r1 500000, constant r2 @loop, @loop:, sub r1 r1 r62, \
                   constant r3 @failed, jz r1 r3, jmp r2, @failed:, constant r0 0xE0000001, halt";
    let image = assemble(&program.replace(", ", "\n"));
    for engine in [Engine::Step, Engine::Jit].into_iter().chain(EAGER_ENGINES) {
        let mut config = Config::default();
        config.engine = engine;
        let mut machine = Machine::new(&image, &config).unwrap();
        assert_eq!(machine.run(&mut Console::default()), Stop::Halt(0xE000_0001));
        assert_eq!(machine.jump_to(0x100B), Some(0x1009), "{engine:?}");
    }
}

/// With `scale` times an eighth of the usual number of cases.
fn seeded(scale: u32) -> ProptestConfig {
    let config = ProptestConfig::default();
    let rng_seed =
        if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed };
    ProptestConfig {
        cases: config.cases * scale / 8,
        rng_seed,
        failure_persistence: None,
        ..config
    }
}

fn memory_words() -> impl Strategy<Value = u32> {
    prop_oneof![7 => Just(MEMORY_WORDS), 1 => Just(WITH_HEAP)]
}

fn strides() -> impl Strategy<Value = Vec<u64>> {
    prop::collection::vec(prop_oneof![1..300u64, 1..30_000u64], 12)
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn the_baseline_tier_alone(program in program(), memory_words in memory_words(), strides in strides()) {
        compare(Engine::EagerBaseline, &program, memory_words, &strides)?;
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn regions_alone(program in program(), memory_words in memory_words(), strides in strides()) {
        compare(Engine::EagerJit, &program, memory_words, &strides)?;
    }

    #[test]
    fn both_tiers(program in program(), memory_words in memory_words(), strides in strides()) {
        compare(Engine::EagerTiers, &program, memory_words, &strides)?;
    }
}

proptest! {
    #![proptest_config(seeded(2))]

    #[test]
    fn compiling_in_the_background(
        program in program(),
        memory_words in memory_words(),
        strides in prop::collection::vec(1..400_000u64, 12),
    ) {
        let strides = [&[WARM_UP], &strides[..]].concat();
        compare(Engine::Jit, &program, memory_words, &strides)?;
    }
}
