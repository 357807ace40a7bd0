//! The text form of a stack module.

use crate::Language;
use crate::module::{Constant, ConstantId, Function, Module, NativeId, Numeric, Op, Origin};
use quinix_diagnostics::Sources;

impl Module {
    /// Every function, an operation a line, with the source line wherever it changes.
    ///
    /// # Panics
    /// If the module would not pass the verifier.
    pub fn listing<L: Language>(&self, sources: &Sources) -> String {
        let functions = self.functions.iter().enumerate();
        let texts: Vec<String> =
            functions.map(|(id, it)| self.function_text::<L>(id, it, sources)).collect();
        texts.join("\n")
    }

    fn function_text<L: Language>(&self, id: usize, it: &Function, sources: &Sources) -> String {
        let Function { name, parameters, locals, captures, .. } = it;
        let mut text = format!(
            "function {id} {name}: parameters {parameters}, locals {locals}, captures {captures}\n"
        );
        let mut last_line = 0;
        for &(op, origin) in &it.code {
            let op_text = self.op_text::<L>(op);
            text += &match (op, origin) {
                (Op::Label(_), _) => format!("{op_text}\n"),
                (_, Origin::Source(span)) if sources.line(span) != last_line => {
                    last_line = sources.line(span);
                    format!("    {op_text:36} ; line {last_line}\n")
                }
                _ => format!("    {op_text}\n"),
            };
        }
        text
    }

    pub(crate) fn op_text<L: Language>(&self, op: Op) -> String {
        let constant = |id: ConstantId| constant_text::<L>(&self.constants[id.0 as usize]);
        let function = |id: u32| format!("{id} ({})", self.functions[id as usize].name);
        let numeric = |numeric| match numeric {
            Numeric::Float => "float",
            Numeric::Int => "int",
            Numeric::Exact => "exact",
        };
        match op {
            Op::Constant(id) => format!("constant {}", constant(id)),
            Op::Pop => "pop".into(),
            Op::Dup => "dup".into(),
            Op::Swap => "swap".into(),
            Op::GetLocal(local) => format!("get_local {local}"),
            Op::SetLocal(local) => format!("set_local {local}"),
            Op::GetGlobal(global) => format!("get_global {}", self.globals[global as usize]),
            Op::SetGlobal(global) => format!("set_global {}", self.globals[global as usize]),
            Op::GetCapture(capture) => format!("get_capture {capture}"),
            Op::NewCell => "new_cell".into(),
            Op::GetCell => "get_cell".into(),
            Op::SetCell => "set_cell".into(),
            Op::RequireSet(name) => format!("require_set {}", constant(name)),
            Op::Arithmetic(kind, operator) => format!("{} {}", numeric(kind), operator.symbol()),
            Op::Compare(kind, operator) => format!("{} {}", numeric(kind), operator.symbol()),
            Op::Negate => "negate".into(),
            Op::Not => "not".into(),
            Op::Truth => "truth".into(),
            Op::Index => "index".into(),
            Op::GetElement => "get_element".into(),
            Op::SetElement => "set_element".into(),
            Op::Length => "length".into(),
            Op::NewRecord(layout) => format!("new_record {layout}"),
            Op::GetField(name) => format!("get_field {}", constant(name)),
            Op::SetField(name) => format!("set_field {}", constant(name)),
            Op::Label(label) => format!("L{}:", label.0),
            Op::Jump(label) => format!("jump L{}", label.0),
            Op::JumpIf(when, label) => format!("jump_if {when}, L{}", label.0),
            Op::Closure(id) => format!("closure {}", function(id.0)),
            Op::Call(id) => format!("call {}", function(id.0)),
            Op::CallValue(count) => format!("call_value {count}"),
            Op::TailCall(count) => format!("tail_call {count}"),
            Op::CallNative(id, count) => format!("call_native {}, {count}", native_name::<L>(id)),
            Op::Return => "return".into(),
            Op::Pick(depth) => format!("pick {depth}"),
            Op::RequireInt { signed: true, bits } => format!("require_int {bits}"),
            Op::RequireInt { signed: false, bits } => format!("require_uint {bits}"),
            Op::SetIndex => "set_index".into(),
            Op::TailCallTo(id) => format!("tail_call_to {}", function(id.0)),
            Op::Catch(Some(label)) => format!("catch L{}", label.0),
            Op::Catch(None) => "catch nothing".into(),
            Op::Step => "step".into(),
            Op::Spend(cost, label) => format!("spend {cost}, L{}", label.0),
        }
    }
}

fn native_name<L: Language>(id: NativeId) -> &'static str {
    L::NATIVES[usize::from(id.0)].name
}

fn constant_text<L: Language>(constant: &Constant) -> String {
    match constant {
        Constant::Nil => "nil".into(),
        Constant::Unset => "unset".into(),
        Constant::Bool(truth) => truth.to_string(),
        Constant::Int(int) => int.to_string(),
        Constant::Float(float) => format!("{float:?}"),
        Constant::Text(text) => format!("{text:?}"),
        Constant::List(items) => {
            format!("[{}]", items.iter().map(constant_text::<L>).collect::<Vec<_>>().join(", "))
        }
        Constant::Native(id) => format!("<{}>", native_name::<L>(*id)),
    }
}
