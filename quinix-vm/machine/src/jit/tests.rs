//! That control stays in compiled code. The interpreter stops at the end of each batch, so a call of
//! the JIT that runs for a whole slice has not left it.

use super::Jit;
use super::baseline::Baseline;
use crate::step::{Cpu, Pause};
use crate::{Bus, CYCLES_PER_MILLISECOND, Config, Engine};
use quinix_diagnostics::Sources;

/// Calls each function through a table, for ever. Each calls the next one directly.
fn calling(functions: usize) -> String {
    let mut text = format!(
        "constant r62 1, constant r63 0xFFFFF, @again:, constant r10 {functions}, @next:, sub r10 r10 r62, \
         constant r28 @t0, add r1 r10 r28, load r1 r1, constant r0 @back, jmp r1, @back:, \
         constant r28 @next, jnz r10 r28, constant r28 @again, jmp r28, "
    );
    for n in 0..functions {
        text += &format!(
            "@f{n}:, sub r63 r63 r62, store r63 r0, constant r28 @g{n}, constant r0 @back{n}, jmp r28, \
             @back{n}:, load r0 r63, add r63 r63 r62, jmp r0, \
             @g{n}:, constant r28 {n}, add r2 r2 r28, constant r28 0xF4000, store r28 r2, jmp r0, "
        );
    }
    text + &(0..functions).map(|n| format!("data @t{n} @f{n}, ")).collect::<String>()
}

/// The cycles of the longest of some calls of the JIT.
fn longest_stay(engine: Engine, program: &str, page_table: &[u32]) -> u64 {
    let mut sources = Sources::default();
    let file = sources.add("test.qasm", program.replace(", ", "\n"));
    let image = quinix_asm::link(&quinix_asm::parse(&sources, file).unwrap()).unwrap();
    let config = Config { engine, ..Config::default() };
    let (mut cpu, mut bus) = (Cpu::new(), Bus::new(image.words(), &config).unwrap());
    if !page_table.is_empty() {
        bus.memory.write_slice(0x800, page_table);
        bus.mmu.on = true;
        bus.mmu.set_base(0x800, &mut bus.memory);
    }
    let mut jit = Jit::new(&config).unwrap();
    let run = |_| {
        let start = bus.cycles;
        let pause = jit.run(&mut cpu, &mut bus, start + CYCLES_PER_MILLISECOND, u64::MAX);
        assert_eq!(pause, Pause::Deadline);
        bus.cycles - start
    };
    (0..60).map(run).max().unwrap()
}

const NEARLY_A_SLICE: u64 = 990_000;
const OVERLAPPING: [u32; 9] = [2, 0, 0, 0xF8000, 14, 0xF0000, 0x30_0000, 0x10000, 6];

#[test]
fn baseline_code_calls_and_returns_by_itself() {
    if Baseline::serves(Config::default().memory_words) {
        for page_table in [&[][..], &OVERLAPPING] {
            assert!(
                longest_stay(Engine::EagerBaseline, &calling(2000), page_table) > NEARLY_A_SLICE
            );
        }
    }
}

#[test]
fn regions_lead_to_each_other() {
    // One loop, too long for one region.
    let block = |n| format!("add r2 r2 r1, constant r28 @b{n}, jmp r28, @b{n}:, ");
    let blocks: String = (0..600).map(block).collect();
    let program = format!("@again:, {blocks}constant r28 @again, jmp r28");
    for page_table in [&[][..], &OVERLAPPING] {
        assert!(longest_stay(Engine::EagerJit, &program, page_table) > NEARLY_A_SLICE);
    }
}
