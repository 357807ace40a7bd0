//! Names as numbers, so that finding a field or a method compares no text.

use super::values::{self, TEXT};
use super::{Vm, text};
use quinix_interp::{Result, Value};
use rustc_hash::FxHashMap;
use std::ops::Index;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Symbol(pub u32);

/// The names of the first symbols.
const FIRST: [&str; 12] = [
    "",
    "str",
    "Vec",
    "HashMap",
    "Option",
    "Result",
    "None",
    "Some",
    "Ok",
    "Err",
    "to_string",
    "balance",
];

impl Symbol {
    pub const STR: Self = Self(1);
    pub const VEC: Self = Self(2);
    pub const HASH_MAP: Self = Self(3);
    pub const OPTION: Self = Self(4);
    pub const RESULT: Self = Self(5);
    pub const NONE: Self = Self(6);
    pub const SOME: Self = Self(7);
    pub const OK: Self = Self(8);
    pub const ERR: Self = Self(9);
    pub const TO_STRING: Self = Self(10);
    pub const BALANCE: Self = Self(11);
}

pub struct Symbols {
    names: Vec<Rc<str>>,
    by_name: FxHashMap<Rc<str>, Symbol>,
}

impl Symbols {
    pub fn new() -> Self {
        let names: Vec<Rc<str>> = FIRST.map(Rc::from).into();
        Self { by_name: names.iter().cloned().zip((0..).map(Symbol)).collect(), names }
    }

    pub fn intern(&mut self, name: &str) -> Symbol {
        self.by_name.get(name).copied().unwrap_or_else(|| {
            let (name, symbol) = (Rc::from(name), Symbol(self.names.len() as u32));
            self.by_name.insert(Rc::clone(&name), symbol);
            self.names.push(name);
            symbol
        })
    }
}

impl Index<Symbol> for Symbols {
    type Output = Rc<str>;

    fn index(&self, symbol: Symbol) -> &Rc<str> {
        &self.names[symbol.0 as usize]
    }
}

/// The symbol of a string. A constant has it at hand.
#[inline]
pub fn of(vm: &mut Vm, string: Value) -> Result<Symbol> {
    let known = text::symbol(vm, values::object(vm, string, TEXT)?);
    known.map_or_else(|| intern(vm, string), Ok)
}

#[cold]
fn intern(vm: &mut Vm, string: Value) -> Result<Symbol> {
    let name = text::owned_text(vm, string)?;
    super::hold_outside_heap(vm, name.len())?;
    Ok(vm.host.symbols.intern(&name))
}

/// The text of a string, which does not borrow the heap.
#[inline]
pub fn name(vm: &mut Vm, string: Value) -> Result<Rc<str>> {
    of(vm, string).map(|symbol| Rc::clone(&vm.host.symbols[symbol]))
}
