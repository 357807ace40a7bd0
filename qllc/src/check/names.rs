//! Namespaces, and what a path means inside a namespace block.

use super::error::Problem;
use super::types::AliasId;
use crate::syntax::ast::{Name, Path};
use crate::typed::{FunctionId, GlobalId};
use cranelift_entity::{PrimaryMap, entity_impl};
use quinix_diagnostics::nearest;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct NamespaceId(u32);
entity_impl!(NamespaceId);

/// One `namespace` block. The top level of all files is one block too.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ScopeId(u32);
entity_impl!(ScopeId);

impl ScopeId {
    pub const TOP: Self = Self(0);
}

const ROOT: NamespaceId = NamespaceId(0);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    Global(GlobalId),
    Function(FunctionId),
    /// An index into the checker's function templates.
    Template(usize),
}

type Table<'s, T> = FxHashMap<&'s str, T>;

#[derive(Default)]
pub struct Namespace<'s> {
    /// As in `std::str::`; empty at the top level.
    prefix: String,
    children: Table<'s, NamespaceId>,
    pub types: Table<'s, AliasId>,
    pub values: Table<'s, Value>,
}

struct Scope {
    namespace: NamespaceId,
    parent: Option<ScopeId>,
    usings: Vec<NamespaceId>,
}

/// With more `using`s than this in a block, a name is looked for only where it is declared.
const FEW_USINGS: usize = 16;

/// One of the three separate name spaces.
pub trait Meaning: Copy + PartialEq {
    const NOUN: &'static str;
    fn table<'a, 's>(namespace: &'a Namespace<'s>) -> &'a Table<'s, Self>;
}

impl Meaning for NamespaceId {
    const NOUN: &'static str = "namespace";
    fn table<'a, 's>(namespace: &'a Namespace<'s>) -> &'a Table<'s, Self> {
        &namespace.children
    }
}

impl Meaning for AliasId {
    const NOUN: &'static str = "type";
    fn table<'a, 's>(namespace: &'a Namespace<'s>) -> &'a Table<'s, Self> {
        &namespace.types
    }
}

impl Meaning for Value {
    const NOUN: &'static str = "value";
    fn table<'a, 's>(namespace: &'a Namespace<'s>) -> &'a Table<'s, Self> {
        &namespace.values
    }
}

pub struct Names<'s> {
    namespaces: PrimaryMap<NamespaceId, Namespace<'s>>,
    scopes: PrimaryMap<ScopeId, Scope>,
    usings: FxHashSet<(ScopeId, NamespaceId)>,
    /// The namespaces that declare each name. It is first needed once all have been entered.
    homes: OnceCell<Table<'s, Vec<NamespaceId>>>,
}

impl<'s> Names<'s> {
    pub fn new() -> Self {
        let types = [("bool", AliasId::BOOL), ("string", AliasId::STRING)].into_iter().collect();
        Self {
            namespaces: [Namespace { types, ..Namespace::default() }].into_iter().collect(),
            scopes: [Scope { namespace: ROOT, parent: None, usings: Vec::new() }]
                .into_iter()
                .collect(),
            usings: FxHashSet::default(),
            homes: OnceCell::new(),
        }
    }

    /// Opens the block `namespace path { }` inside `scope`.
    pub fn open(&mut self, scope: ScopeId, path: &Path<'s>) -> ScopeId {
        let start = if path.rooted { ScopeId::TOP } else { scope };
        path.segments.iter().fold(start, |parent, name| {
            let prefix = self.qualify(parent, name.text) + "::";
            let unused = self.namespaces.next_key();
            let namespace = *self.members(parent).children.entry(name.text).or_insert(unused);
            if namespace == unused {
                self.namespaces.push(Namespace { prefix, ..Namespace::default() });
            }
            self.scopes.push(Scope { namespace, parent: Some(parent), usings: Vec::new() })
        })
    }

