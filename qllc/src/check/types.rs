//! The table of types. Equal constructions share one [`TypeId`].
//!
//! Aliases, instances of type templates and `T.m` stay as written and are expanded on demand,
//! which is what lets types mention themselves and each other in any order.

use crate::typed::{self, Number, Shape};
use cranelift_entity::{PrimaryMap, entity_impl};
use quinix_diagnostics::Span;
use rustc_hash::FxHashMap;
use std::fmt::Write;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TypeId(u32);
entity_impl!(TypeId);

/// A `type` declaration.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct AliasId(u32);
entity_impl!(AliasId);

pub type Members<'s> = Rc<[(&'s str, TypeId)]>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Type<'s> {
    /// Stands where an error has been reported, and fits anywhere so that no more follow.
    Error,
    Byte,
    Int,
    Float,
    Void,
    Pointer(TypeId),
    Array(TypeId, u32),
    Slice(TypeId),
    Struct(Members<'s>),
    Function(Rc<[TypeId]>, TypeId),
    /// A template's parameter, by position and name.
    Parameter(usize, &'s str),
    Alias(AliasId),
    // The rest are transparent: they add no name of their own.
    Instance(AliasId, Rc<[TypeId]>),
    Member(TypeId, &'s str),
    Constant(TypeId),
    Abort(TypeId),
}

impl<'s> Type<'s> {
    /// The same construction over other types.
    fn map(&self, mut f: impl FnMut(TypeId) -> TypeId) -> Self {
        match self {
            Self::Pointer(target) => Self::Pointer(f(*target)),
            Self::Array(element, length) => Self::Array(f(*element), *length),
            Self::Slice(element) => Self::Slice(f(*element)),
            Self::Struct(members) => {
                Self::Struct(members.iter().map(|&(name, ty)| (name, f(ty))).collect())
            }
            Self::Function(parameters, result) => {
                Self::Function(parameters.iter().map(|&ty| f(ty)).collect(), f(*result))
            }
            Self::Instance(template, arguments) => {
                Self::Instance(*template, arguments.iter().map(|&ty| f(ty)).collect())
            }
            Self::Member(base, name) => Self::Member(f(*base), name),
            Self::Constant(inner) => Self::Constant(f(*inner)),
            Self::Abort(inner) => Self::Abort(f(*inner)),
            leaf => leaf.clone(),
        }
    }

    /// The types that this one is written with.
    pub fn parts(&self) -> Vec<TypeId> {
        let mut parts = Vec::new();
        self.map(|part| {
            parts.push(part);
            part
        });
        parts
    }
}

pub struct Alias {
    pub name: String,
    /// `bool` and `string` have none.
    pub span: Option<Span>,
    pub parameter_count: usize,
    pub definition: TypeId,
}

const FEW_MEMBERS: usize = 16;

struct Entry<'s> {
    ty: Type<'s>,
    is_generic: bool,
    resolved: Option<TypeId>,
    layout: Option<Arc<typed::Type>>,
}

pub struct Types<'s> {
    entries: PrimaryMap<TypeId, Entry<'s>>,
    ids: FxHashMap<Type<'s>, TypeId>,
    /// For the structs that have more than a few members.
    member_positions: FxHashMap<TypeId, FxHashMap<&'s str, usize>>,
    pub aliases: PrimaryMap<AliasId, Alias>,
}

impl TypeId {
    pub const ERROR: Self = Self(0);
    pub const BYTE: Self = Self(1);
    pub const INT: Self = Self(2);
    pub const FLOAT: Self = Self(3);
    pub const VOID: Self = Self(4);
    pub const BOOL: Self = Self(5);
}

impl AliasId {
    pub const BOOL: Self = Self(0);
    pub const STRING: Self = Self(1);
}

const SLICE_MEMBERS: [&str; 3] = ["pointer", "length", "capacity"];

impl<'s> Types<'s> {
    pub fn new() -> Self {
        let mut types = Self {
            entries: PrimaryMap::new(),
            ids: FxHashMap::default(),
            member_positions: FxHashMap::default(),
            aliases: PrimaryMap::new(),
        };
        for ty in [
            Type::Error,
            Type::Byte,
            Type::Int,
            Type::Float,
            Type::Void,
            Type::Alias(AliasId::BOOL),
        ] {
            types.intern(ty);
        }
        let text = types.intern(Type::Slice(TypeId::BYTE));
        for (name, definition) in [("bool", TypeId::BYTE), ("string", text)] {
            types.aliases.push(Alias {
                name: name.into(),
                span: None,
                parameter_count: 0,
                definition,
            });
        }
        types
    }

    pub fn intern(&mut self, ty: Type<'s>) -> TypeId {
        if let Some(&id) = self.ids.get(&ty) {
            return id;
        }
        let is_generic = matches!(ty, Type::Parameter(..))
            || ty.parts().iter().any(|&part| self.is_generic(part));
        let id =
            self.entries.push(Entry { ty: ty.clone(), is_generic, resolved: None, layout: None });
        self.ids.insert(ty, id);
        id
    }

