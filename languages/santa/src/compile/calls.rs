//! Calls and pipes. A builtin that is not shadowed is called directly, and a function's call of
//! itself in tail position is a jump.

use super::expressions::MAX_OPERANDS;
use super::resolve::{Meaning, Target};
use super::{Compiler, Use};
use crate::builtins;
use crate::syntax::ast::{Call, Expr, ExprKind, Item};
use quinix_interp::module::{Constant, Label, NativeId, Op};

/// What a pipe adds to a call.
#[derive(Clone, Copy)]
enum Piped<'t, 'a> {
    Nothing,
    /// A last argument.
    Last(&'t Expr<'a>),
    /// The value of each placeholder among the arguments.
    Holes(&'t Expr<'a>),
}

impl<'n> Compiler<'n> {
    pub(super) fn call(&mut self, call: &Call, usage: Use) {
        self.invoke(&call.callee, &call.arguments, Piped::Nothing, usage);
    }

    pub(super) fn pipe(&mut self, subject: &Expr, stage: &Expr, usage: Use) {
        match &stage.kind {
            ExprKind::Call(call) if call.arguments.iter().any(Item::is_placeholder) => {
                self.invoke(&call.callee, &call.arguments, Piped::Holes(subject), usage);
            }
            ExprKind::Call(call)
                if self.builtin(&call.callee).is_some() || self.lacks_one_argument(call) =>
            {
                self.invoke(&call.callee, &call.arguments, Piped::Last(subject), usage);
            }
            _ => self.invoke(stage, &[], Piped::Last(subject), usage),
        }
    }

    /// Whether the call is sure to give a partial function, which one more argument completes.
    fn lacks_one_argument(&self, call: &Call) -> bool {
        let arity = self.callee_meaning(&call.callee).and_then(|meaning| meaning.arity);
        arity == Some(call.arguments.len() + 1) && !call.arguments.iter().any(|it| it.is_spread)
    }

    fn invoke(&mut self, callee: &Expr, arguments: &[Item], piped: Piped, usage: Use) {
        let count = arguments.len() + usize::from(matches!(piped, Piped::Last(_)));
        let builtin = self.builtin(callee).filter(|&it| builtins::signature(it).takes(count));
        // An error marks the callee alone, since the arguments may fill many lines.
        self.at(callee.span, |this| {
            if count > MAX_OPERANDS || arguments.iter().any(|it| it.is_spread) {
                this.push(Constant::Native(builtins::APPLY));
                this.value(callee);
                this.argument_list(arguments, piped);
                this.call_value(2, usage);
            } else if let Some(builtin) = builtin {
                this.arguments(arguments, piped);
                this.emit(Op::CallNative(builtin, count as u32));
                this.deliver(usage);
            } else if let Some(start) =
                this.own_start(callee, count).filter(|_| usage == Use::Return)
            {
                this.arguments(arguments, piped);
                (1..=count as u32).rev().for_each(|parameter| this.emit(Op::SetLocal(parameter)));
                this.emit(Op::Jump(start));
            } else {
                this.value(callee);
                this.arguments(arguments, piped);
                this.call_value(count as u32, usage);
            }
        });
    }

    /// A section keeps its frame, so that a stack trace can name it.
    fn call_value(&mut self, count: u32, usage: Use) {
        if usage == Use::Return && self.frame.function.parameters > 0 {
            return self.emit(Op::TailCall(count));
        }
        self.emit(Op::CallValue(count));
        self.deliver(usage);
    }

    /// `→ a1 … an`
    fn arguments(&mut self, arguments: &[Item], piped: Piped) {
        if let Piped::Holes(subject) = piped {
            return self
                .save_arguments(arguments, subject)
                .into_iter()
                .for_each(|op| self.emit(op));
        }
        arguments.iter().for_each(|argument| self.value(&argument.value));
        if let Piped::Last(subject) = piped {
            self.value(subject);
        }
    }

    /// `→ list`
    fn argument_list(&mut self, arguments: &[Item], piped: Piped) {
        if let Piped::Holes(subject) = piped {
            let mut saved = self.save_arguments(arguments, subject).into_iter();
            return self.list_with(arguments, |this, _| this.emit(saved.next().expect("one each")));
        }
        self.list_with(arguments, |this, item| this.value(&item.value));
        if let Piped::Last(subject) = piped {
            self.value(subject);
            self.emit(Op::Swap);
            self.call_native("push", 2);
        }
    }

    /// Evaluates the arguments and then the subject. Gives what pushes each argument.
    fn save_arguments(&mut self, arguments: &[Item], subject: &Expr) -> Vec<Op> {
        let mut save = |value: &Expr| {
            self.value(value);
            Op::GetLocal(self.save())
        };
        let saved: Vec<_> =
            arguments.iter().map(|it| (!it.is_placeholder()).then(|| save(&it.value))).collect();
        let subject = save(subject);
        saved.into_iter().map(|argument| argument.unwrap_or(subject)).collect()
    }

    fn callee_meaning(&self, callee: &Expr) -> Option<&'n Meaning> {
        if let ExprKind::Variable(name) = callee.kind { Some(self.meaning(name)) } else { None }
    }

    fn target(&self, callee: &Expr) -> Option<&'n Target> {
        self.callee_meaning(callee).filter(|it| it.early.is_empty()).map(|it| &it.target)
    }

    fn builtin(&self, callee: &Expr) -> Option<NativeId> {
        if let Target::Builtin(builtin) = self.target(callee)? { Some(*builtin) } else { None }
    }

    /// Where to jump, if this is a full call of the running function with nothing else pending.
    fn own_start(&self, callee: &Expr, count: usize) -> Option<Label> {
        let (own, start) = self.frame.own.filter(|_| !self.frame.has_operands)?;
        let is_full = count + 1 == self.frame.function.parameters as usize;
        (is_full && self.target(callee) == Some(&Target::Variable(own))).then_some(start)
    }
}
