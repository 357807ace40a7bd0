//! The JIT stops where `step` stops, with the same registers, memory, output and counts.
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` choose more or other programs.

use crate::assemble;
use crate::programs::{MEMORY_WORDS, program};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quinix_machine::{Config, Console, Engine, Machine, Stop};

/// Just enough for the heap device.
const WITH_HEAP: u32 = 0x10_1000;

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

fn seeded(share: u32) -> ProptestConfig {
    let config = ProptestConfig::default();
    let rng_seed =
        if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed };
    ProptestConfig { cases: config.cases / share, rng_seed, failure_persistence: None, ..config }
}

fn memory_words() -> impl Strategy<Value = u32> {
    prop_oneof![7 => Just(MEMORY_WORDS), 1 => Just(WITH_HEAP)]
}

proptest! {
    #![proptest_config(seeded(1))]

    #[test]
    fn compiling_at_once(
        program in program(),
        memory_words in memory_words(),
        strides in prop::collection::vec(prop_oneof![1..300u64, 1..30_000u64], 12),
    ) {
        compare(Engine::EagerJit, &program, memory_words, &strides)?;
    }
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn compiling_in_the_background(
        program in program(),
        memory_words in memory_words(),
        strides in prop::collection::vec(1..400_000u64, 12),
    ) {
        compare(Engine::Jit, &program, memory_words, &strides)?;
    }
}
