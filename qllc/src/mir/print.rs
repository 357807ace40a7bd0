//! The text form of a function, for `--emit` and for reports of a faulty pass.

use super::{Check, Edge, Exit, Function, Op, Operand, Symbol};
use std::fmt::{Display, Formatter, Result};

fn list(items: &[impl Display]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

impl Display for Operand {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Value(value) => write!(f, "{value}"),
            Self::Number(number) => write!(f, "{}", *number as i32),
            Self::Address(symbol, 0) => symbol.fmt(f),
            Self::Address(symbol, offset) => write!(f, "{symbol}{:+}", *offset as i32),
        }
    }
}

impl Display for Symbol {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Global(id) => write!(f, "global{}", id.0),
            Self::Routine(id) => id.fmt(f),
            Self::Slot(slot) => slot.fmt(f),
            Self::Incoming => f.write_str("incoming"),
            Self::Outgoing => f.write_str("outgoing"),
        }
    }
}

impl Display for Edge {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "{}({})", self.target, list(&self.arguments))
    }
}

impl Display for Op {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Compute { result, opcode, a, b } => {
                write!(f, "{result} = {} {a}, {b}", opcode.mnemonic())
            }
            Self::Load { result, address, access } => {
                write!(f, "{result} = load {address} ; {access:?}")
            }
            Self::Store { address, value, access } => {
                write!(f, "store {address}, {value} ; {access:?}")
            }
            Self::Check(Check { condition, expected, trap, .. }) => match trap {
                Some(trap) => write!(f, "check {condition} is {expected} ; {trap:?}"),
                None => write!(f, "assume {condition} is {expected}"),
            },
            Self::Call(call) => {
                write!(
                    f,
                    "({}) = call {}({})",
                    list(&call.results),
                    call.callee,
                    list(&call.arguments)
                )
            }
        }
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> Result {
        for &block in self.graph().order() {
            let data = &self.blocks[block];
            writeln!(
                f,
                "{block}({}):{}",
                list(&data.parameters),
                if data.cold { " cold" } else { "" }
            )?;
            data.insts.iter().try_for_each(|inst| writeln!(f, "  {}", inst.op))?;
            match &data.exit {
                Exit::Jump(edge) => writeln!(f, "  jump {edge}"),
                Exit::Branch(condition, edges) => {
                    writeln!(f, "  branch {condition}, {}", list(edges))
                }
                Exit::Return(results) if results.is_empty() => writeln!(f, "  return"),
                Exit::Return(results) => writeln!(f, "  return {}", list(results)),
                Exit::Trap(trap, _) => writeln!(f, "  trap {trap:?}"),
            }?;
        }
        Ok(())
    }
}
