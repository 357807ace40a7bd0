//! Chooses an instruction for each operation, and spells out the calling conventions.

use super::Request;
use super::items::{Departure, Input, Item, Kind, Reported, Row, Virtual};
use crate::codegen::code::{Constant, Transfer};
use crate::codegen::frequency::Flow;
use crate::codegen::registers::Registers;
use crate::flow::Graph;
use crate::mir::{
    Block, BlockData, Call, Check, Compared, Convention, Exit, Function, Op, Operand, Symbol, Trap,
    Value, ZERO,
};
use crate::origin::Origin;
use cranelift_entity::{EntityRef, SecondaryMap};
use quinix_asm::{Opcode, Reg, Role};
use smallvec::{SmallVec, smallvec};

const RETURN_ADDRESS: usize = 0;

pub fn items(function: &Function, flow: &Flow, request: &Request) -> Row {
    let room = function.size() + 2 * function.blocks.len();
    let row = Row {
        items: Vec::with_capacity(room),
        positions: function.block_table(),
        virtual_count: 1,
    };
    let is_in_slot = |operand| matches!(operand, Operand::Address(Symbol::Slot(_), _));
    let leaves_few = |clobbers: Registers| (Registers::ALLOCATABLE - clobbers).len() < 8;
    let mut selector = Selector {
        row,
        function,
        request,
        virtuals: function.value_table(),
        endless: endless_blocks(function, &flow.graph),
        may_tail_call: request.optimise
            && function.convention == Convention::Registers
            && function.calls().next().is_some()
            && !function.reads_any(is_in_slot),
        saves_around_calls: function
            .calls()
            .any(|call| (request.clobbers)(call).is_none_or(leaves_few)),
        first_since_call: 0,
        origin: None,
    };
    for &block in flow.loops.order() {
        selector.block(block, &flow.graph);
    }
    selector.row
}

/// The blocks from which no path leaves the routine.
fn endless_blocks(function: &Function, graph: &Graph) -> SecondaryMap<Block, bool> {
    let mut endless = SecondaryMap::with_default(true);
    endless.resize(graph.len());
    let mut queue = graph.order().to_vec();
    queue.retain(|&block| function.blocks[block].exit.edges().is_empty());
    while let Some(block) = queue.pop() {
        if std::mem::take(&mut endless[block]) {
            queue.extend(graph.predecessors(block));
        }
    }
    endless
}

/// r1 and up.
fn argument_registers() -> impl Iterator<Item = Reg> {
    (1..).map(Reg)
}

fn return_address() -> Input {
    Input::Virtual(Virtual::new(RETURN_ADDRESS))
}

struct Selector<'a> {
    row: Row,
    function: &'a Function,
    request: &'a Request<'a>,
    virtuals: SecondaryMap<Value, Option<Virtual>>,
    endless: SecondaryMap<Block, bool>,
    may_tail_call: bool,
    /// A value that lives across a call may cost a store and a load.
    saves_around_calls: bool,
    /// The values numbered from this on come after the last call, and in the current block.
    first_since_call: usize,
    origin: Option<Origin>,
}

