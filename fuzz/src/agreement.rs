//! The JIT against `step`.

use quinix_asm::Image;
use quinix_machine::{Config, Console, Engine, Machine, Stop};

const SMALL_MEMORY: u32 = 0x8000;
/// Just enough for the heap device.
const MEMORY_WITH_HEAP: u32 = 0x10_1000;

/// On any image, each tier, alone and with the other, stops as `step` does.
pub fn jit(input: &[u8]) {
    for engine in [Engine::EagerBaseline, Engine::EagerJit, Engine::EagerTiers] {
        compare(engine, input);
    }
}

/// The length of the input chooses the machine and the stops.
fn compare(engine: Engine, input: &[u8]) {
    let image = Image::from_qbin(input);
    let mut config = Config::default();
    config.memory_words = if input.len() % 4 == 3 { MEMORY_WITH_HEAP } else { SMALL_MEMORY };
    if input.len() % 4 == 2 {
        (config.disk_sectors, config.display, config.keyboard) = (Some(4), Some((4, 4)), true);
    }
    let mut boot = |engine| {
        config.engine = engine;
        Some((Machine::new(image.words(), &config).ok()?, Console::with_input("a line\n")))
    };
    let Some((mut simple, mut clever)) = boot(Engine::Step).zip(boot(engine)) else {
        return;
    };
    for stride in [300, 7, 2000, 21_000] {
        let limit = simple.0.cycles() + stride + input.len() as u64 % 97;
        let [expected, actual] = [&mut simple, &mut clever].map(|(machine, console)| {
            let stop = machine.run_until(limit, console);
            (stop, machine.cycles(), machine.ip(), *machine.registers(), machine.statistics())
        });
        assert_eq!(expected, actual);
        assert!(simple.0.memory() == clever.0.memory(), "memory differs at cycle {limit}");
        assert_eq!(simple.1, clever.1);
        // A loop that takes no cycles is slow to reach its limit, and once is enough.
        if expected.0 != Stop::Limit || expected.1 < limit {
            break;
        }
    }
}
