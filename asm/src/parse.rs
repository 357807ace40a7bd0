//! Reads QASM. A line holds at most one directive, so a mistake never spoils the next line.
//! Blanks are never required: each token takes as many characters as it can.

use crate::{Code, Data, Datum, Directive, Instruction, Label, Opcode, Reg, Role, Unit, Value};
use quinix_diagnostics::{Diagnostic, FileId, Sources, Span, describe_stray_character, nearest};

/// A file with this many bad lines is probably not QASM at all.
const MAX_ERRORS: usize = 20;

const TWO_32: f64 = 4_294_967_296.0;

type Parsed<T> = Result<T, Box<Diagnostic>>;

/// Parses one file of `sources`.
///
/// # Errors
/// The first mistake of each bad line.
pub fn parse(sources: &Sources, file: FileId) -> Result<Unit, Vec<Diagnostic>> {
    let mut unit = Unit::default();
    let mut errors = Vec::new();
    let mut line_start = 0;
    for text in sources.text(file).split('\n') {
        let rest = text.strip_suffix('\r').unwrap_or(text);
        let mut line = Line { file, end: line_start + rest.len(), rest };
        if line_start == 0 {
            line.eat("\u{FEFF}");
        }
        if let Err(error) = line.parse_into(&mut unit) {
            errors.push(*error);
            if errors.len() == MAX_ERRORS {
                break;
            }
        }
        line_start += text.len() + 1;
    }
    if errors.is_empty() { Ok(unit) } else { Err(errors) }
}

/// The length of the `name ("::" name)*` that `text` starts with.
pub(crate) fn plain_name_length(text: &str) -> usize {
    let name_length = |text: &str| match text.bytes().next() {
        Some(first) if first.is_ascii_alphabetic() || first == b'_' => {
            count(text, |byte| byte.is_ascii_alphanumeric() || b"_$".contains(&byte))
        }
        _ => 0,
    };
    let mut length = name_length(text);
    while length > 0
        && let Some(more @ 1..) = text[length..].strip_prefix("::").map(name_length)
    {
        length += 2 + more;
    }
    length
}

/// How many bytes at the start of `text` pass `test`.
fn count(text: &str, test: impl Fn(u8) -> bool) -> usize {
    text.bytes().take_while(|&byte| test(byte)).count()
}

/// What is left of one line.
#[derive(Clone, Copy)]
struct Line<'a> {
    file: FileId,
    /// Where the line ends in its file.
    end: usize,
    rest: &'a str,
}

