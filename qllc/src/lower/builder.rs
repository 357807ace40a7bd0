//! The state of lowering one routine, and its smallest steps.

use super::places::Home;
use super::{Form, Module};
use crate::analysis::{VariableUse, Word};
use crate::clif::{self, Meaning};
use crate::mir::{Access, Class, RoutineId, Symbol, Trap};
use crate::origin::{Entry, Written};
use crate::typed::{Function, LocalId};
use cranelift_codegen::ir::{self, BlockArg, InstBuilder, Value, condcodes::IntCC, types::I32};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use quinix_asm::Opcode;
use quinix_diagnostics::Span;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub type Words = SmallVec<[Value; 4]>;

pub struct LoopTargets {
    pub next: ir::Block,
    pub exit: ir::Block,
}

pub struct Builder<'a, 'p> {
    pub module: &'a mut Module<'p>,
    pub code: FunctionBuilder<'a>,
    pub form: Form,
    pub function: &'p Function,
    pub uses: Vec<VariableUse>,
    /// A local gets its home when it is first assigned.
    pub homes: Vec<Option<Home>>,
    /// For each open block, its locals by their last mention. Cranelift's tables grow with
    /// variables times blocks, so the variables of a finished local are used again.
    pub scopes: Vec<BinaryHeap<Reverse<(u32, LocalId)>>>,
    pub spare_variables: Vec<Variable>,
    pub loops: Vec<LoopTargets>,
    /// Loops of the source and of lowering's own making.
    pub loop_depth: u32,
    /// Where a result that is not returned in registers goes.
    pub result_address: Option<Value>,
    /// Where a call of the routine by itself may jump, if that is the last thing it does.
    pub restart: Option<ir::Block>,
    pub calls: u32,
    /// The locals that never leave the frame, and their addresses.
    pub fixed_homes: Vec<(LocalId, Symbol, u32)>,
    written: Option<Written>,
    imports: FxHashMap<(Symbol, usize, usize), ir::FuncRef>,
}

