//! Checks an allocation by following the values through the registers, on every path.
//! It shares no reasoning with the allocator, and knows nothing of lives.

use super::colour::Homes;
use super::items::{Home, Input, Kind, Row, Virtual};
use crate::codegen::code::Code;
use crate::flow::{Block, table};
use cranelift_entity::SecondaryMap;
use quinix_asm::Reg;

/// The value that each register is sure to hold.
type Held = [Option<Virtual>; 64];

/// Fails unless every item finds each value that it reads in that value's register.
pub fn homes(row: &Row, code: &Code, homes: &Homes) -> Result<(), String> {
    let mut at_start: SecondaryMap<Block, Option<Box<Held>>> = table(code.blocks.len());
    at_start[Block::ENTRY] = Some(Box::new([None; 64]));
    let mut queue = std::collections::BTreeSet::from([(0, Block::ENTRY)]);
    while let Some((_, block)) = queue.pop_first() {
        let mut state = State {
            homes,
            held: **at_start[block].as_ref().expect("it has been reached"),
            missing: None,
        };
        for (_, item) in row.of(block) {
            state.run(&item.kind);
        }
        if let Some(value) = state.missing {
            return Err(format!("{block} does not find {value} in its register"));
        }
        for &next in code.blocks[block].end.targets() {
            let common = |known: &Held| {
                std::array::from_fn(|at| known[at].filter(|_| known[at] == state.held[at]))
            };
            let held = at_start[next].as_deref().map_or(state.held, common);
            if at_start[next].replace(Box::new(held)).as_deref() != Some(&held) {
                queue.insert((row.positions[next].start, next));
            }
        }
    }
    Ok(())
}

struct State<'a> {
    homes: &'a Homes,
    held: Held,
    missing: Option<Virtual>,
}

impl State<'_> {
    fn run(&mut self, kind: &Kind) {
        kind.for_each_read(|value| self.read(value));
        match kind {
            Kind::Start(_) => {}
            Kind::Pass(moves) => moves.iter().for_each(|it| self.write(it.0)),
            Kind::Depart(departure) => {
                for &(input, Reg(at)) in &departure.passed {
                    let held = &mut self.held[usize::from(at)];
                    *held = held.filter(|&it| input == Input::Virtual(it));
                }
                let reported = departure.reported.iter().flat_map(|it| it.inputs);
                for input in reported.chain([departure.target]) {
                    if let Some(Input::Virtual(value)) = input {
                        self.read(value);
                    }
                }
                // What else the callee changes will be saved around the call.
                for Reg(at) in departure.transfer.results.iter() {
                    self.held[usize::from(at)] = None;
                }
            }
            _ => kind.for_each_defined(|value| self.write(value)),
        }
    }

    fn read(&mut self, value: Virtual) {
        match self.homes[value] {
            Some(Home::Register(Reg(at))) if self.held[usize::from(at)] == Some(value) => {}
            Some(Home::Spill(_)) => {}
            _ => self.missing = Some(value),
        }
    }

    fn write(&mut self, value: Virtual) {
        if let Some(Home::Register(Reg(at))) = self.homes[value] {
            self.held[usize::from(at)] = Some(value);
        }
    }
}
