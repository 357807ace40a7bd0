//! Syntax errors, and all of their wording.

use quinix_diagnostics::{Diagnostic, Span, describe_stray_character};

#[derive(Clone, Debug, PartialEq)]
pub enum Problem {
    StrayCharacter(char),
    BlockComment,
    Unterminated(&'static str),
    UnknownEscape,
    CharacterLength,
    MalformedNumber,
    FloatOutOfRange,
    Expected {
        wanted: &'static str,
        found: String,
    },
    /// A token is missing at the end of the marked one.
    Missing(&'static str),
    Unclosed,
    ChainedComparison,
    CompoundAssignment(String),
    TooDeep(String),
}

#[derive(Clone, Debug)]
pub struct SyntaxError {
    pub at: Span,
    pub problem: Problem,
}

impl SyntaxError {
    pub fn describe(&self) -> Diagnostic {
        let error = |message: String, label: &str| Diagnostic::error(message).at(self.at, label);
        match &self.problem {
            Problem::StrayCharacter(character) => {
                let error =
                    error(format!("unexpected {}", describe_stray_character(*character)), "");
                match character {
                    '^' => error.help("QLL has no exclusive or; write `(a | b) - (a & b)`"),
                    '~' => error.help("QLL has no complement; write `-1 - a`"),
                    _ => error,
                }
            }
            Problem::BlockComment => {
                error("QLL has no block comments".into(), "").help("start each line with `//`")
            }
            Problem::Unterminated(what) => {
                error(format!("unterminated {what}"), "the line ends first")
            }
            Problem::UnknownEscape => error("unknown escape".into(), "")
                .note(r#"the escapes are \\ \' \" \n \t \r \0 and \xHH"#),
            Problem::CharacterLength => {
                error("a character literal holds exactly one character".into(), "")
                    .help("a string takes double quotes")
            }
            Problem::MalformedNumber => error("malformed number".into(), "")
                .note("numbers look like 12, 0x1F, 0b101, 1.5f or 2e3f"),
            Problem::FloatOutOfRange => error("this float is out of range".into(), ""),
            Problem::Expected { wanted, found } => {
                error(format!("expected {wanted}, found {found}"), &format!("expected {wanted}"))
            }
            Problem::Missing(wanted) => {
                error(format!("expected {wanted}"), &format!("add {wanted} after this"))
            }
            Problem::Unclosed => error("this `{` is never closed".into(), ""),
            Problem::ChainedComparison => error("comparisons cannot be chained".into(), "")
                .help("use parentheses, or join two comparisons with `&&`"),
            Problem::CompoundAssignment(operator) => {
                let sign = &operator[..1];
                let operand = if operator.ends_with('=') { "y" } else { "1" };
                error(format!("QLL has no `{operator}`"), "")
                    .help(format!("write `x = x {sign} {operand}`"))
            }
            Problem::TooDeep(message) => error(message.clone(), ""),
        }
    }
}
