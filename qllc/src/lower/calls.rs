//! Both sides of both calling conventions.
//!
//! On the stack, the last argument lies lowest and the address for a result of several words lies
//! above the first. In registers, a large argument is the address of a copy, and the address for a
//! large result comes first.

use super::builder::{Builder, Words};
use super::memory::Held;
use super::places::Home;
use super::{DirectCall, Form, is_small, registers_for};
use crate::analysis::Word;
use crate::mir::{Call, Convention, Exit, Op, Operand, Symbol, ZERO};
use crate::typed::{Expr, ExprKind, FunctionId, LocalId, PlaceKind, Shape, Variable};
use smallvec::smallvec;

enum Callee {
    Direct(Form),
    Indirect(Operand, Convention),
}

/// Whether a result of this size is stored through a hidden pointer.
fn returns_in_memory(convention: Convention, words: u32) -> bool {
    if convention == Convention::Registers { !is_small(words) } else { words > 1 }
}

/// How many registers hold something on return.
fn result_registers(convention: Convention, words: u32) -> usize {
    match convention {
        Convention::Registers if is_small(words) => words as usize,
        Convention::Registers => 0,
        Convention::Stack | Convention::Interrupt => usize::from(words > 0),
    }
}

impl Builder<'_, '_> {
    pub fn routine(&mut self) {
        let (function, convention) = (self.function, self.form.convention);
        let passed: Vec<LocalId> = (0..function.parameter_count as u32)
            .map(LocalId)
            .filter(|local| self.form.bound.iter().all(|(bound, _)| bound != local))
            .collect();
        let sizes: Vec<u32> =
            passed.iter().map(|local| function.locals[local.0 as usize].ty.words).collect();
        if convention == Convention::Registers {
            for (local, value) in passed.into_iter().zip(self.receive_in_registers(&sizes)) {
                self.settle(local, value, 0);
            }
        } else {
            let addresses = self.receive_on_stack(&sizes);
            let private = self.module.private_form(self.form.function);
            if private.convention == Convention::Registers
                && self.module.usage.called.contains(&private.function)
            {
                return self.forward_to(private, &addresses, &sizes);
            }
            let mut offset: u32 = sizes.iter().sum();
            for ((local, address), words) in passed.into_iter().zip(addresses).zip(sizes) {
                offset -= words;
                self.note_fixed_home(local, Symbol::Incoming, offset);
                if self.fits_registers(local) {
                    let value = self.held_at(address, words);
                    self.settle(local, value, 0);
                } else {
                    self.homes[local.0 as usize] = Some(Home::Address(address));
                }
            }
        }
        if self.form.function == self.module.program.init {
            for initialiser in self.module.statics.initialisers.clone() {
                self.statement(initialiser, false);
            }
        } else {
            self.statements(function.body.as_deref().unwrap_or_default(), true);
        }
        function.end.into_iter().for_each(|end| self.begin(end));
        self.finish(None);
    }

    fn enter_routine(&mut self, parameters: usize) -> Words {
        self.code.result_count = result_registers(self.form.convention, self.function.result_words);
        let entry = self.new_block(parameters);
        self.enter(entry)
    }

    fn receive_in_registers(&mut self, sizes: &[u32]) -> Vec<Held> {
        let has_result_address =
            returns_in_memory(Convention::Registers, self.function.result_words);
        let count = sizes.iter().map(|&words| registers_for(words) as usize).sum::<usize>();
        let mut registers = self.enter_routine(count + usize::from(has_result_address));
        self.result_address = has_result_address.then(|| registers.remove(0));
        // Starting again reuses the frame, so nothing may point into it.
        if self.module.usage.calls_itself.contains(&self.form.function)
            && sizes.iter().all(|&words| is_small(words))
            && self.uses.iter().all(|it| !it.address_taken)
        {
            let restart = self.new_block(count);
            self.jump(restart, &registers);
            registers = self.enter(restart);
            self.restart = Some(restart);
        }
        let receive = |&words: &u32| match is_small(words) {
            true => Held::Words(registers.drain(..words as usize).collect()),
            false => Held::Memory { address: registers.remove(0), words },
        };
        sizes.iter().map(receive).collect()
    }