pub fn build(
    module: &mut Module,
    id: RoutineId,
    context: &mut FunctionBuilderContext,
    target: &dyn TargetIsa,
) {
    let form = module.routines[id].form.clone();
    let function = &module.program.functions[&form.function];
    let mut code = ir::Function::new();
    let mut builder = Builder {
        uses: module.usage.locals(form.function).to_vec(),
        module,
        code: FunctionBuilder::new(&mut code, context),
        form,
        function,
        homes: vec![None; function.locals.len()],
        scopes: Vec::new(),
        spare_variables: Vec::new(),
        loops: Vec::new(),
        loop_depth: 0,
        result_address: None,
        restart: None,
        calls: 0,
        fixed_homes: Vec::new(),
        written: None,
        imports: FxHashMap::default(),
    };
    function.span.into_iter().for_each(|span| builder.begin(span));
    builder.routine();
    let homes = builder.fixed_homes;
    builder.code.finalize(target.frontend_config());
    let routine = &mut module.routines[id];
    (routine.code, routine.homes) = (Some(code), homes);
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
            self.code.set_srcloc(self.module.origins.add(Entry::Written(written)).into());
        }
    }

    pub fn site(&mut self, meaning: Meaning) -> Value {
        let site = self.module.sites.push(meaning);
        self.number(site.as_u32())
    }

    fn hidden(&mut self, meaning: Meaning, a: Value, b: Value) -> Value {
        let site = self.site(meaning);
        self.code.ins().atomic_cas(ir::MemFlagsData::new(), site, a, b)
    }

    pub fn number(&mut self, number: u32) -> Value {
        self.code.ins().iconst(I32, i64::from(number))
    }

    pub fn import(&mut self, symbol: Symbol, parameters: usize, results: usize) -> ir::FuncRef {
        *self.imports.entry((symbol, parameters, results)).or_insert_with(|| {
            let name = ir::ExternalName::User(
                self.code.func.declare_imported_user_function(clif::name_of(symbol)),
            );
            let signature = self.code.import_signature(clif::signature(parameters, results));
            self.code.import_function(ir::ExtFuncData {
                name,
                signature,
                colocated: true,
                patchable: false,
            })
        })
    }

    pub fn address_of(&mut self, symbol: Symbol, offset: u32) -> Value {
        let import = self.import(symbol, 0, 0);
        let base = self.code.ins().func_addr(I32, import);
        self.offset(base, offset)
    }

    pub fn static_word(&mut self, word: Word) -> Value {
        match word {
            Word::Number(number) => self.number(number),
            Word::Global(id, offset) => self.address_of(Symbol::Global(id), offset),
            Word::Function(id) => {
                let routine = self.module.take_address(id);
                self.address_of(Symbol::Routine(routine), 0)
            }
        }
    }

    /// Cranelift takes a slot's size for bytes, and nothing depends on that.
    pub fn new_slot(&mut self, words: u32) -> ir::StackSlot {
        self.code.create_sized_stack_slot(ir::StackSlotData::new(
            ir::StackSlotKind::ExplicitSlot,
            words,
            0,
        ))
    }

    pub fn slot_address(&mut self, slot: ir::StackSlot) -> Value {
        self.code.ins().stack_addr(I32, slot, 0)
    }

    /// The address of new room in the frame.
    pub fn scratch(&mut self, words: u32) -> Value {
        let slot = self.new_slot(words);
        self.slot_address(slot)
    }

    pub fn offset(&mut self, base: Value, words: u32) -> Value {
        if words == 0 {
            return base;
        }
        let words = self.number(words);
        self.compute(Opcode::Add, base, words)
    }

    pub fn scale(&mut self, count: Value, words: u32) -> Value {
        if words == 1 {
            return count;
        }
        let words = self.number(words);
        self.compute(Opcode::Mul, count, words)
    }

    pub fn element_address(&mut self, base: Value, index: Value, element_words: u32) -> Value {
        let offset = self.scale(index, element_words);
        self.compute(Opcode::Add, base, offset)
    }

    pub fn compute(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        let ins = self.code.ins();
        let truth = match opcode {
            Opcode::Add => return ins.iadd(a, b),
            Opcode::Sub => return ins.isub(a, b),
            Opcode::Mul => return ins.imul(a, b),
            Opcode::And => return ins.band(a, b),
            Opcode::Or => return ins.bor(a, b),
            Opcode::Shl => return ins.ishl(a, b),
            Opcode::Shr => return ins.ushr(a, b),
            Opcode::Sar => return ins.sshr(a, b),
            Opcode::Eq => ins.icmp(IntCC::Equal, a, b),
            Opcode::Lt => ins.icmp(IntCC::UnsignedLessThan, a, b),
            Opcode::Gt => ins.icmp(IntCC::UnsignedGreaterThan, a, b),
            Opcode::Slt => ins.icmp(IntCC::SignedLessThan, a, b),
            Opcode::Sgt => ins.icmp(IntCC::SignedGreaterThan, a, b),
            _ => return self.hidden(Meaning::Compute(opcode), a, b),
        };
        self.code.ins().uextend(I32, truth)
    }

    pub fn is_zero(&mut self, value: Value) -> Value {
        let zero = self.number(0);
        self.compute(Opcode::Eq, value, zero)
    }

    /// Whether this routine's pointers are known to lead to ordinary, typed memory.
    pub fn is_type_safe(&self) -> bool {
        self.module.classes.is_some() && !self.function.raw
    }

    /// An access to words of no one class.
    pub fn any_access(&self) -> Access {
        if self.is_type_safe() { Access::Ram(Class::ANY) } else { Access::Raw }
    }

    pub fn load(&mut self, address: Value, access: Access) -> Value {
        self.hidden(Meaning::Load(access), address, address)
    }

    pub fn store(&mut self, address: Value, value: Value, access: Access) {
        self.hidden(Meaning::Store(access), address, value);
    }

    pub fn check(&mut self, condition: Value, expected: bool, trap: Trap) {
        self.hidden(Meaning::Check { expected, trap: Some(trap) }, condition, condition);
    }

    pub fn assume_not_zero(&mut self, value: Value) {
        self.hidden(Meaning::Check { expected: true, trap: None }, value, value);
    }

    pub fn new_block(&mut self, parameters: usize) -> ir::Block {
        let block = self.code.create_block();
        (0..parameters).for_each(|_| _ = self.code.append_block_param(block, I32));
        block
    }

    /// Goes on in a block whose predecessors are all known, and gives its parameters.
    pub fn enter(&mut self, block: ir::Block) -> Words {
        self.code.seal_block(block);
        self.enter_loop(block)
    }

    /// Goes on in a block that must be sealed once the edges back to it are made.
    pub fn enter_loop(&mut self, block: ir::Block) -> Words {
        self.code.switch_to_block(block);
        self.code.block_params(block).into()
    }

    /// Gives the code after a jump somewhere to go.
    pub fn enter_unreachable(&mut self) {
        let block = self.new_block(0);
        self.enter(block);
    }

    pub fn jump(&mut self, target: ir::Block, arguments: &[Value]) {
        let arguments: SmallVec<[BlockArg; 4]> = arguments.iter().map(|&it| it.into()).collect();
        self.code.ins().jump(target, &arguments);
    }

    pub fn branch(&mut self, condition: Value, then: ir::Block, otherwise: ir::Block) {
        self.code.ins().brif(condition, then, &[], otherwise, &[]);
    }

    /// Jumps to `target` if the condition's truth is `when`, and otherwise goes on.
    pub fn leave_if(
        &mut self,
        condition: Value,
        when: bool,
        target: ir::Block,
        arguments: &[Value],
    ) {
        let (leave, stay) = (self.new_block(0), self.new_block(0));
        if when {
            self.branch(condition, leave, stay)
        } else {
            self.branch(condition, stay, leave)
        }
        self.enter(leave);
        self.jump(target, arguments);
        self.enter(stay);
    }

    /// Runs `body` for each index from `start` up to `end`.
    pub fn for_each_index(
        &mut self,
        start: Value,
        end: Value,
        body: impl FnOnce(&mut Self, Value),
    ) {
        let (header, inside, exit) = (self.new_block(1), self.new_block(0), self.new_block(0));
        self.jump(header, &[start]);
        let index = self.enter_loop(header)[0];
        let goes_on = self.compute(Opcode::Lt, index, end);
        self.branch(goes_on, inside, exit);
        self.enter(inside);
        self.loop_depth += 1;
        body(self, index);
        self.loop_depth -= 1;
        let next = self.offset(index, 1);
        self.jump(header, &[next]);
        self.code.seal_block(header);
        self.enter(exit);
    }
}
