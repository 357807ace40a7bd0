//! Values in the machine, and how each type is printed.

use super::Debugger;
use quinix_asm::Reg;
use quinix_asm::tables::Shape;

/// Beyond these, a value is cut short.
const MOST_ELEMENTS: u32 = 64;
const MOST_CHARACTERS: u32 = 400;
const MOST_BYTES: usize = 4000;
const MOST_LEVELS: u32 = 8;

#[derive(Clone, Copy)]
pub enum Type {
    /// A plain number.
    Word,
    /// One that is best read in hexadecimal.
    Address,
    /// An index into the tables' types.
    Declared(u32),
    PointerTo(u32),
}

#[derive(Clone, Copy)]
pub enum Home {
    /// A virtual address.
    Memory(u32),
    Register(Reg),
    /// The value itself.
    Nowhere(u32),
}

#[derive(Clone, Copy)]
pub struct Value {
    pub home: Home,
    pub ty: Type,
}

impl Value {
    pub fn at(address: u32, ty: Type) -> Self {
        Self { home: Home::Memory(address), ty }
    }

    pub fn word(word: u32, ty: Type) -> Self {
        Self { home: Home::Nowhere(word), ty }
    }

    /// The part that starts so many words in.
    pub fn part(self, offset: u32, ty: Type) -> Self {
        match self.home {
            Home::Memory(address) => Self::at(address.wrapping_add(offset), ty),
            home => Self { home, ty },
        }
    }
}

impl<'a> Debugger<'a> {
    pub(super) fn shape_of(&self, ty: Type) -> Option<&'a Shape> {
        let Type::Declared(index) = ty else { return None };
        Some(&self.program.tables.types[index as usize].shape)
    }

    pub(super) fn name_of(&self, ty: Type) -> String {
        let declared = |index: u32| &self.program.tables.types[index as usize].name;
        match ty {
            Type::Word | Type::Address => "byte".into(),
            Type::Declared(index) => declared(index).clone(),
            Type::PointerTo(index) => format!("* {}", declared(index)),
        }
    }

    pub(super) fn words_in(&self, ty: Type) -> u32 {
        let Type::Declared(index) = ty else { return 1 };
        self.program.tables.types[index as usize].words
    }

    /// The first word.
    pub(super) fn read(&self, value: Value) -> Result<u32, String> {
        match value.home {
            Home::Memory(address) => self.load(address),
            Home::Register(Reg::IP) => Ok(self.machine.ip()),
            Home::Register(Reg(number)) => Ok(self.machine.registers()[usize::from(number)]),
            Home::Nowhere(word) => Ok(word),
        }
    }

    pub(super) fn members(&self, value: Value) -> Vec<(&'a str, Value)> {
        match self.shape_of(value.ty) {
            Some(Shape::Struct(members)) => {
                let placed = members.iter().scan(0u32, |offset, (name, ty)| {
                    let member = value.part(*offset, Type::Declared(*ty));
                    *offset = offset.wrapping_add(self.words_in(member.ty));
                    Some((name.as_str(), member))
                });
                placed.collect()
            }
            Some(&Shape::Slice(element)) => vec![
                ("pointer", value.part(0, Type::PointerTo(element))),
                ("length", value.part(1, Type::Word)),
                ("capacity", value.part(2, Type::Word)),
            ],
            _ => Vec::new(),
        }
    }

    /// The first element of an array or a slice, and how many there are.
    pub(super) fn elements(&self, value: Value) -> Result<Option<(Value, u32)>, String> {
        Ok(match self.shape_of(value.ty) {
            Some(&Shape::Array(element, length)) => {
                Some((value.part(0, Type::Declared(element)), length))
            }
            Some(&Shape::Slice(element)) => {
                let length = self.read(value.part(1, Type::Word))?;
                Some((Value::at(self.read(value)?, Type::Declared(element)), length))
            }
            _ => None,
        })
    }

    pub(super) fn element(&self, first: Value, index: u32) -> Value {
        first.part(index.wrapping_mul(self.words_in(first.ty)), first.ty)
    }

    pub(super) fn show(&self, value: Value) -> String {
        self.show_as(value, false)
    }

    pub(super) fn show_as(&self, value: Value, in_hexadecimal: bool) -> String {
        let mut printer = Printer { debugger: self, in_hexadecimal, text: String::new() };
        printer.value(value, 0);
        printer.text
    }
}

