//! What the checker can find wrong, and all of its wording. Types arrive already spelt out.

use crate::limits::{MAX_INSTANCES, MAX_NESTING, MAX_STORAGE_WORDS, MAX_TEMPLATE_DEPTH};
use quinix_diagnostics::{Diagnostic, Span};

#[derive(Clone, Copy, Debug)]
pub enum Fix {
    None,
    Cast,
    UnsafeCast,
}

#[derive(Debug)]
pub enum Problem {
    Unknown {
        noun: &'static str,
        name: String,
        nearest: Option<String>,
    },
    Ambiguous {
        name: String,
        meanings: [String; 2],
    },
    Duplicate {
        name: String,
        first: Option<Span>,
    },
    UnknownMember {
        owner: String,
        name: String,
        nearest: Option<String>,
        behind_pointer: bool,
    },
    Mismatch {
        expected: String,
        found: String,
        fix: Fix,
    },
    Contradiction {
        defined: String,
        declared: String,
        declaration: Span,
    },
    OperandsDiffer {
        operator: &'static str,
        left: (Span, String),
        right: (Span, String),
    },
    BadOperand {
        operator: &'static str,
        found: String,
    },
    /// The expression is not of the class of types that its position needs.
    Expected {
        class: &'static str,
        found: String,
    },
    PointerIndexNeedsUnsafe,
    CastNeedsUnsafe {
        from: String,
        to: String,
    },
    ImpossibleCast {
        from: String,
        to: String,
    },
    NeedlessUnsafe,
    ArgumentCount {
        noun: &'static str,
        expected: usize,
        found: usize,
    },
    CannotInfer {
        parameter: String,
        function: String,
    },
    TemplateAsValue(String),
    NeedsContext {
        literal: &'static str,
        class: &'static str,
    },
    NotAPlace(&'static str),
    AssignmentToConstant,
    Void(&'static str),
    InfiniteType(String),
    DeepType(String),
    OutsideLoop(&'static str),
    MissingReturn {
        function: String,
        result: String,
    },
    MissingReturnValue(String),
    MissingInitialiser(String),
    InterruptSignature,
    Allocator {
        hook: &'static str,
        signature: &'static str,
    },
    EndlessInstantiation,
    TooManyInstances,
    TooLarge(&'static str),
}

impl Problem {
    pub fn describe(&self, at: Span) -> Diagnostic {
        let error = |message: &str, label: &str| Diagnostic::error(message).at(at, label);
        match self {
            Self::Unknown { noun, name, nearest } => {
                error(&format!("cannot find {noun} `{name}`"), "not found here").suggest(nearest.as_deref())
            }
            Self::Ambiguous { name, meanings: [first, second] } => {
                error(&format!("`{name}` is ambiguous"), &format!("may be `{first}` or `{second}`"))
            }
            Self::Duplicate { name, first: Some(first) } => {
                error(&format!("`{name}` is defined twice"), "defined again here").at(*first, "first defined here")
            }
            Self::Duplicate { name, first: None } => error(&format!("`{name}` is already built in"), ""),
            Self::UnknownMember { owner, name, nearest, behind_pointer } => {
                let error = error(&format!("`{owner}` has no member `{name}`"), "unknown member");
                match behind_pointer {
                    true => error.help(format!("to go through the pointer, write `->{name}`")),
                    false => error.suggest(nearest.as_deref()),
                }
            }
            Self::Mismatch { expected, found, fix } => {
                let error = error("mismatched types", &format!("expected `{expected}`, found `{found}`"));
                match fix {
                    Fix::None => error,
                    Fix::Cast => error.help(format!("convert it with `<{expected}>`")),
                    Fix::UnsafeCast => error.help(format!("convert it with `<unsafe {expected}>`")),
                }
            }
            Self::Contradiction { defined, declared, declaration } => {
                error("this contradicts an earlier declaration", &format!("has type `{defined}`"))
                    .at(*declaration, format!("declared as `{declared}`"))
            }
            Self::OperandsDiffer { operator, left, right } => {
                Diagnostic::error(format!("the operands of `{operator}` have different types"))
                    .at(right.0, format!("expected `{}`, found `{}`", left.1, right.1))
                    .at(left.0, format!("this is `{}`", left.1))
            }
            Self::BadOperand { operator, found } => {
                error(&format!("`{operator}` cannot be applied to `{found}`"), "")
            }
            Self::Expected { class, found } => error("mismatched types", &format!("expected {class}, found `{found}`")),
            Self::PointerIndexNeedsUnsafe => {
                error("a pointer has no length to check an index against", "")
                    .help("write `p[unsafe i]`, or `p->[i]` if it points at an array")
            }
            Self::CastNeedsUnsafe { from, to } => {
                error(&format!("a cast from `{from}` to `{to}` is unsafe"), "").help(format!("write `<unsafe {to}>`"))
            }
            Self::ImpossibleCast { from, to } => error(&format!("cannot cast `{from}` to `{to}`"), ""),
            Self::NeedlessUnsafe => Diagnostic::warning("this cast does not need `unsafe`").at(at, ""),
            Self::ArgumentCount { noun, expected, found } => {
                let plural = if *expected == 1 { "" } else { "s" };
                error(&format!("expected {expected} {noun}{plural}, found {found}"), "")
            }
            Self::CannotInfer { parameter, function } => {
                error(&format!("cannot infer `{parameter}` for this call of `{function}`"), "")
                    .help(format!("give the type arguments: `{function}<...>(...)`"))
            }
            Self::TemplateAsValue(name) => {
                error(&format!("the template `{name}` needs type arguments here"), "")
                    .help(format!("write `{name}<...>`"))
            }
            Self::NeedsContext { literal, class } => {
                error(&format!("`{literal}` can only stand where {class} is expected"), "")
            }
            Self::NotAPlace(action) => error(&format!("cannot {action} this"), "not a variable, member or element"),
            Self::AssignmentToConstant => error("cannot assign to a constant", "its type is tagged `.constant`"),
            Self::Void(role) => error(&format!("{role} cannot be `void`"), ""),
            Self::InfiniteType(name) => error(&format!("the type `{name}` contains itself"), "").note(
                "a type may mention itself only through both a struct and a pointer, slice or function",
            ),
            Self::OutsideLoop(keyword) => error(&format!("`{keyword}` outside a loop"), ""),
            Self::MissingReturn { function, result } => {
                error(&format!("`{function}` can end without a result"), &format!("expected a `return` of `{result}`"))
                    .note("a loop never counts as ending a function, not even `while (true)`")
            }
            Self::MissingReturnValue(result) => error("`return` needs a value", &format!("expected `{result}`")),
            Self::MissingInitialiser(name) => error(&format!("the global `{name}` has no initialiser"), "")
                .help("give it a value, or tag it `.extern` if assembly defines it"),
            Self::InterruptSignature => {
                error("an `.interrupt` function has no parameters and a `void` result", "")
            }
            Self::Allocator { hook, signature } => {
                error(&format!("this needs `system::{hook}`"), "")
                    .help(format!("in `namespace system`, define `.export function {hook}{signature}`"))
            }
            Self::DeepType(name) => {
                error(&format!("the type `{name}` nests past the limit of {MAX_NESTING} levels"), "")
            }
            Self::EndlessInstantiation => {
                error(&format!("templates nest past the limit of {MAX_TEMPLATE_DEPTH} instances"), "")
            }
            Self::TooManyInstances => {
                error(&format!("the program passes the limit of {MAX_INSTANCES} template instances"), "")
            }
            Self::TooLarge(what) => error(&format!("{what} would pass the limit of {MAX_STORAGE_WORDS} words"), ""),
        }
    }
}