    /// The address of each argument.
    fn receive_on_stack(&mut self, sizes: &[u32]) -> Vec<Operand> {
        self.enter_routine(0);
        let mut offset = sizes.iter().sum();
        if returns_in_memory(Convention::Stack, self.function.result_words) {
            let address = Operand::Address(Symbol::Incoming, offset);
            self.result_address = Some(self.load_at(address, 0));
        }
        let locate = |words: &u32| {
            offset -= words;
            Operand::Address(Symbol::Incoming, offset)
        };
        sizes.iter().map(locate).collect()
    }

    /// The whole of an entry for assembly, when the function has a private form as well.
    fn forward_to(&mut self, private: Form, addresses: &[Operand], sizes: &[u32]) {
        let arguments: Vec<Held> =
            addresses.iter().zip(sizes).map(|(&at, &words)| self.held_at(at, words)).collect();
        let words = self.function.result_words;
        let result = self.invoke(Callee::Direct(private), &arguments, words, self.result_address);
        self.finish(Some(result));
    }

    pub fn return_statement(&mut self, value: Option<&Expr>) {
        let result = match value {
            Some(Expr { kind: ExprKind::Choose { condition, then, otherwise }, .. }) => {
                self.choose(condition, [then, otherwise], 0, |builder, arm| {
                    builder.return_statement(Some(arm));
                    Words::new()
                });
                return;
            }
            Some(value) if self.try_restart(value) => return,
            Some(value) if is_small(value.words) => Some(self.words(value)),
            Some(value) => {
                self.build_at(self.result_address.expect("a large result has an address"), value);
                None
            }
            None => None,
        };
        self.finish(result);
        self.enter_unreachable();
    }

    /// Returns a small result, or else one that is already stored or is unspecified.
    fn finish(&mut self, result: Option<Words>) {
        let count = self.code.result_count;
        let registers = match (self.result_address, result) {
            (Some(address), result) => {
                self.put(address, &Held::Words(result.unwrap_or_default()));
                smallvec![address; count]
            }
            (None, Some(words)) => words,
            (None, None) => smallvec![ZERO; count],
        };
        self.end_block(Exit::Return(registers.into_vec()));
    }

    /// If `expr` calls this very routine, jumps back to its start instead.
    pub fn try_restart(&mut self, expr: &Expr) -> bool {
        let (Some(restart), ExprKind::Call { callee, arguments }) = (self.restart, &expr.kind)
        else {
            return false;
        };
        let calls_itself = self.known_function(callee) == Some(self.form.function)
            && self.direct_form(callee, arguments, expr.words).as_ref() == Some(&self.form);
        if calls_itself {
            let arguments = self.arguments(arguments, &self.form.clone());
            self.jump(restart, &registers_of(&arguments));
            self.enter_unreachable();
        }
        calls_itself
    }

    /// The function that a parameter of this routine is bound to.
    pub fn bound_function(&self, expr: &Expr) -> Option<FunctionId> {
        let ExprKind::Read(place) = &expr.kind else { return None };
        let PlaceKind::Variable(Variable::Local(local)) = place.kind else { return None };
        self.form.bound.iter().find(|bound| bound.0 == local).map(|bound| bound.1)
    }

    fn known_function(&mut self, expr: &Expr) -> Option<FunctionId> {
        match &expr.kind {
            ExprKind::Function(id) => Some(*id),
            ExprKind::Read(place) if expr.words == 1 && self.module.optimise => match place.kind {
                PlaceKind::Variable(Variable::Global(id)) => {
                    match self.module.statics.frozen_word(id, 0)? {
                        Word::Function(id) => Some(id),
                        _ => None,
                    }
                }
                _ => self.bound_function(expr),
            },
            _ => None,
        }
    }

    fn direct_form(
        &mut self,
        callee: &Expr,
        arguments: &[Expr],
        result_words: u32,
    ) -> Option<Form> {
        let id = self.known_function(callee)?;
        let function = &self.module.program.functions[&id];
        if !function.accepts(arguments) || function.result_words != result_words {
            return None;
        }
        let (form, parameters) = (self.module.private_form(id), function.parameters());
        let mut bound = Vec::new();
        if form.convention == Convention::Registers {
            for (argument, index) in arguments.iter().zip(0..) {
                if let Some(function) = self.known_function(argument)
                    && self.module.usage.locals(id)[index as usize].is_written_only(0)
                    && matches!(parameters[index as usize].ty.shape, Shape::Word)
                {
                    bound.push((LocalId(index), function));
                }
            }
        }
        Some(self.module.specialise(form, bound))
    }

