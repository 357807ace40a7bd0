//! Writes units as QASM. Parsing the text gives a unit that links to the same image.

use crate::parse::plain_name_length;
use crate::{Data, Datum, Directive, Unit, Value};
use std::fmt::{self, Display, Formatter, Write};

/// A label as it is written: with its `@`, and quoted if it has to be.
pub(crate) struct Name<'a>(pub &'a str);

/// A string literal.
pub(crate) struct Quoted<'a>(pub &'a str);

impl Display for Name<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let plain = !self.0.is_empty() && plain_name_length(self.0) == self.0.len();
        if plain { write!(f, "@{}", self.0) } else { write!(f, "@`{}`", self.0) }
    }
}

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_char('\'')?;
        for character in self.0.chars() {
            match character {
                '\\' | '\'' => write!(f, "\\{character}")?,
                '\n' => f.write_str("\\n")?,
                _ => f.write_char(character)?,
            }
        }
        f.write_char('\'')
    }
}

impl Display for Directive {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Label(name) => write!(f, "{}:", Name(name)),
            Self::Instruction(instruction) => instruction.fmt(f),
            Self::Constant(d, Value::Number(number)) => write!(f, "constant {d} {number:#06x}"),
            Self::Constant(d, Value::Address(name)) => write!(f, "constant {d} {}", Name(name)),
        }
    }
}

impl Display for Datum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "data {}", Name(&self.label))?;
        match &self.data {
            Data::Words(words) => words.iter().try_for_each(|word| write!(f, " {word:#04x}")),
            Data::Text(text) => write!(f, " {}", Quoted(text)),
            Data::Address(name) => write!(f, " {}", Name(name)),
        }
    }
}

/// All code and then all data, a directive a line, with no last newline.
impl Display for Unit {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let code = self.code.iter().map(|code| &code.directive as &dyn Display);
        let data = self.data.iter().map(|datum| datum as &dyn Display);
        let mut separator = "";
        for line in code.chain(data) {
            write!(f, "{}{line}", std::mem::replace(&mut separator, "\n"))?;
        }
        Ok(())
    }
}