struct Printer<'d, 'a> {
    debugger: &'d Debugger<'a>,
    in_hexadecimal: bool,
    text: String,
}

impl Printer<'_, '_> {
    fn value(&mut self, value: Value, level: u32) {
        if let Err(cause) = self.try_value(value, level) {
            self.text += &format!("<{cause}>");
        }
    }

    fn try_value(&mut self, value: Value, level: u32) -> Result<(), String> {
        let debugger = self.debugger;
        if level > MOST_LEVELS {
            self.text += "...";
        } else if let Some((first, length)) = debugger.elements(value)? {
            self.sequence(first, length, debugger.name_of(value.ty) == "string", level)?;
        } else if let Some(Shape::Struct(_)) = debugger.shape_of(value.ty) {
            let members =
                debugger.members(value).into_iter().map(|(name, it)| (format!("{name} = "), it));
            self.list(["{ ", " }"], members, level);
        } else {
            self.text += &self.scalar(debugger.read(value)?, value.ty);
        }
        Ok(())
    }

    fn scalar(&self, word: u32, ty: Type) -> String {
        match (self.debugger.shape_of(ty), ty) {
            _ if self.in_hexadecimal => format!("{word:#x}"),
            (Some(Shape::Signed), _) => (word as i32).to_string(),
            (Some(Shape::Float), _) => format!("{:?}", f32::from_bits(word)),
            (Some(Shape::Bool), _) if word <= 1 => (word == 1).to_string(),
            (Some(Shape::Pointer(_) | Shape::Function), _) | (_, Type::PointerTo(_))
                if word == 0 =>
            {
                "null".into()
            }
            (Some(Shape::Function), _) => match self.debugger.program.name_at(word) {
                Some(name) => format!("{word:#x} <{name}>"),
                None => format!("{word:#x}"),
            },
            (Some(Shape::Pointer(_)), _) | (_, Type::PointerTo(_) | Type::Address) => {
                format!("{word:#x}")
            }
            _ => word.to_string(),
        }
    }

    /// Words that are all printable may be text or numbers, so they are shown as both.
    fn sequence(
        &mut self,
        first: Value,
        length: u32,
        is_string: bool,
        level: u32,
    ) -> Result<(), String> {
        let debugger = self.debugger;
        let elements = (0..length).map(|index| debugger.element(first, index));
        elements.clone().take(1).try_for_each(|it| debugger.read(it).map(drop))?;
        let character = |it| char::from_u32(debugger.read(it).ok()?);
        let text: Option<String> =
            elements.clone().take(MOST_CHARACTERS as usize).map(character).collect();
        // A buffer of fixed size is often padded with zeros.
        let text = text.map(|it| if is_string { it } else { it.trim_end_matches('\0').to_owned() });
        let is_printable = |text: &String| {
            debugger.name_of(first.ty) == "byte"
                && text.len() > 1
                && text.chars().all(|it| matches!(it, ' '..='~' | '\n'))
        };
        let text = text.filter(|text| !self.in_hexadecimal && (is_string || is_printable(text)));
        if !is_string || text.is_none() {
            self.list(["[", "]"], elements.map(|it| (String::new(), it)), level);
            self.text += if text.is_some() { " " } else { "" };
        }
        if let Some(text) = text {
            self.text += &format!("{text:?}{}", if length > MOST_CHARACTERS { "..." } else { "" });
        }
        Ok(())
    }

    fn list(
        &mut self,
        [open, close]: [&str; 2],
        items: impl ExactSizeIterator<Item = (String, Value)>,
        level: u32,
    ) {
        self.text += open;
        let count = items.len();
        for (index, (prefix, item)) in items.enumerate() {
            self.text += if index > 0 { ", " } else { "" };
            if index == MOST_ELEMENTS as usize || self.text.len() > MOST_BYTES {
                self.text += &format!("... {} more", count - index);
                break;
            }
            self.text += &prefix;
            self.value(item, level + 1);
        }
        self.text += close;
    }
}
