//! Tells regalloc2 what each operation and each calling convention needs.
//!
//! It is told that a call changes the callee's registers only if that leaves enough others.
//! Whatever is still in the way is saved around the call afterwards.
//!
//! A value that must be in a fixed register is copied there, since regalloc2 would otherwise cut
//! up its whole life for that one use. Recolouring removes most of those copies.

use super::Request;
use super::problem::{Flow, Problem, ProblemBlock, Template, physical, virtual_register};
use crate::codegen::code::{Constant, Source, Step, Transfer, UNUSED};
use crate::codegen::registers::Registers;
use crate::flow::Graph;
use crate::mir::{self, Block, Call, Convention, Exit, Function, Op, Symbol};
use crate::origin::Origin;
use cranelift_entity::{EntityRef, SecondaryMap};
use quinix_asm::{Opcode, Reg, Role};
use regalloc2::{self as ra, VReg};

const MOST_AVOIDED: usize = 46;

/// `numbers` gives each block its place in the graph's order.
pub fn problem(
    function: &Function,
    graph: &Graph,
    numbers: &SecondaryMap<Block, Block>,
    request: &Request,
) -> Problem {
    let has_frame_objects =
        function.operands().any(|it| matches!(it, mir::Operand::Address(Symbol::Slot(_), _)));
    let mut writer = Writer {
        problem: Problem { value_count: function.value_count + 1, ..Problem::default() },
        function,
        request,
        endless: endless_blocks(function, graph),
        return_address: virtual_register(function.value_count),
        may_tail_call: request.optimise
            && function.convention == Convention::Registers
            && !has_frame_objects,
        origin: None,
    };
    graph.order().iter().for_each(|&block| writer.block(block, graph, numbers));
    writer.problem
}

/// The blocks from which no path leaves the routine.
fn endless_blocks(function: &Function, graph: &Graph) -> SecondaryMap<Block, bool> {
    let mut endless = SecondaryMap::with_default(true);
    let mut queue = graph.order().to_vec();
    queue.retain(|&block| function.blocks[block].exit.edges().is_empty());
    while let Some(block) = queue.pop() {
        if std::mem::take(&mut endless[block]) {
            queue.extend(graph.predecessors(block));
        }
    }
    endless
}

struct Writer<'a> {
    problem: Problem,
    function: &'a Function,
    request: &'a Request<'a>,
    endless: SecondaryMap<Block, bool>,
    return_address: VReg,
    may_tail_call: bool,
    origin: Option<Origin>,
}

/// A field of an instruction, before allocation.
#[derive(Clone, Copy)]
enum Field {
    Open(ra::Operand),
    Known(Source),
}

const NONE: Field = Field::Known(UNUSED);

fn source(operand: mir::Operand) -> Field {
    match operand {
        mir::Operand::Value(value) => {
            Field::Open(ra::Operand::reg_use(virtual_register(value.index())))
        }
        mir::Operand::Number(number) => Field::Known(Constant::Number(number).into()),
        mir::Operand::Address(symbol, offset) => {
            Field::Known(Constant::Address(symbol, offset).into())
        }
    }
}

fn destination(value: mir::Value) -> Field {
    Field::Open(ra::Operand::reg_def(virtual_register(value.index())))
}

/// r1 and up.
fn argument_registers() -> impl Iterator<Item = Reg> {
    (1..).map(Reg)
}