    pub fn members(&mut self, scope: ScopeId) -> &mut Namespace<'s> {
        &mut self.namespaces[self.scopes[scope].namespace]
    }

    pub fn qualify(&self, scope: ScopeId, name: &str) -> String {
        self.namespaces[self.scopes[scope].namespace].prefix.clone() + name
    }

    pub fn add_using(&mut self, scope: ScopeId, path: &Path<'s>) -> Result<(), Problem> {
        let used = self
            .enclosing(scope, path)
            .find_map(|block| self.descend(self.scopes[block].namespace, path.segments))
            .ok_or_else(|| self.unknown::<NamespaceId>(scope, path, &[]))?;
        if self.usings.insert((scope, used)) {
            self.scopes[scope].usings.push(used);
        }
        Ok(())
    }

    /// `locals` are only suggested when the name is misspelt.
    pub fn look_up<T: Meaning>(
        &self,
        scope: ScopeId,
        path: &Path,
        locals: impl FnOnce() -> Vec<&'s str>,
    ) -> Result<T, Problem> {
        for block in self.enclosing(scope, path) {
            if let Some(found) = self.find(self.scopes[block].namespace, path.segments) {
                return Ok(found);
            }
            let usings = self.usings_for(block, path).filter(|_| !path.rooted);
            let mut hits =
                usings.filter_map(|used| Some((used, self.find::<T>(used, path.segments)?)));
            let Some((first, found)) = hits.next() else { continue };
            return match hits.find(|hit| hit.1 != found) {
                None => Ok(found),
                Some((second, _)) => Err(Problem::Ambiguous {
                    name: path.to_string(),
                    meanings: [first, second]
                        .map(|used| format!("{}{path}", self.namespaces[used].prefix)),
                }),
            };
        }
        Err(self.unknown::<T>(scope, path, &locals()))
    }

    /// The value at a path from the top level, such as `["system", "alloc"]`.
    pub fn absolute(&self, path: &[&str]) -> Option<Value> {
        let (name, namespaces) = path.split_last()?;
        let child = |namespace, name: &&str| self.namespaces[namespace].children.get(name).copied();
        self.namespaces[namespaces.iter().try_fold(ROOT, child)?].values.get(name).copied()
    }

    /// The blocks in which `path` is looked for, innermost first.
    fn enclosing(&self, scope: ScopeId, path: &Path) -> impl Iterator<Item = ScopeId> {
        let innermost = if path.rooted { ScopeId::TOP } else { scope };
        std::iter::successors(Some(innermost), |&block| self.scopes[block].parent)
    }

    /// The namespaces that `block` uses, less some that cannot hold `path`.
    fn usings_for(&self, block: ScopeId, path: &Path) -> impl Iterator<Item = NamespaceId> {
        let mut candidates = &self.scopes[block].usings[..];
        if candidates.len() > FEW_USINGS {
            let homes = path.segments.first().and_then(|name| self.homes().get(name.text));
            candidates =
                std::cmp::min_by_key(candidates, homes.map_or(&[], Vec::as_slice), |it| it.len());
        }
        candidates.iter().copied().filter(move |&used| self.usings.contains(&(block, used)))
    }

    fn homes(&self) -> &Table<'s, Vec<NamespaceId>> {
        self.homes.get_or_init(|| {
            let mut homes: Table<Vec<NamespaceId>> = Table::default();
            for (id, it) in &self.namespaces {
                for name in it.children.keys().chain(it.types.keys()).chain(it.values.keys()) {
                    homes.entry(name).or_default().push(id);
                }
            }
            homes
        })
    }

    fn descend(&self, from: NamespaceId, names: &[Name]) -> Option<NamespaceId> {
        names.iter().try_fold(from, |at, name| self.namespaces[at].children.get(name.text).copied())
    }

    fn find<T: Meaning>(&self, from: NamespaceId, names: &[Name]) -> Option<T> {
        let (last, namespaces) = names.split_last()?;
        T::table(&self.namespaces[self.descend(from, namespaces)?]).get(last.text).copied()
    }

    fn unknown<T: Meaning>(&self, scope: ScopeId, path: &Path, locals: &[&'s str]) -> Problem {
        let nearest = self.respell::<T>(scope, path, locals).or_else(|| self.elsewhere::<T>(path));
        Problem::Unknown { noun: T::NOUN, name: path.to_string(), nearest }
    }

    /// The path with each misspelt segment replaced by the nearest name that is there.
    fn respell<T: Meaning>(
        &self,
        scope: ScopeId,
        path: &Path,
        locals: &[&'s str],
    ) -> Option<String> {
        let (last, leading) = path.segments.split_last()?;
        let blocks = self.enclosing(scope, path).map(|block| &self.scopes[block]);
        let mut places: Vec<&Namespace> = blocks
            .flat_map(|block| std::iter::once(&block.namespace).chain(&block.usings))
            .map(|&namespace| &self.namespaces[namespace])
            .collect();
        let closest = |name: &str, names: Vec<&'s str>| {
            names.iter().copied().find(|&it| it == name).or_else(|| nearest(name, names))
        };
        let mut spelling = Vec::new();
        for name in leading {
            let name = closest(
                name.text,
                places.iter().flat_map(|it| it.children.keys()).copied().collect(),
            )?;
            let children = places.iter().filter_map(|it| it.children.get(name));
            places = children.map(|&child| &self.namespaces[child]).collect();
            spelling.push(name);
        }
        let locals = locals.iter().filter(|_| path.single().is_some());
        let names = places.iter().flat_map(|it| T::table(it).keys()).chain(locals);
        spelling.push(closest(last.text, names.copied().collect())?);
        Some(spelling.join("::"))
    }

    /// The path's last name in some other namespace.
    fn elsewhere<T: Meaning>(&self, path: &Path) -> Option<String> {
        let name = path.segments.last()?.text;
        let home = self.namespaces.values().find(|it| T::table(it).contains_key(name))?;
        Some(home.prefix.clone() + name)
    }
}