    /// The type as it was written.
    pub fn written(&self, ty: TypeId) -> Type<'s> {
        self.entries[ty].ty.clone()
    }

    /// Whether the type mentions a template's parameter.
    pub fn is_generic(&self, ty: TypeId) -> bool {
        self.entries[ty].is_generic
    }

    pub fn substitute(&mut self, ty: TypeId, arguments: &[TypeId]) -> TypeId {
        match self.written(ty) {
            _ if !self.is_generic(ty) => ty,
            Type::Parameter(index, _) => arguments[index],
            other => {
                let substituted = other.map(|part| self.substitute(part, arguments));
                self.intern(substituted)
            }
        }
    }

    /// What an alias or a transparent type stands for, by one step.
    pub fn expand(&mut self, ty: TypeId) -> Option<TypeId> {
        match self.written(ty) {
            Type::Alias(alias) => Some(self.aliases[alias].definition),
            Type::Instance(template, arguments) => {
                Some(self.substitute(self.aliases[template].definition, &arguments))
            }
            Type::Member(base, name) => {
                Some(self.member(base, name).map_or(TypeId::ERROR, |(_, ty)| ty))
            }
            Type::Constant(inner) | Type::Abort(inner) => Some(inner),
            _ => None,
        }
    }

    /// The end of all expansion; the error type if there is no end.
    pub fn resolve(&mut self, ty: TypeId) -> TypeId {
        self.resolve_within(ty, crate::limits::MAX_NESTING)
    }

    fn resolve_within(&mut self, ty: TypeId, steps: u32) -> TypeId {
        if let Some(resolved) = self.entries[ty].resolved {
            return resolved;
        }
        self.entries[ty].resolved = Some(TypeId::ERROR);
        let resolved = match self.expand(ty) {
            Some(_) if steps == 0 => TypeId::ERROR,
            Some(next) => self.resolve_within(next, steps - 1),
            None => ty,
        };
        self.entries[ty].resolved = Some(resolved);
        resolved
    }

    /// What the type finally is.
    pub fn kind(&mut self, ty: TypeId) -> Type<'s> {
        let resolved = self.resolve(ty);
        self.written(resolved)
    }

    /// The first alias or real type under the transparent ones.
    pub fn peel(&mut self, ty: TypeId) -> TypeId {
        if self.is_error(ty) {
            return TypeId::ERROR;
        }
        match self.written(ty) {
            Type::Alias(_) => ty,
            _ => self.expand(ty).map_or(ty, |inner| self.peel(inner)),
        }
    }

    pub fn untagged(&self, ty: TypeId) -> TypeId {
        match self.entries[ty].ty {
            Type::Constant(inner) | Type::Abort(inner) => self.untagged(inner),
            _ => ty,
        }
    }

    pub fn aborts(&mut self, ty: TypeId) -> bool {
        matches!(self.written(ty), Type::Abort(_))
            || !self.is_error(ty) && self.expand(ty).is_some_and(|inner| self.aborts(inner))
    }

    pub fn is_error(&mut self, ty: TypeId) -> bool {
        self.resolve(ty) == TypeId::ERROR
    }

    pub fn is_void(&mut self, ty: TypeId) -> bool {
        self.resolve(ty) == TypeId::VOID
    }

    /// How arithmetic reads the type, if it is numeric.
    pub fn number(&mut self, ty: TypeId) -> Option<Number> {
        match self.resolve(ty) {
            TypeId::BYTE => Some(Number::Unsigned),
            TypeId::INT => Some(Number::Signed),
            TypeId::FLOAT => Some(Number::Float),
            _ => None,
        }
    }

    pub fn is_integral(&mut self, ty: TypeId) -> bool {
        matches!(self.kind(ty), Type::Byte | Type::Int | Type::Pointer(_) | Type::Function(..))
    }

    /// The element type of an array or a slice.
    pub fn element(&mut self, ty: TypeId) -> Option<TypeId> {
        match self.kind(ty) {
            Type::Array(element, _) | Type::Slice(element) => Some(element),
            _ => None,
        }
    }

    /// The position and type of a struct's member.
    pub fn member(&mut self, ty: TypeId, name: &str) -> Option<(usize, TypeId)> {
        let Type::Struct(members) = self.kind(ty) else { return None };
        let index = if members.len() <= FEW_MEMBERS {
            members.iter().position(|member| member.0 == name)?
        } else {
            let index =
                || members.iter().map(|member| member.0).zip(0..members.len()).rev().collect();
            *self.member_positions.entry(ty).or_insert_with(index).get(name)?
        };
        Some((index, members[index].1))
    }

    /// The element type of a struct that has exactly the members of a slice.
    pub fn element_of_slice_like(&mut self, ty: TypeId) -> Option<TypeId> {
        let Type::Struct(members) = self.kind(ty) else { return None };
        if !members.iter().map(|member| member.0).eq(SLICE_MEMBERS) {
            return None;
        }
        match [0, 1, 2].map(|index| self.kind(members[index].1)) {
            [Type::Pointer(element), Type::Byte, Type::Byte] => Some(element),
            _ => None,
        }
    }

    pub fn words(&mut self, ty: TypeId) -> u32 {
        let ty = self.resolve(ty);
        self.entries[ty].layout.as_ref().map(|it| it.words).unwrap_or_else(|| self.layout(ty).words)
    }

    /// Only for types that have been validated. Sizes saturate.
    pub fn layout(&mut self, ty: TypeId) -> Arc<typed::Type> {
        let ty = self.resolve(ty);
        if let Some(layout) = &self.entries[ty].layout {
            return layout.clone();
        }
        let holds_pointers = matches!(self.written(ty), Type::Pointer(_));
        let word = Arc::new(typed::Type { words: 1, shape: Shape::Word, holds_pointers });
        // A type that holds itself is reported elsewhere; this only ends the recursion.
        self.entries[ty].layout = Some(word.clone());
        let layout = match self.written(ty) {
            Type::Array(element, length) => {
                let element = self.layout(element);
                let words = element.words.saturating_mul(length);
                let holds_pointers = element.holds_pointers;
                Arc::new(typed::Type { words, shape: Shape::Array(element), holds_pointers })
            }
            Type::Struct(members) => self.layout_of_members(&members),
            Type::Slice(element) => {
                let types = [self.intern(Type::Pointer(element)), TypeId::BYTE, TypeId::BYTE];
                self.layout_of_members(&[0, 1, 2].map(|index| (SLICE_MEMBERS[index], types[index])))
            }
            Type::Void => self.layout_of_members(&[]),
            _ => word,
        };
        self.entries[ty].layout = Some(layout.clone());
        layout
    }

    fn layout_of_members(&mut self, members: &[(&str, TypeId)]) -> Arc<typed::Type> {
        let mut words = 0u32;
        let place = |&(name, ty): &(&str, TypeId)| {
            let member = typed::Member { name: name.into(), offset: words, ty: self.layout(ty) };
            words = words.saturating_add(member.ty.words);
            member
        };
        let members: Vec<typed::Member> = members.iter().map(place).collect();
        let holds_pointers = members.iter().any(|member| member.ty.holds_pointers);
        Arc::new(typed::Type { words, shape: Shape::Struct(members), holds_pointers })
    }

    /// The type as a program would write it, cut short if it is very long.
    pub fn show(&self, ty: TypeId) -> String {
        let mut text = String::new();
        match self.write(&mut text, ty) {
            Ok(()) => text,
            Err(_) => text + "...",
        }
    }

    pub fn show_all(&self, types: &[TypeId]) -> String {
        types.iter().map(|&ty| self.show(ty)).collect::<Vec<_>>().join(", ")
    }

    fn write(&self, out: &mut String, ty: TypeId) -> std::fmt::Result {
        const LONGEST: usize = 120;
        if out.len() > LONGEST {
            return Err(std::fmt::Error);
        }
        let around = |out: &mut String, before: &str, types: &[TypeId], after: &str| {
            out.push_str(before);
            for (index, &ty) in types.iter().enumerate() {
                out.push_str(if index == 0 { "" } else { ", " });
                self.write(out, ty)?;
            }
            out.write_str(after)
        };
        let suffixed = |out: &mut String, base: TypeId, suffix: &str| match self.entries[base].ty {
            Type::Pointer(_) | Type::Function(..) | Type::Constant(_) | Type::Abort(_) => {
                around(out, "(", &[base], &format!("){suffix}"))
            }
            _ => around(out, "", &[base], suffix),
        };
        match &self.entries[ty].ty {
            Type::Error => out.write_str("?"),
            Type::Byte => out.write_str("byte"),
            Type::Int => out.write_str("int"),
            Type::Float => out.write_str("float"),
            Type::Void => out.write_str("void"),
            Type::Pointer(target) => around(out, "* ", &[*target], ""),
            Type::Array(element, length) => suffixed(out, *element, &format!("[{length}]")),
            Type::Slice(element) => suffixed(out, *element, "[]"),
            Type::Struct(members) => {
                out.push_str("struct { ");
                for (name, ty) in members.iter() {
                    around(out, &format!("{name}: "), &[*ty], "; ")?;
                }
                out.write_str("}")
            }
            Type::Function(parameters, result) => {
                around(out, "(", parameters, ") => ")?;
                self.write(out, *result)
            }
            Type::Parameter(_, name) => out.write_str(name),
            Type::Alias(alias) => out.write_str(&self.aliases[*alias].name),
            Type::Instance(template, arguments) => {
                around(out, &format!("{}<", self.aliases[*template].name), arguments, ">")
            }
            Type::Member(base, name) => suffixed(out, *base, &format!(".{name}")),
            Type::Constant(inner) => around(out, ".constant ", &[*inner], ""),
            Type::Abort(inner) => around(out, ".abort ", &[*inner], ""),
        }
    }
}
