//! Sorts the words of a type-safe program into classes that cannot overlap.
//!
//! QLL has no type-based alias rule, but a program that never reinterprets memory obeys one
//! anyway: a word of a member can only be reached by naming that member, unless its address is
//! taken. The name alone is the class, since structs that convert have equal names.

use super::Usage;
use crate::mir::Class;
use crate::typed::{Place, PlaceKind, Shape, Type};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct Classes(FxHashMap<Arc<str>, Class>);

impl Classes {
    pub fn new(usage: &Usage) -> Self {
        Self(usage.exposed_members.iter().map(|name| (name.clone(), Class::PLAIN)).collect())
    }

    /// The class of the word at `offset` in `place`.
    pub fn of(&mut self, place: &Place, offset: u32) -> Class {
        let Some(name) = innermost_member(&place.ty, offset).or_else(|| enclosing_member(place))
        else {
            return Class::PLAIN;
        };
        let unused = Class::numbered(self.0.len());
        *self.0.entry(name.clone()).or_insert(unused)
    }
}

/// The member whose words a pointer to `place` reaches without naming any member.
pub fn exposed_by_address_of(place: &Place) -> Option<Arc<str>> {
    enclosing_member(place).filter(|_| innermost_member(&place.ty, 0).is_none()).cloned()
}

fn innermost_member(ty: &Type, offset: u32) -> Option<&Arc<str>> {
    match &ty.shape {
        Shape::Word => None,
        Shape::Array(element) => innermost_member(element, offset % element.words.max(1)),
        Shape::Struct(members) => {
            let member = members[..members.partition_point(|it| it.offset <= offset)].last()?;
            innermost_member(&member.ty, offset - member.offset).or(Some(&member.name))
        }
    }
}

fn enclosing_member(place: &Place) -> Option<&Arc<str>> {
    match &place.kind {
        PlaceKind::Member { member, .. } => Some(&member.name),
        PlaceKind::ArrayElement { array, .. } => enclosing_member(array),
        _ => None,
    }
}