    fn arguments(&mut self, arguments: &[Expr], form: &Form) -> Vec<Held> {
        let is_passed =
            |&(_, index): &(&Expr, u32)| form.bound.iter().all(|bound| bound.0 != LocalId(index));
        arguments
            .iter()
            .zip(0..)
            .filter(is_passed)
            .map(|(argument, _)| self.hold(argument))
            .collect()
    }

    /// The words of a small result. A large one goes to `destination`.
    pub fn call(
        &mut self,
        callee: &Expr,
        arguments: &[Expr],
        call: &Expr,
        destination: Option<Operand>,
    ) -> Words {
        let (callee, arguments) = match self.direct_form(callee, arguments, call.words) {
            Some(form) => {
                let arguments = self.arguments(arguments, &form);
                (Callee::Direct(form), arguments)
            }
            None => {
                let address = self.word(callee);
                self.at(call.span);
                self.check_not_null(address);
                let convention = self.module.value_convention(arguments.iter().map(|it| it.words));
                (
                    Callee::Indirect(address, convention),
                    arguments.iter().map(|it| self.hold(it)).collect(),
                )
            }
        };
        self.at(call.span);
        self.invoke(callee, &arguments, call.words, destination)
    }

    /// Calls `system::alloc` or `system::dealloc`.
    pub fn call_hook(&mut self, hook: FunctionId, argument: Operand) -> Words {
        let callee = Callee::Direct(self.module.private_form(hook));
        let words = self.module.program.functions[&hook].result_words;
        self.invoke(callee, &[Held::Words(smallvec![argument])], words, None)
    }

    fn invoke(
        &mut self,
        callee: Callee,
        arguments: &[Held],
        words: u32,
        destination: Option<Operand>,
    ) -> Words {
        let (Callee::Direct(Form { convention, .. }) | Callee::Indirect(_, convention)) = callee;
        let result_address = returns_in_memory(convention, words)
            .then(|| destination.unwrap_or_else(|| self.scratch(words)));
        let hidden = result_address.map(|address| Held::Words(smallvec![address]));
        let arguments = hidden.iter().chain(arguments);
        let arguments = if convention == Convention::Registers {
            registers_of(arguments).into_vec()
        } else {
            self.code.outgoing_words = self.push(arguments).max(self.code.outgoing_words);
            Vec::new()
        };
        let is_in_loop = self.loop_depth > 0;
        let callee = match callee {
            Callee::Direct(form) => {
                let callee = self.module.routine(form);
                self.calls.push(DirectCall { callee, is_in_loop });
                Operand::Address(Symbol::Routine(callee), 0)
            }
            Callee::Indirect(address, _) => address,
        };
        let results: Vec<_> =
            (0..result_registers(convention, words)).map(|_| self.code.new_value()).collect();
        let returned = results.iter().map(|&it| it.into()).collect();
        self.emit(Op::Call(Box::new(Call { callee, convention, arguments, results, is_in_loop })));
        match result_address.map(|address| self.held_at(address, words)) {
            Some(Held::Words(words)) => words,
            Some(Held::Memory { .. }) => Words::new(),
            None => returned,
        }
    }

    /// Stores the arguments at the bottom of the frame, and gives their size.
    fn push<'h>(&mut self, arguments: impl DoubleEndedIterator<Item = &'h Held>) -> u32 {
        arguments.rev().fold(0, |offset, argument| {
            let address = Operand::Address(Symbol::Outgoing, offset);
            self.put(address, argument);
            match argument {
                Held::Words(words) => offset + words.len() as u32,
                Held::Memory { words, .. } => offset + words,
            }
        })
    }
}

fn registers_of<'h>(arguments: impl IntoIterator<Item = &'h Held>) -> Words {
    let registers = arguments.into_iter().flat_map(|argument| match argument {
        Held::Words(words) => words.as_slice(),
        Held::Memory { address, .. } => std::slice::from_ref(address),
    });
    registers.copied().collect()
}
