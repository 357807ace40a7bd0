//! Builds SSA form for the locals that are assigned again, straight from the structure of the source.
//!
//! Each word of such a local is a *variable*, and the builder knows which operand each variable
//! holds at the current point. Only statements assign, so only the ends of an `if` and of a loop's
//! pass can bring different operands together. There a block parameter stands for them.
//!
//! ```text
//! var x = 1;                   branch c, block1(), block2()
//! if (c) { x = 2; }    block1: jump block3(2)
//! return x;            block2: jump block3(1)
//!                      block3(v1): return v1
//! ```
//!
//! A loop's header gets a parameter for every variable, since its body has not been seen yet. One
//! that comes round unchanged is turned into a copy when the loop is closed.

use super::builder::Builder;
use crate::mir::{Block, Inst, Op, Operand, Value};
use smallvec::SmallVec;

/// More could not stay in registers, and would make every join wider. The rest live in the frame.
const MOST_VARIABLES: usize = 96;

#[derive(Clone, Copy)]
pub struct Variable(usize);

/// What each variable holds. One that holds nothing is free to be used again.
#[derive(Clone, Default)]
pub struct Variables(SmallVec<[Option<Operand>; 8]>);

impl Variables {
    pub fn has_room_for(&self, words: usize) -> bool {
        self.0.iter().flatten().count() + words <= MOST_VARIABLES
    }

    pub fn add(&mut self, value: Operand) -> Variable {
        let free = self.0.iter().position(Option::is_none).unwrap_or_else(|| {
            self.0.push(None);
            self.0.len() - 1
        });
        self.0[free] = Some(value);
        Variable(free)
    }

    pub fn get(&self, variable: Variable) -> Operand {
        self.0[variable.0].expect("a local is not named after its last mention")
    }

    pub fn set(&mut self, variable: Variable, value: Operand) {
        self.0[variable.0] = Some(value);
    }

    pub fn release(&mut self, variable: Variable) {
        self.0[variable.0] = None;
    }
}

/// A place where paths meet: the blocks that end there, and what the variables hold in each.
#[derive(Default)]
pub struct Join(Vec<(Block, Variables)>);

/// A loop whose way back to its header is still to be made.
pub struct OpenLoop {
    preheader: Block,
    header: Block,
    /// Each variable, what it holds before the loop, and its parameter.
    carried: Vec<(Variable, Operand, Value)>,
}

impl Builder<'_, '_> {
    /// Ends the current block with a jump to `join`.
    pub fn arrive(&mut self, join: &mut Join) {
        if self.is_reachable() {
            self.mark_end();
            join.0.push((self.block, self.variables.clone()));
        }
    }

    /// Goes on from `join`, with the variables that are in scope now.
    pub fn meet(&mut self, Join(arrivals): Join) {
        if let [(only, _)] = arrivals[..] {
            self.enter(only);
        } else {
            let block = self.new_block(0);
            for &(from, _) in &arrivals {
                self.link(from, block, Vec::new());
            }
            self.enter(block);
        }
        for index in 0..self.variables.0.len() {
            // Only a temporary of the statement itself can be missing on some path.
            let held = |variables: &Variables| variables.0.get(index).copied().flatten();
            let mut operands = arrivals.iter().map(|(_, variables)| held(variables));
            if self.variables.0[index].is_none() || operands.clone().any(|it| it.is_none()) {
                continue;
            }
            let Some(first) = operands.next() else { continue };
            if operands.all(|it| it == first) {
                self.variables.0[index] = first;
                continue;
            }
            let parameter = self.code.new_value();
            self.code.blocks[self.block].parameters.push(parameter);
            self.variables.0[index] = Some(parameter.into());
            for (from, variables) in &arrivals {
                self.code.blocks[*from].exit.edges_mut()[0].arguments.extend(held(variables));
            }
        }
    }

    /// Goes on in the header of a new loop.
    pub fn open_loop(&mut self) -> OpenLoop {
        let (preheader, header) = (self.block, self.new_block(0));
        self.jump(header, &[]);
        self.enter(header);
        let mut carried = Vec::new();
        for (index, held) in self.variables.0.iter_mut().enumerate() {
            if let Some(held) = held {
                let parameter = self.code.new_value();
                carried.push((
                    Variable(index),
                    std::mem::replace(held, parameter.into()),
                    parameter,
                ));
            }
        }
        OpenLoop { preheader, header, carried }
    }

    /// Jumps back to the loop's header, and goes on from `exit`.
    pub fn close_loop(
        &mut self,
        OpenLoop { preheader, header, carried }: OpenLoop,
        mut exit: Join,
    ) {
        let (mut on_entry, mut next, mut copies) = (Vec::new(), Vec::new(), Vec::new());
        for (variable, before, parameter) in carried {
            let now = self.variables.get(variable);
            if self.is_reachable() && now != parameter.into() {
                self.code.blocks[header].parameters.push(parameter);
                on_entry.push(before);
                next.push(now);
                continue;
            }
            copies.push(Inst { op: Op::copy(parameter, before), origin: None });
            // A loop around this one must see that the variable is unchanged.
            for (_, variables) in &mut exit.0 {
                if variables.get(variable) == parameter.into() {
                    variables.set(variable, before);
                }
            }
        }
        self.code.blocks[header].insts.splice(0..0, copies);
        self.link(preheader, header, on_entry);
        self.jump(header, &next);
        self.meet(exit);
    }
}