impl<'a> Line<'a> {
    /// line = (label ":" | "data" label data | instruction)? comment?
    fn parse_into(&mut self, unit: &mut Unit) -> Parsed<()> {
        if self.at_end() {
            return Ok(());
        }
        let start = self.position();
        if self.eat("data") {
            let (label, data) = (self.label()?, self.data()?);
            unit.data.push(Datum { label, data, span: Some(self.span_from(start)) });
        } else {
            let directive = if self.sees('@') { self.definition()? } else { self.instruction()? };
            unit.code.push(Code { directive, span: Some(self.span_from(start)) });
        }
        if self.at_end() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    /// definition = label ":"
    fn definition(&mut self) -> Parsed<Directive> {
        let label = self.label()?;
        if !self.eat(":") {
            return Err(self.expected("`:` right after the label"));
        }
        Ok(Directive::Label(label))
    }

    /// instruction = "constant" dest value | mnemonic dest? src*
    fn instruction(&mut self) -> Parsed<Directive> {
        let opcode = self.mnemonic()?;
        let mut fields = [Reg::R0; 3];
        for (index, role) in opcode.roles().into_iter().enumerate() {
            if role != Role::None {
                fields[index] = if index == 0 { self.register()? } else { self.source()? };
            }
        }
        let [d, a, b] = fields;
        Ok(match opcode {
            Opcode::Constant => Directive::Constant(d, self.value()?),
            _ => Directive::Instruction(Instruction { opcode, d, a, b }),
        })
    }

    fn mnemonic(&mut self) -> Parsed<Opcode> {
        let word = &self.rest[..count(self.rest, |byte| byte.is_ascii_alphabetic())];
        // Letters after the mnemonic can only be the start of its operands.
        let fits = |opcode: &&Opcode| {
            word.strip_prefix(opcode.mnemonic())
                .is_some_and(|more| matches!(more, "" | "r" | "ip" | "ipr" | "ipip"))
        };
        if let Some(&opcode) = Opcode::ALL.iter().find(fits) {
            self.take(opcode.mnemonic().len());
            return Ok(opcode);
        }
        if word.is_empty() {
            return Err(self.expected("an instruction, a label or `data`"));
        }
        let start = self.position();
        self.take(word.len());
        let known = Opcode::ALL.iter().map(|opcode| opcode.mnemonic()).chain(["data"]);
        let error = self.error(start, format!("unknown instruction `{word}`"));
        Err(error.suggest(nearest(word, known)).into())
    }

    /// src = dest | "ip"
    fn source(&mut self) -> Parsed<Reg> {
        if self.sees('i') && self.eat("ip") { Ok(Reg::IP) } else { self.register() }
    }

    /// dest = "r0" .. "r63"
    fn register(&mut self) -> Parsed<Reg> {
        let digits = if self.sees('r') { count(&self.rest[1..], is_digit) } else { 0 };
        if digits == 0 {
            return Err(self.expected("a register"));
        }
        let start = self.position();
        let name = self.take(1 + digits);
        match name[1..].parse() {
            Ok(number @ 0..64) if digits == 1 || !name.starts_with("r0") => Ok(Reg(number)),
            _ => {
                let error = self.error(start, format!("there is no register `{name}`"));
                Err(error.note("the registers are `r0` to `r63`").into())
            }
        }
    }

    /// value = label | float | number
    fn value(&mut self) -> Parsed<Value> {
        if self.sees('@') {
            return Ok(Value::Address(self.label()?));
        }
        let number = self.float()?.map(f32::to_bits).or_else(|| self.number());
        number.map(Value::Number).ok_or_else(|| self.expected("a number or a label"))
    }

    /// data = number+ | string | label
    fn data(&mut self) -> Parsed<Data> {
        if self.sees('@') {
            return Ok(Data::Address(self.label()?));
        }
        if self.sees('\'') {
            return Ok(Data::Text(self.string()?));
        }
        let words: Vec<u32> = std::iter::from_fn(|| self.number()).collect();
        if words.is_empty() {
            return Err(self.expected("numbers, a string or a label"));
        }
        Ok(Data::Words(words))
    }

    /// label = "@" name ("::" name)* | "@`" any "`"
    fn label(&mut self) -> Parsed<Label> {
        if !self.sees('@') {
            return Err(self.expected("a label"));
        }
        let start = self.position();
        self.take(1);
        if self.eat("`") {
            let Some(length) = self.rest.find('`') else {
                return Err(self.error(start, "this quoted name has no end").into());
            };
            return Ok(self.take(length + 1)[..length].into());
        }
        match plain_name_length(self.rest) {
            0 => Err(self.expected("a name after `@`")),
            length => Ok(self.take(length).into()),
        }
    }

    /// number = "-"? ("0x" hex+ | "0b" binary+ | decimal+), modulo 2^32
    fn number(&mut self) -> Option<u32> {
        let mut ahead = *self;
        let negative = ahead.sees('-') && ahead.eat("-");
        let digits = [("0x", 16), ("0b", 2), ("", 10)].into_iter().find_map(|(prefix, radix)| {
            let digits = ahead.rest.strip_prefix(prefix)?;
            let length = count(digits, |byte| char::from(byte).is_digit(radix));
            (length > 0).then(|| (&ahead.take(prefix.len() + length)[prefix.len()..], radix))
        });
        let (digits, radix) = digits?;
        *self = ahead;
        // A large magnitude is first rounded to binary64, which beyond 2^128 leaves no low bits.
        let magnitude = u128::from_str_radix(digits, radix).unwrap_or(0);
        let word = u32::try_from(magnitude).unwrap_or_else(|_| (magnitude as f64 % TWO_32) as u32);
        Some(if negative { word.wrapping_neg() } else { word })
    }

    /// float = "Inf" | "-Inf" | "NaN" | "-"? digits ("." digits exponent? | exponent) "f"
    fn float(&mut self) -> Parsed<Option<f32>> {
        let nan = f32::from_bits(0x7FC0_0000);
        for (name, value) in [("Inf", f32::INFINITY), ("-Inf", f32::NEG_INFINITY), ("NaN", nan)] {
            if self.eat(name) {
                return Ok(Some(value));
            }
        }
        let mut ahead = *self;
        ahead.eat("-");
        let whole = ahead.digits_after(&[""]);
        let fraction = ahead.digits_after(&["."]);
        let exponent = ahead.digits_after(&["e", "e+", "e-", "E", "E+", "E-"]);
        if !(whole && (fraction || exponent) && ahead.eat("f")) {
            return Ok(None);
        }
        let start = self.position();
        let text = self.take(self.rest.len() - ahead.rest.len());
        match text.trim_end_matches('f').parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Some(value as f32)),
            _ => Err(self.error(start, format!("the float `{text}` is out of range")).into()),
        }
    }

    /// string = "'" ("\\\\" | "\\'" | "\\n" | character)* "'"
    fn string(&mut self) -> Parsed<String> {
        let start = self.position();
        self.take(1);
        let mut text = String::new();
        while let Some(length) = self.rest.find(['\\', '\'']) {
            text += self.take(length);
            let escape = self.position();
            if self.take(1) == "'" {
                return Ok(text);
            }
            let escapes = [("\\", '\\'), ("'", '\''), ("n", '\n')];
            let Some((_, character)) = escapes.into_iter().find(|(name, _)| self.eat(name)) else {
                let error = self.error(escape, "unknown escape");
                return Err(error.note(r"the escapes are `\\`, `\'` and `\n`").into());
            };
            text.push(character);
        }
        self.take(self.rest.len());
        Err(self.error(start, "this string has no end").into())
    }

    /// Takes one of `prefixes` and at least one digit, or nothing.
    fn digits_after(&mut self, prefixes: &[&str]) -> bool {
        prefixes.iter().any(|prefix| {
            let digits = self.rest.strip_prefix(prefix).map_or(0, |rest| count(rest, is_digit));
            if digits > 0 {
                self.take(prefix.len() + digits);
            }
            digits > 0
        })
    }

    fn position(&self) -> usize {
        self.end - self.rest.len()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    /// Skips blanks, and says whether `character` is next.
    fn sees(&mut self, character: char) -> bool {
        self.rest = self.rest.trim_start_matches([' ', '\t']);
        self.rest.starts_with(character)
    }

    fn at_end(&mut self) -> bool {
        self.sees(';') || self.rest.is_empty()
    }

    fn span_from(&self, start: usize) -> Span {
        Span::new(self.file, start..self.position())
    }

    fn error(&self, start: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.span_from(start), "")
    }

    fn expected(&mut self, wanted: &str) -> Box<Diagnostic> {
        let start = self.position();
        let word = count(self.rest, |byte| byte.is_ascii_graphic() && byte != b';');
        let found = match self.rest.chars().next() {
            None | Some(';') => "the end of the line".to_owned(),
            Some(' ' | '\t') => "a blank".to_owned(),
            Some(_) if word > 0 => format!("`{}`", self.take(word.min(40))),
            Some(character) => {
                self.take(character.len_utf8());
                describe_stray_character(character)
            }
        };
        self.error(start, format!("expected {wanted}, found {found}")).into()
    }
}

fn is_digit(byte: u8) -> bool {
    byte.is_ascii_digit()
}
