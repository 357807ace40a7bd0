//! The state of lowering one routine, and its smallest steps.

use super::places::Home;
use super::variables::{Join, Variables};
use super::{DirectCall, Form, Module};
use crate::analysis::{VariableUse, Word};
use crate::mir::{
    self, Access, Block, BlockData, Check, Class, Compared, Edge, Exit, Inst, Op, Operand,
    RoutineId, Slot, SlotData, Symbol, Trap, ZERO,
};
use crate::origin::{Origin, Written};
use crate::typed::{Function, LocalId};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use quinix_asm::Opcode;
use quinix_asm::tables::Limit;
use quinix_diagnostics::Span;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub type Words = SmallVec<[Operand; 3]>;

#[derive(Default)]
pub struct LoopTargets {
    pub next: Join,
    pub exit: Join,
}

pub struct Builder<'a, 'p> {
    pub module: &'a mut Module<'p>,
    pub code: mir::Function,
    /// The block that is being filled.
    pub block: Block,
    pub form: Form,
    pub function: &'p Function,
    pub uses: Vec<VariableUse>,
    /// A local gets its home when it is first assigned.
    pub homes: Vec<Option<Home>>,
    pub variables: Variables,
    /// For each open block, its locals by their last mention, after which their variables are free.
    pub scopes: Vec<BinaryHeap<Reverse<(u32, LocalId)>>>,
    pub loops: Vec<LoopTargets>,
    /// Loops of the source and of lowering's own making.
    pub loop_depth: u32,
    /// Where a result that is not returned in registers goes.
    pub result_address: Option<Operand>,
    /// Where a call of the routine by itself may jump, if that is the last thing it does.
    pub restart: Option<Block>,
    pub calls: Vec<DirectCall>,
    /// The locals that never leave the frame, and their addresses.
    pub fixed_homes: Vec<(LocalId, Symbol, u32)>,
    is_reached: SecondaryMap<Block, bool>,
    written: Option<Written>,
    /// That of `written`, once an instruction has needed it.
    origin: Option<Origin>,
}

pub fn build(module: &mut Module, id: RoutineId) -> mir::Function {
    let form = module.routines[id].form.clone();
    let function = &module.program.functions[&form.function];
    let code = mir::Function {
        convention: form.convention,
        blocks: PrimaryMap::with_capacity(16),
        slots: PrimaryMap::new(),
        outgoing_words: 0,
        result_count: 0,
        value_count: 0,
    };
    let mut builder = Builder {
        uses: module.usage.locals(form.function).to_vec(),
        module,
        code,
        block: Block::ENTRY,
        form,
        function,
        homes: vec![None; function.locals.len()],
        variables: Variables::default(),
        scopes: Vec::new(),
        loops: Vec::new(),
        loop_depth: 0,
        result_address: None,
        restart: None,
        calls: Vec::new(),
        fixed_homes: Vec::new(),
        is_reached: SecondaryMap::with_capacity(16),
        written: None,
        origin: None,
    };
    builder.is_reached[Block::ENTRY] = true;
    if let Some(span) = function.span {
        builder.begin(span);
    }
    builder.routine();
    let Builder { code, calls, fixed_homes, .. } = builder;
    let routine = &mut module.routines[id];
    (routine.calls, routine.homes) = (calls, fixed_homes);
    code
}

impl Builder<'_, '_> {
    /// What follows is a step of its own for the debugger.
    pub fn begin(&mut self, statement: Span) {
        self.come_from(Written { function: self.form.function, expression: statement, statement });
    }

    /// What follows is made from this part of the statement.
    pub fn at(&mut self, expression: Span) {
        if let Some(written) = self.written {
            self.come_from(Written { expression, ..written });
        }
    }

    fn come_from(&mut self, written: Written) {
        if self.written.replace(written) != Some(written) {
            self.origin = None;
        }
    }

    fn origin(&mut self) -> Option<Origin> {
        let written = self.written?;
        Some(*self.origin.get_or_insert_with(|| self.module.origins.add(written)))
    }

    pub fn is_reachable(&self) -> bool {
        self.is_reached[self.block]
    }

    pub fn emit(&mut self, op: Op) {
        if self.is_reachable() {
            let origin = self.origin();
            self.code.blocks[self.block].insts.push(Inst { op, origin });
        }
    }

    pub fn static_word(&mut self, word: Word) -> Operand {
        match word {
            Word::Number(number) => Operand::Number(number),
            Word::Global(id, offset) => Operand::Address(Symbol::Global(id), offset),
            Word::Function(id) => {
                Operand::Address(Symbol::Routine(self.module.take_address(id)), 0)
            }
        }
    }

    pub fn new_slot(&mut self, words: u32) -> Slot {
        self.code.slots.push(SlotData { words, is_overflow: false })
    }

    /// The address of new room in the frame.
    pub fn scratch(&mut self, words: u32) -> Operand {
        self.new_slot(words).into()
    }

    pub fn offset(&mut self, base: Operand, words: u32) -> Operand {
        match base {
            Operand::Address(symbol, offset) => {
                Operand::Address(symbol, offset.wrapping_add(words))
            }
            _ if words == 0 => base,
            _ => self.compute(Opcode::Add, base, Operand::Number(words)),
        }
    }