impl Writer<'_> {
    fn mark(&mut self, operands: impl IntoIterator<Item = ra::Operand>) {
        let operands = operands.into_iter().collect();
        self.problem.templates.push(Template {
            step: None,
            operands,
            clobbers: Registers::NONE,
            flow: Flow::GoesOn,
        });
    }

    fn step(&mut self, opcode: Opcode, fields: [Field; 3]) -> &mut Template {
        let operands = fields
            .iter()
            .filter_map(|field| if let Field::Open(it) = field { Some(*it) } else { None })
            .collect();
        let fields =
            fields.map(|field| if let Field::Known(source) = field { source } else { UNUSED });
        let step = Some(Step { opcode, fields, transfer: None, origin: self.origin, unwind: None });
        self.problem.templates.push_mut(Template {
            step,
            operands,
            clobbers: Registers::NONE,
            flow: Flow::GoesOn,
        })
    }

    fn new_register(&mut self) -> VReg {
        self.problem.value_count += 1;
        virtual_register(self.problem.value_count - 1)
    }

    fn in_register(&mut self, operand: mir::Operand) -> VReg {
        operand
            .value()
            .map_or_else(|| self.copy_of(source(operand)), |it| virtual_register(it.index()))
    }

    fn copy_of(&mut self, source: Field) -> VReg {
        let copy = self.new_register();
        self.step(Opcode::Mov, [Field::Open(ra::Operand::reg_def(copy)), source, NONE]);
        copy
    }

    /// Has the last instruction define values in fixed registers, r0 first, and copies them out.
    fn receive(&mut self, values: &[VReg]) {
        let fixed: Vec<VReg> = values.iter().map(|_| self.new_register()).collect();
        let definitions = fixed.iter().zip(0..).map(|(&value, at)| match at {
            // A call's return address goes there before the jump.
            0 => ra::Operand::reg_fixed_def_at_start(value, physical(Reg::R0)),
            _ => ra::Operand::reg_fixed_def(value, physical(Reg(at))),
        });
        let last = self.problem.templates.len() - 1;
        self.problem.templates[last].operands.extend(definitions);
        for (&to, from) in values.iter().zip(fixed) {
            let [to, from] =
                [ra::Operand::reg_def(to), ra::Operand::reg_use(from)].map(Field::Open);
            self.step(Opcode::Mov, [to, from, NONE]);
        }
    }

    fn block(&mut self, block: Block, graph: &Graph, numbers: &SecondaryMap<Block, Block>) {
        let data = &self.function.blocks[block];
        let first = ra::Inst::new(self.problem.templates.len());
        let mut parameters: Vec<VReg> =
            data.parameters.iter().map(|it| virtual_register(it.index())).collect();
        if block == Block::ENTRY {
            let received: Vec<VReg> =
                [self.return_address].into_iter().chain(parameters.drain(..)).collect();
            self.origin = data.insts.iter().find_map(|inst| inst.origin).or(data.exit_origin);
            self.mark([]);
            self.receive(&received);
        }
        let was_endless = graph.predecessors(block).iter().any(|&from| self.endless[from]);
        if self.endless[block] && !was_endless && self.request.has_callers {
            self.origin = data.insts.iter().find_map(|inst| inst.origin).or(data.exit_origin);
            let slot = Field::Known(Constant::ReturnAddress.into());
            self.step(Opcode::Store, [slot, self.return_address(), NONE]);
        }
        let tail_call = self.tail_call(data);
        for inst in &data.insts[..data.insts.len() - usize::from(tail_call.is_some())] {
            self.origin = inst.origin;
            self.op(&inst.op);
        }
        self.origin = data.exit_origin;
        let mut arguments = Vec::new();
        match (&data.exit, tail_call) {
            (_, Some(call)) => {
                self.origin = data.insts.last().and_then(|inst| inst.origin);
                self.call(call, false)
            }
            (Exit::Jump(edge), _) => {
                arguments = edge.arguments.iter().map(|&it| self.in_register(it)).collect();
                self.mark([]);
            }
            (Exit::Branch(condition, _), _) => {
                let condition = self.in_register(*condition);
                self.mark([ra::Operand::reg_use(condition)]);
            }
            (Exit::Return(results), _) => self.leave(results),
            (Exit::Trap(trap), _) => {
                let stub = Field::Known(Constant::Trap(*trap).into());
                if self.request.has_callers {
                    self.jump(stub, &[(self.return_address(), Reg::R0)], Transfer::default());
                } else {
                    self.step(Opcode::Jmp, [NONE, stub, NONE]);
                }
            }
        }
        let number = |block: Block| ra::Block::new(numbers[block].index());
        let end = self.problem.templates.len();
        self.problem.templates[end - 1].flow =
            if data.exit.edges().is_empty() { Flow::Leaves } else { Flow::Branches };
        self.problem.blocks.push(ProblemBlock {
            insts: ra::InstRange::new(first, ra::Inst::new(end)),
            successors: data.exit.edges().iter().map(|edge| number(edge.target)).collect(),
            predecessors: graph.predecessors(block).iter().map(|&from| number(from)).collect(),
            parameters,
            arguments,
            cold: data.cold,
        });
    }

    /// The block's last call, if the routine returns just what that returns.
    fn tail_call<'d>(&self, data: &'d mir::BlockData) -> Option<&'d Call> {
        let (Op::Call(call), Exit::Return(results)) = (&data.insts.last()?.op, &data.exit) else {
            return None;
        };
        let passes_on = results.iter().copied().eq(call
            .results
            .iter()
            .take(results.len())
            .map(|&it| it.into()));
        (self.may_tail_call && call.convention == Convention::Registers && passes_on)
            .then_some(call)
    }

    fn op(&mut self, op: &Op) {
        match *op {
            // Taking a small number away shares the constant that adding it would use.
            Op::Compute { result, opcode: Opcode::Add, a, b: mir::Operand::Number(number) }
                if (number as i32) < 0 =>
            {
                self.step(
                    Opcode::Sub,
                    [
                        destination(result),
                        source(a),
                        source(mir::Operand::Number(number.wrapping_neg())),
                    ],
                );
            }
            Op::Compute { result, opcode, a, b } => {
                self.step(
                    opcode,
                    [
                        destination(result),
                        source(a),
                        if opcode.roles()[2] == Role::Use { source(b) } else { NONE },
                    ],
                );
            }
            Op::Load { result, address, .. } => {
                _ = self.step(Opcode::Load, [destination(result), source(address), NONE])
            }
            Op::Store { address, value, .. } => {
                _ = self.step(Opcode::Store, [source(address), source(value), NONE])
            }
            Op::Check(mir::Check { condition, expected, trap }) => {
                if let Some(trap) = trap {
                    let opcode = if expected { Opcode::Jz } else { Opcode::Jnz };
                    self.step(
                        opcode,
                        [NONE, source(condition), Field::Known(Constant::Trap(trap).into())],
                    );
                }
            }
            Op::Call(ref call) => self.call(call, true),
        }
    }

    fn call(&mut self, call: &Call, returns: bool) {
        let mut passed: Vec<(Field, Reg)> =
            call.arguments.iter().map(|&it| source(it)).zip(argument_registers()).collect();
        let mut received: Vec<VReg> =
            call.results.iter().map(|it| virtual_register(it.index())).collect();
        if !returns {
            passed.push((self.return_address(), Reg::R0));
            received.clear();
        } else if call.convention == Convention::Registers || received.is_empty() {
            // Only the public convention has a result in r0.
            received.insert(0, self.new_register());
        }
        let (written, known) =
            ((0..received.len() as u8).map(Reg).collect(), (self.request.clobbers)(call));
        let r0 = Registers::only(Reg::R0);
        let results = if call.convention == Convention::Registers { written - r0 } else { written };
        let clobbers = known.map_or(Registers::NONE, |known| known | r0);
        let callee = match call.callee {
            mir::Operand::Address(Symbol::Routine(id), 0) => Some(id),
            _ => None,
        };
        let transfer = Transfer {
            is_call: true,
            callee,
            results,
            clobbers,
            returns,
            is_recursive: known.is_none(),
            ..Transfer::default()
        };
        let template = self.jump(source(call.callee), &passed, transfer);
        if returns && clobbers.len() <= MOST_AVOIDED {
            template.clobbers = (clobbers & Registers::ALLOCATABLE) - written;
        }
        self.receive(&received);
    }

    fn return_address(&self) -> Field {
        Field::Open(ra::Operand::reg_use(self.return_address))
    }

    fn leave(&mut self, results: &[mir::Operand]) {
        let results = results.iter().map(|&it| source(it));
        let (address, passed): (Field, Vec<(Field, Reg)>) = match self.function.convention {
            Convention::Registers => {
                (self.return_address(), results.zip(argument_registers()).collect())
            }
            // The address must not be in a register that is restored on the way out.
            Convention::Stack => {
                let passed =
                    [(self.return_address(), Reg(1))].into_iter().chain(results.zip([Reg::R0]));
                (Field::Known(Reg(1).into()), passed.collect())
            }
            Convention::Interrupt => {
                self.step(Opcode::Int, [NONE, source(mir::ZERO), NONE]);
                return;
            }
        };
        self.jump(address, &passed, Transfer::default());
    }

    fn jump(
        &mut self,
        target: Field,
        passed: &[(Field, Reg)],
        transfer: Transfer,
    ) -> &mut Template {
        let fixed = passed
            .iter()
            .map(|&(value, at)| ra::Operand::reg_fixed_use(self.copy_of(value), physical(at)));
        let (fixed, arguments) =
            (fixed.collect::<Vec<_>>(), passed.iter().map(|it| it.1).collect());
        let template = self.step(Opcode::Jmp, [NONE, target, NONE]);
        template.operands.extend(fixed);
        template
            .step
            .iter_mut()
            .for_each(|step| step.transfer = Some(Transfer { arguments, ..transfer }));
        template
    }
}
