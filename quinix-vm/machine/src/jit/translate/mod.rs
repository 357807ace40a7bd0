//! Turns a plan into a Cranelift function, a block at a time, in the plan's order.
//!
//! The translator runs the guest's code symbolically. Its [`State`] says where each guest register
//! is: in the frame, in a host value, or nowhere as it is a known number. A register is stored only
//! when it has to be, and cycles are charged only where paths meet.

mod access;
mod arithmetic;
mod branch;
mod chain;
mod division;
mod exit;
mod merge;
mod state;

use super::flow::{self, Flow};
use super::native::Frame;
use super::plan::{Action, BlockId, End, Op, Plan, Register};
use super::region::{Ports, Reason};
use super::{constants, windows};
use access::Check;
pub use chain::gateway;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, Function, InstBuilder, JumpTableData, SigRef, Type, Value};
use cranelift_codegen::isa::CallConv;
use merge::{Arrival, Head};
use state::{State, TRUSTED};

/// The function is of the kind that [`chain`] describes. The budget comes and goes in the frame.
/// `convention` is that of the helpers.
pub fn translate(plan: &Plan, convention: CallConv) -> (Function, Ports) {
    let mut function = Function::with_name_signature(Default::default(), chain::region_signature());
    let helper_signature =
        function.import_signature(chain::signature(&[I64, I32, I32], convention));
    let mut at = FuncCursor::new(&mut function);
    let (start, [memory, door]) = block_with(&mut at, [I64, I32]);
    let (epilogue, [exit]) = block_with(&mut at, [I32]);
    let (onward, []) = block_with(&mut at, []);
    for block in [epilogue, onward] {
        at.goto_bottom(block);
        at.func.layout.set_cold(block);
        let number = at.ins().iconst(I32, i64::from(plan.number));
        at.ins().store(TRUSTED, number, memory, Frame::REGION);
    }
    chain::go_on(&mut at, memory);
    at.goto_bottom(epilogue);
    at.ins().return_(&[exit]);

    let flows = flow::analyse(plan);
    let mut translator = Translator {
        plan,
        constants: constants::at_entries(plan, &flows),
        flows: &flows,
        at,
        memory,
        epilogue,
        onward,
        helper_signature,
        // The first block is an entry, and so replaces this.
        state: State::new(door),
        arrivals: plan.blocks.iter().map(|_| Vec::new()).collect(),
        heads: plan.blocks.iter().map(|_| None).collect(),
        checks: Vec::new(),
        exit_blocks: Vec::new(),
        ports: Ports::default(),
    };
    (0..plan.blocks.len()).for_each(|id| translator.block(id));
    translator.open_doors(start, door);
    translator.settle_checks();
    exit::sink_into_exits(&mut translator.at, &translator.exit_blocks);
    let mut ports = translator.ports;
    ports.stores = windows::coalesce(ports.stores);
    (function, ports)
}

fn block_with<const N: usize>(at: &mut FuncCursor, types: [Type; N]) -> (Block, [Value; N]) {
    let block = at.func.dfg.make_block();
    at.func.layout.append_block(block);
    (block, types.map(|ty| at.func.dfg.append_block_param(block, ty)))
}

struct Translator<'a> {
    plan: &'a Plan,
    flows: &'a [Flow],
    /// For each entry, the registers that it takes to be constant.
    constants: Vec<Vec<(Register, u32)>>,
    at: FuncCursor<'a>,
    /// The address of word 0.
    memory: Value,
    /// Returns the number of an exit.
    epilogue: Block,
    /// Goes on at the frame's `ip`, in another region if there is one.
    onward: Block,
    helper_signature: SigRef,
    state: State,
    /// For each block that is still to come, the paths that end at it.
    arrivals: Vec<Vec<Arrival>>,
    /// For each entry that has been reached, the form in which it takes the registers.
    heads: Vec<Option<Head>>,
    checks: Vec<Check>,
    exit_blocks: Vec<Block>,
    ports: Ports,
}

impl Translator<'_> {
    fn block(&mut self, id: BlockId) {
        let arrivals = std::mem::take(&mut self.arrivals[id]);
        if self.plan.blocks[id].is_entry {
            self.start_head(id, arrivals);
        } else if arrivals.is_empty() {
            return;
        } else {
            self.merge(id, arrivals);
        }
        self.run(id);
    }

    /// Translates a block's instructions as the rest of this path.
    fn run(&mut self, id: BlockId) {
        let block = &self.plan.blocks[id];
        for (index, op) in block.ops.iter().enumerate() {
            self.op(id, index, *op);
            self.relieve_pressure(id, index + 1);
        }
        match &block.end {
            End::Next(edge) => self.follow(id, edge),
            End::Jump(jump) => self.jump(id, jump),
            End::Interpret(ip) => self.exit(*ip, Reason::Interpret),
        }
    }

    fn op(&mut self, id: BlockId, index: usize, Op { ip, action }: Op) {
        match action {
            Action::Nop => {}
            Action::Compute { opcode, d, a, b } => {
                let result = self.compute(opcode, a, b);
                self.state.assign(d, result);
            }
            Action::Load { d, address, touched } => {
                let is_float = self.is_read_as_float(d, id, index + 1);
                self.load(ip, d, address, touched, is_float);
            }
            Action::Store { address, value, touched } => self.store(ip, address, value, touched),
            Action::Heap { address, value, expected, physical } => {
                self.store_to_heap(ip, address, value, expected, physical)
            }
            Action::Fetch { d, physical } => self.fetch(d, physical),
            Action::Expect { physical, word } => self.expect_word(ip, physical, word),
        }
        self.state.uncharged += action.cycles();
    }

    /// Makes `start` choose among the entries.
    fn open_doors(&mut self, start: Block, door: Value) {
        let mut calls = Vec::new();
        for (id, block) in self.plan.blocks.iter().enumerate().filter(|(_, block)| block.is_entry) {
            self.state.is_cold = true;
            let stub = self.new_block();
            self.at.goto_bottom(stub);
            self.state = State::new(self.load_budget());
            self.admit(id);
            calls.push(self.at.func.dfg.block_call(stub, &[]));
            self.ports.doors.push(block.start);
        }
        // Cranelift lays blocks out as it finds them from the default, so that is the first block.
        let first = calls[0].block(&self.at.func.dfg.value_lists);
        let default = self.at.func.dfg.block_call(first, &[]);
        let table = self.at.func.create_jump_table(JumpTableData::new(default, &calls));
        self.at.goto_bottom(start);
        self.at.ins().br_table(door, table);
    }

    fn new_block(&mut self) -> Block {
        let (block, []) = block_with(&mut self.at, []);
        if self.state.is_cold {
            self.at.func.layout.set_cold(block);
        }
        block
    }

    /// Translates `side` for when `condition` holds, and goes on with the other case, which is the
    /// one that Cranelift lays out next.
    fn fork(&mut self, condition: Value, side: impl FnOnce(&mut Self)) {
        let (taken, next) = (self.new_block(), self.new_block());
        self.at.ins().brif(condition, taken, &[], next, &[]);
        let state = self.state.clone();
        self.at.goto_bottom(taken);
        side(self);
        self.state = state;
        self.at.goto_bottom(next);
    }

    fn number(&mut self, number: u32) -> Value {
        self.at.ins().iconst(I32, i64::from(number))
    }
}
