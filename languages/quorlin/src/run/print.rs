//! Printed forms.

use super::objects::{BUILT_IN_SHAPES, Sort};
use super::structure::deeper;
use super::symbols::Symbol;
use super::values::{self, ADDRESS, BIG, FLOAT, HASH_MAP, INSTANCE, MAPPING, TEXT, TUPLE, VECTOR};
use super::{Vm, collections, methods, text};
use quinix_interp::{Arguments, Error, Result, Value};
use std::fmt::{Display, Write};
use std::rc::Rc;

const MAX_PLAIN_BYTES: usize = 1000;

/// The printed forms of `values`, joined. This is a safepoint.
pub fn printed(vm: &mut Vm, values: &[Value], separator: &str) -> Result<String> {
    let mut printer = Printer { vm, out: String::new(), is_plain: false };
    printer.all(values, 0, |it, number| it.out += if number > 0 { separator } else { "" })?;
    Ok(printer.out)
}

pub fn to_text(vm: &mut Vm, values: &[Value]) -> Result<Value> {
    let text = printed(vm, values, "")?;
    text::new_text(vm, &text)
}

/// A value for a person to inspect. Strings are quoted, contracts show their fields, and none of
/// the program's code runs. Of a large value it gives the start.
pub fn plain(vm: &mut Vm, value: Value) -> String {
    let mut printer = Printer { vm, out: String::new(), is_plain: true };
    let is_whole = printer.value(value, 1).is_ok() && printer.out.len() <= MAX_PLAIN_BYTES;
    printer.out.truncate(printer.out.floor_char_boundary(MAX_PLAIN_BYTES));
    printer.out + if is_whole { "" } else { "..." }
}

struct Printer<'v, 'a> {
    vm: &'v mut Vm<'a>,
    out: String,
    /// See [`plain`].
    is_plain: bool,
}

impl Printer<'_, '_> {
    fn write(&mut self, text: impl Display) {
        write!(self.out, "{text}").expect("a `String` takes any text");
    }

    fn comma(&mut self, number: usize) {
        self.out += if number > 0 { ", " } else { "" };
    }

    /// `before` writes what goes before each.
    fn all(
        &mut self,
        all: &[Value],
        depth: usize,
        before: impl Fn(&mut Self, usize),
    ) -> Result<()> {
        // A program's own `to_string` may drop them from their container.
        let held = self.vm.held.len();
        self.vm.held.extend_from_slice(all);
        let printed = all.iter().enumerate().try_for_each(|(number, &value)| {
            before(self, number);
            if self.is_plain && self.out.len() > MAX_PLAIN_BYTES {
                return Err(Error::unwind());
            }
            text::require_room(self.vm, self.out.len())?;
            self.value(value, depth)
        });
        self.vm.held.truncate(held);
        printed
    }

    fn enclosed(
        &mut self,
        [open, close]: [&str; 2],
        items: Arguments,
        depth: usize,
        before: impl Fn(&mut Self, usize),
    ) -> Result<()> {
        self.out += open;
        self.all(&items, deeper(self.vm, depth)?, before)?;
        self.out += close;
        Ok(())
    }

    fn value(&mut self, value: Value, depth: usize) -> Result<()> {
        let Some(object) = value.as_object() else {
            match (value.as_int(), value.as_bool()) {
                (Some(int), _) => self.write(int),
                (_, Some(truth)) => self.write(truth),
                _ => self.out += "()",
            }
            return Ok(());
        };
        let own = methods::declared(self.vm, value, Symbol::TO_STRING);
        if let Some(method) = own.filter(|_| !self.is_plain) {
            let string = methods::call_declared(self.vm, method, value, &[])?;
            self.out += text::text(self.vm, string)?;
            return Ok(());
        }
        match values::kind_of(&self.vm.memory, object) {
            BIG => self.write(values::int(self.vm, value)?),
            TEXT if depth == 0 => self.out += text::text(self.vm, value)?,
            TEXT => self.out.extend(["\"", text::text(self.vm, value)?, "\""]),
            FLOAT => {
                let float = values::float(self.vm, value).unwrap_or_default();
                self.write(format_args!("{float}{}", if float.fract() == 0.0 { ".0" } else { "" }));
            }
            ADDRESS => self.write(format_args!("0x{:040x}", values::address(self.vm, value)?)),
            MAPPING => self.out += "<mapping>",
            TUPLE => {
                let items = Arguments::from_slice(self.vm.memory.fields(object));
                let close = if items.len() == 1 { ",)" } else { ")" };
                self.enclosed(["(", close], items, depth, Self::comma)?;
            }
            VECTOR => {
                let items = Arguments::from_slice(collections::items(self.vm, object));
                self.enclosed(["[", "]"], items, depth, Self::comma)?;
            }
            HASH_MAP => {
                let entries = collections::entries(self.vm, object).into_flattened();
                self.enclosed(["{", "}"], entries.into(), depth, |it, number| match number % 2 {
                    0 => it.comma(number),
                    _ => it.out += ": ",
                })?;
            }
            INSTANCE => self.instance(value, depth)?,
            _ => self.out += "<fn>",
        }
        Ok(())
    }

    fn instance(&mut self, value: Value, depth: usize) -> Result<()> {
        let object = value.assume_object();
        let number = self.vm.memory.detail(object) as usize;
        let (shape, symbols) = (Rc::clone(&self.vm.host.shapes[number]), &self.vm.host.symbols);
        let (name, variant) = (&*symbols[shape.name], &*symbols[shape.variant]);
        match shape.sort {
            Sort::Contract => self.out.extend(["<", name, ">"]),
            Sort::Variant if number < BUILT_IN_SHAPES => self.out += variant,
            Sort::Variant => self.out.extend([name, ".", variant]),
            Sort::Struct => self.out += name,
        }
        let fields = Arguments::from_slice(&self.vm.memory.fields(object)[..shape.fields.len()]);
        match shape.sort {
            Sort::Variant if fields.is_empty() => Ok(()),
            Sort::Variant => self.enclosed(["(", ")"], fields, depth, Self::comma),
            Sort::Contract if !self.is_plain => Ok(()),
            Sort::Struct | Sort::Contract => self.enclosed(["(", ")"], fields, depth, |it, at| {
                it.comma(at);
                it.out.extend([&*it.vm.host.symbols[shape.fields[at].0], ": "]);
            }),
        }
    }
}