impl Selector<'_> {
    fn push(&mut self, kind: Kind) {
        self.row.items.push(Item { kind, origin: self.origin });
    }

    fn instruction(
        &mut self,
        opcode: Opcode,
        result: Option<Value>,
        a: Operand,
        b: Option<Operand>,
    ) {
        let inputs = [Some(self.input(a)), b.map(|b| self.input(b))];
        let result = result.map(|it| self.virtual_of(it));
        self.push(Kind::Instruction { opcode, result, inputs });
    }

    fn virtual_of(&mut self, value: Value) -> Virtual {
        *self.virtuals[value].get_or_insert_with(|| {
            self.row.virtual_count += 1;
            Virtual::new(self.row.virtual_count - 1)
        })
    }

    fn input(&mut self, operand: Operand) -> Input {
        match operand {
            Operand::Value(value) => Input::Virtual(self.virtual_of(value)),
            Operand::Number(number) => Input::Constant(Constant::Number(number)),
            Operand::Address(symbol, offset) => Input::Constant(Constant::Address(symbol, offset)),
        }
    }

    fn passing(&mut self, operands: &[Operand]) -> SmallVec<[(Input, Reg); 3]> {
        operands.iter().map(|&it| self.input(it)).zip(argument_registers()).collect()
    }

    fn block(&mut self, block: Block, graph: &Graph) {
        let (data, start) = (&self.function.blocks[block], self.row.items.len() as u32);
        self.origin = data.insts.iter().find_map(|inst| inst.origin).or(data.exit_origin);
        let parameters: SmallVec<_> =
            data.parameters.iter().map(|&it| self.virtual_of(it)).collect();
        self.first_since_call = self.row.virtual_count;
        if block == Block::ENTRY {
            let all = [Virtual::new(RETURN_ADDRESS)].into_iter().chain(parameters);
            self.push(Kind::Start(SmallVec::new()));
            self.push(Kind::Receive(all.zip((0..).map(Reg)).collect()));
        } else {
            self.push(Kind::Start(parameters));
        }
        let was_endless = || graph.predecessors(block).iter().any(|&from| self.endless[from]);
        if self.endless[block] && !was_endless() && self.request.has_callers {
            let inputs = [Input::Constant(Constant::ReturnAddress), return_address()].map(Some);
            self.push(Kind::Instruction { opcode: Opcode::Store, result: None, inputs });
        }
        let tail_call = self.tail_call(data);
        for (index, inst) in data.insts.iter().enumerate() {
            self.origin = inst.origin;
            match tail_call {
                Some(call) if index + 1 == data.insts.len() => self.call(call, false),
                _ => self.op(&inst.op),
            }
        }
        if tail_call.is_none() {
            self.origin = data.exit_origin;
            self.exit(&data.exit);
        }
        self.row.positions[block] = start..self.row.items.len() as u32;
    }

    /// The block's last call, if the routine returns just what that returns.
    fn tail_call<'d>(&self, data: &'d BlockData) -> Option<&'d Call> {
        let (Op::Call(call), Exit::Return(results)) = (&data.insts.last()?.op, &data.exit) else {
            return None;
        };
        let returned = call.results.iter().take(results.len()).map(|&it| Operand::from(it));
        let passes_on = returned.eq(results.iter().copied());
        (self.may_tail_call && call.convention == Convention::Registers && passes_on)
            .then_some(call)
    }

    fn op(&mut self, op: &Op) {
        match *op {
            Op::Compute { result, opcode, a, b } => {
                let (opcode, b) = match (opcode, b) {
                    // Taking a small number away shares the constant that adding it would use.
                    (Opcode::Add, Operand::Number(number)) if (number as i32) < 0 => {
                        (Opcode::Sub, Operand::Number(number.wrapping_neg()))
                    }
                    (Opcode::Mul, Operand::Number(2)) => (Opcode::Add, a),
                    other => other,
                };
                self.instruction(
                    opcode,
                    Some(result),
                    a,
                    (opcode.roles()[2] == Role::Use).then_some(b),
                );
            }
            Op::Load { result, address, .. } => {
                self.instruction(Opcode::Load, Some(result), address, None)
            }
            Op::Store { address, value, .. } => {
                self.instruction(Opcode::Store, None, address, Some(value))
            }
            Op::Check(Check { trap: None, .. }) => {}
            Op::Check(Check { condition, expected, trap: Some(trap), ref compared }) => {
                let opcode = if expected { Opcode::Jz } else { Opcode::Jnz };
                let inputs = [self.input(condition), Input::Constant(Constant::Trap(trap))];
                let reported = compared.as_ref().map(|it| self.reported(it, Some(inputs[0])));
                self.push(Kind::Check { opcode, inputs, reported });
            }
            Op::Call(ref call) => self.call(call, true),
        }
    }

    /// What was compared just now is still at hand. A comparison that has left its loop may be all
    /// that the loop keeps, and then its operands are not worth saving around calls.
    fn reported(&mut self, compared: &Compared, condition: Option<Input>) -> Box<Reported> {
        let is_free = !self.saves_around_calls
            || !matches!(condition, Some(Input::Virtual(it)) if it.index() < self.first_since_call);
        let inputs = compared.operands.map(|operand| {
            Some(self.input(operand))
                .filter(|&it| is_free || operand.value().is_none() || Some(it) == condition)
        });
        Box::new(Reported { limit: compared.limit, inputs })
    }

    fn call(&mut self, call: &Call, returns: bool) {
        let mut passed = self.passing(&call.arguments);
        let mut received: SmallVec<[(Virtual, Reg); 2]> = SmallVec::new();
        if returns {
            // Only the public convention has a result in r0.
            let registers = (u8::from(call.convention == Convention::Registers)..).map(Reg);
            received.extend(call.results.iter().map(|&it| self.virtual_of(it)).zip(registers));
        } else {
            passed.push((return_address(), Reg::R0));
        }
        let known = (self.request.clobbers)(call);
        let transfer = Transfer {
            is_call: true,
            callee: call.routine(),
            results: received.iter().map(|it| it.1).collect(),
            clobbers: known.map_or(Registers::NONE, |known| known | Registers::only(Reg::R0)),
            returns,
            is_recursive: known.is_none(),
            ..Transfer::default()
        };
        let target = Some(self.input(call.callee));
        self.depart(Departure { target, passed, transfer, reported: None });
        if returns {
            self.push(Kind::Receive(received));
        }
        self.first_since_call = self.row.virtual_count;
    }

    fn depart(&mut self, mut departure: Departure) {
        departure.transfer.arguments = departure.passed.iter().map(|it| it.1).collect();
        self.push(Kind::Depart(Box::new(departure)));
    }

    fn exit(&mut self, exit: &Exit) {
        match exit {
            Exit::Jump(edge) => {
                let pairs =
                    self.function.blocks[edge.target].parameters.iter().zip(&edge.arguments);
                let moves =
                    pairs.map(|(&to, &from)| (self.virtual_of(to), self.input(from))).collect();
                self.push(Kind::Pass(moves));
            }
            Exit::Branch(condition, _) => {
                let condition = self.input(*condition);
                self.push(Kind::Test(condition));
            }
            Exit::Return(results) => self.leave(results),
            Exit::Trap(trap, compared) => self.trap(*trap, compared.as_deref()),
        }
    }

    fn leave(&mut self, results: &[Operand]) {
        let (target, passed) = match self.function.convention {
            Convention::Registers => (Some(return_address()), self.passing(results)),
            // The address must not be in a register that is restored on the way out.
            Convention::Stack => {
                let mut passed = smallvec![(return_address(), Reg(1))];
                SmallVec::extend(&mut passed, results.first().map(|&it| (self.input(it), Reg::R0)));
                (None, passed)
            }
            Convention::Interrupt => return self.instruction(Opcode::Int, None, ZERO, None),
        };
        self.depart(Departure { target, passed, transfer: Transfer::default(), reported: None });
    }

    fn trap(&mut self, trap: Trap, compared: Option<&Compared>) {
        let departure = Departure {
            target: Some(Input::Constant(Constant::Trap(trap))),
            passed: self
                .request
                .has_callers
                .then(|| (return_address(), Reg::R0))
                .into_iter()
                .collect(),
            transfer: Transfer::default(),
            reported: compared.map(|it| self.reported(it, None)),
        };
        self.depart(departure);
    }
}