    pub fn scale(&mut self, count: Operand, words: u32) -> Operand {
        if words == 1 { count } else { self.compute(Opcode::Mul, count, Operand::Number(words)) }
    }

    pub fn element_address(
        &mut self,
        base: Operand,
        index: Operand,
        element_words: u32,
    ) -> Operand {
        let offset = self.scale(index, element_words);
        self.compute(Opcode::Add, offset, base)
    }

    pub fn compute(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Operand {
        let result = self.code.new_value();
        self.emit(Op::Compute { result, opcode, a, b });
        result.into()
    }

    pub fn is_zero(&mut self, value: Operand) -> Operand {
        self.compute(Opcode::Eq, value, ZERO)
    }

    /// Whether this routine's pointers are known to lead to ordinary, typed memory.
    pub fn is_type_safe(&self) -> bool {
        self.module.classes.is_some() && !self.function.raw
    }

    /// An access to words of no one class.
    pub fn any_access(&self) -> Access {
        if self.is_type_safe() { Access::Ram(Class::ANY) } else { Access::Raw }
    }

    pub fn load(&mut self, address: Operand, access: Access) -> Operand {
        let result = self.code.new_value();
        self.emit(Op::Load { result, address, access });
        result.into()
    }

    pub fn store(&mut self, address: Operand, value: Operand, access: Access) {
        self.emit(Op::Store { address, value, access });
    }

    pub fn check_not_null(&mut self, condition: Operand) {
        self.emit(Op::Check(Check {
            condition,
            expected: true,
            trap: Some(Trap::Null),
            compared: None,
        }));
    }

    /// Traps unless `number` is within `bound`: below it for an index, and otherwise not above it.
    pub fn check_limit(&mut self, limit: Limit, number: Operand, bound: Operand) {
        let expected = limit == Limit::Index;
        let (less, more) = if expected { (number, bound) } else { (bound, number) };
        let condition = self.compute(Opcode::Lt, less, more);
        let trap = Some(if limit == Limit::Length { Trap::Capacity } else { Trap::Bounds });
        let compared = Some(Box::new(Compared { limit, operands: [number, bound] }));
        self.emit(Op::Check(Check { condition, expected, trap, compared }));
    }

    pub fn assume_not_zero(&mut self, condition: Operand) {
        self.emit(Op::Check(Check { condition, expected: true, trap: None, compared: None }));
    }

    pub fn new_block(&mut self, parameters: usize) -> Block {
        let parameters = (0..parameters).map(|_| self.code.new_value()).collect();
        self.code.blocks.push(BlockData { parameters, ..BlockData::default() })
    }

    /// Goes on in `block`, and gives its parameters.
    pub fn enter(&mut self, block: Block) -> Words {
        self.block = block;
        self.code.blocks[block].parameters.iter().map(|&it| it.into()).collect()
    }

    /// Gives the code after a jump somewhere to go.
    pub fn enter_unreachable(&mut self) {
        self.block = self.new_block(0);
    }

    pub fn end_block(&mut self, exit: Exit) {
        if self.is_reachable() {
            for edge in exit.edges() {
                self.is_reached[edge.target] = true;
            }
            self.mark_end();
            self.code.blocks[self.block].exit = exit;
        }
    }

    /// Has the current block's exit come from here, whenever it is made.
    pub fn mark_end(&mut self) {
        self.code.blocks[self.block].exit_origin = self.origin();
    }

    /// Makes an earlier block end with a jump.
    pub fn link(&mut self, from: Block, target: Block, arguments: Vec<Operand>) {
        self.is_reached[target] |= self.is_reached[from];
        self.code.blocks[from].exit = Exit::Jump(Edge { target, arguments });
    }

    pub fn jump(&mut self, target: Block, arguments: &[Operand]) {
        self.end_block(Exit::Jump(Edge { target, arguments: arguments.to_vec() }));
    }

    pub fn branch(&mut self, condition: Operand, then: Block, otherwise: Block) {
        self.end_block(Exit::Branch(condition, [then, otherwise].map(Edge::to)));
    }

    /// Jumps to `target` if the condition's truth is `when`, and otherwise goes on.
    pub fn leave_if(
        &mut self,
        condition: Operand,
        when: bool,
        target: Block,
        arguments: &[Operand],
    ) {
        let stay = self.new_block(0);
        let mut edges = [Edge { target, arguments: arguments.to_vec() }, Edge::to(stay)];
        if !when {
            edges.reverse();
        }
        self.end_block(Exit::Branch(condition, edges));
        self.enter(stay);
    }

    /// Runs `body` for each index from `start` up to `end`.
    pub fn for_each_index(
        &mut self,
        start: Operand,
        end: Operand,
        body: impl FnOnce(&mut Self, Operand),
    ) {
        let (header, inside, exit) = (self.new_block(1), self.new_block(0), self.new_block(0));
        self.jump(header, &[start]);
        let index = self.enter(header)[0];
        let goes_on = self.compute(Opcode::Lt, index, end);
        self.branch(goes_on, inside, exit);
        self.enter(inside);
        self.loop_depth += 1;
        body(self, index);
        self.loop_depth -= 1;
        let next = self.offset(index, 1);
        self.jump(header, &[next]);
        self.enter(exit);
    }
}
