//! From types as they are written to types in the table.

use super::Checker;
use super::error::Problem;
use super::types::{AliasId, Type, TypeId};
use crate::limits::MAX_STORAGE_WORDS;
use crate::syntax::ast::{self, TypeKind};
use quinix_diagnostics::Span;
use std::rc::Rc;

impl<'s> Checker<'_, 's> {
    /// A written type, validated.
    pub(super) fn ty(&mut self, written: &ast::Type<'s>) -> TypeId {
        let ty = self.unvalidated_type(written);
        self.validate(ty, written.span)
    }

    /// The type, if a variable can have it.
    pub(super) fn storable(&mut self, ty: TypeId, role: &'static str, at: Span) -> TypeId {
        let problem = if self.types.is_void(ty) {
            Problem::Void(role)
        } else if u64::from(self.types.words(ty)) > MAX_STORAGE_WORDS {
            Problem::TooLarge(role)
        } else {
            return ty;
        };
        self.report(at, problem);
        TypeId::ERROR
    }

    /// Only looks names up, so it is safe before the other declarations have their types.
    pub(super) fn unvalidated_type(&mut self, written: &ast::Type<'s>) -> TypeId {
        let ty = match &written.kind {
            TypeKind::Byte => Type::Byte,
            TypeKind::Int => Type::Int,
            TypeKind::Float => Type::Float,
            TypeKind::Void => Type::Void,
            TypeKind::Named(path, arguments) => {
                return self.named_type(path, arguments).unwrap_or_else(|problem| {
                    self.report(written.span, problem);
                    TypeId::ERROR
                });
            }
            TypeKind::Tagged(tags, inner) => {
                let mut ty = self.unvalidated_type(inner);
                if tags.abort {
                    ty = self.types.intern(Type::Abort(ty));
                }
                if !tags.constant {
                    return ty;
                }
                Type::Constant(ty)
            }
            TypeKind::Pointer(target) => Type::Pointer(self.unvalidated_type(target)),
            TypeKind::Array(element, length) => {
                Type::Array(self.unvalidated_type(element), *length)
            }
            TypeKind::Slice(element) => Type::Slice(self.unvalidated_type(element)),
            TypeKind::Struct(members) => {
                self.check_distinct(members.iter().map(|member| member.0));
                Type::Struct(
                    members
                        .iter()
                        .map(|(name, ty)| (name.text, self.unvalidated_type(ty)))
                        .collect(),
                )
            }
            TypeKind::Function(parameters, result) => {
                Type::Function(self.unvalidated_types(parameters), self.unvalidated_type(result))
            }
            TypeKind::Member(base, name) => Type::Member(self.unvalidated_type(base), name.text),
        };
        self.types.intern(ty)
    }

    fn unvalidated_types(&mut self, written: &[ast::Type<'s>]) -> Rc<[TypeId]> {
        written.iter().map(|ty| self.unvalidated_type(ty)).collect()
    }

    fn named_type(
        &mut self,
        path: &ast::Path<'s>,
        arguments: &[ast::Type<'s>],
    ) -> Result<TypeId, Problem> {
        let parameters = &self.body.type_arguments;
        if let Some(&(_, ty)) = parameters.iter().find(|it| Some(it.0) == path.single()) {
            return check_type_argument_count(0, arguments.len()).map(|()| ty);
        }
        let other_names =
            || parameters.iter().map(|it| it.0).chain(["byte", "int", "float", "void"]).collect();
        let alias: AliasId = self.names.look_up(self.body.origin.scope, path, other_names)?;
        check_type_argument_count(self.types.aliases[alias].parameter_count, arguments.len())?;
        let ty = match arguments {
            [] => Type::Alias(alias),
            _ => Type::Instance(alias, self.unvalidated_types(arguments)),
        };
        Ok(self.types.intern(ty))
    }

    /// Makes a template's parameters stand for themselves.
    pub(super) fn bind_type_parameters(&mut self, names: &[ast::Name<'s>]) {
        self.check_distinct(names.iter().copied());
        for (index, name) in names.iter().enumerate() {
            let parameter = self.types.intern(Type::Parameter(index, name.text));
            self.body.type_arguments.push((name.text, parameter));
        }
    }
}

pub fn check_type_argument_count(expected: usize, found: usize) -> Result<(), Problem> {
    match expected == found {
        true => Ok(()),
        false => Err(Problem::ArgumentCount { noun: "type argument", expected, found }),
    }
}
