//! Describes the types of variables, so that the debugger can print their values.

use super::types::{Type, TypeId, Types};
use quinix_asm::tables::{self, Shape};
use rustc_hash::FxHashMap;

/// A template can point to ever larger instances of itself. Past so many types beyond those of the
/// variables, pointers are described as numbers.
const MOST_IMPLIED: usize = 4000;

/// The types that are to be described, numbered in the order in which they were asked for.
#[derive(Default)]
pub struct Wanted {
    numbers: FxHashMap<TypeId, u32>,
    order: Vec<TypeId>,
}

impl Wanted {
    pub fn number(&mut self, ty: TypeId) -> u32 {
        *self.numbers.entry(ty).or_insert_with(|| {
            self.order.push(ty);
            self.order.len() as u32 - 1
        })
    }

    pub fn describe(mut self, types: &mut Types) -> Vec<tables::Type> {
        let most = self.order.len() + MOST_IMPLIED;
        let mut described = Vec::new();
        while let Some(&ty) = self.order.get(described.len()) {
            let has_room = self.order.len() < most;
            let shape = match types.kind(ty) {
                Type::Byte if types.peel(ty) == TypeId::BOOL => Shape::Bool,
                Type::Int => Shape::Signed,
                Type::Float => Shape::Float,
                Type::Function(..) => Shape::Function,
                Type::Void => Shape::Struct(Vec::new()),
                Type::Pointer(target) if has_room => Shape::Pointer(self.number(target)),
                Type::Slice(element) if has_room => Shape::Slice(self.number(element)),
                Type::Array(element, length) => Shape::Array(self.number(element), length),
                Type::Struct(members) => Shape::Struct(
                    members.iter().map(|&(name, ty)| (name.into(), self.number(ty))).collect(),
                ),
                _ => Shape::Unsigned,
            };
            described.push(tables::Type { name: types.show(ty), words: types.words(ty), shape });
        }
        described
    }
}
