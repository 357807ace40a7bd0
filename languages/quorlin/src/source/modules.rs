//! Reads and parses the files of a program.

use super::ast::{File, Name, dotted};
use super::{Checked, Errors, parser};
use crate::World;
use crate::qbc::TOP_LEVEL;
use quinix_diagnostics::{FileId, Sources};
use rustc_hash::FxHashMap;

pub struct Module {
    /// Empty for the first file.
    pub path: String,
    pub id: FileId,
    pub file: File,
    /// For each import, the module unless it is `std`, and whether this import runs it.
    pub imports: Vec<Option<(usize, bool)>>,
}

impl Module {
    /// The global that holds a top-level name. The program's own `main` is not the entry.
    pub fn global(&self, name: &str) -> String {
        if self.path.is_empty() && name != "main" {
            name.into()
        } else {
            format!("{}.{name}", self.path)
        }
    }

    pub fn top_level(&self) -> String {
        self.global(TOP_LEVEL)
    }
}

/// Each module comes after those that it imports, so the first file is last.
pub fn load(sources: &mut Sources, file: FileId, world: &mut dyn World) -> Checked<Vec<Module>> {
    let (modules, numbers, errors) = Default::default();
    let mut loader = Loader { sources, world, modules, numbers, errors };
    loader.load(String::new(), file);
    loader.errors.or(loader.modules)
}

struct Loader<'a> {
    sources: &'a mut Sources,
    world: &'a mut dyn World,
    modules: Vec<Module>,
    /// By path. A module has none while its own imports are being loaded.
    numbers: FxHashMap<String, Option<usize>>,
    errors: Errors,
}

impl Loader<'_> {
    fn load(&mut self, path: String, id: FileId) -> usize {
        let file = parser::file(id, self.sources.text(id)).unwrap_or_else(|errors| {
            errors.into_iter().for_each(|error| self.errors.add(error));
            File::default()
        });
        self.numbers.insert(path.clone(), None);
        let imports = file.imports.iter().map(|import| self.import(&import.path)).collect();
        self.numbers.insert(path.clone(), Some(self.modules.len()));
        self.modules.push(Module { path, id, file, imports });
        self.modules.len() - 1
    }

    fn import(&mut self, names: &[Name]) -> Option<(usize, bool)> {
        let (path, span) = (dotted(names), names[0].span.to(names[names.len() - 1].span));
        let file = path.replace('.', "/") + ".ql";
        match self.numbers.get(&path) {
            _ if names[0].text == "std" => {}
            Some(&Some(known)) => return Some((known, false)),
            Some(None) => self.errors.report(span, format!("`{path}` is part of an import cycle")),
            None => match self.world.read_module(&file) {
                Ok((name, text)) => {
                    let id = self.sources.add(name, text);
                    return Some((self.load(path, id), true));
                }
                Err(cause) => self.errors.report(span, format!("cannot read `{file}`: {cause}")),
            },
        }
        None
    }
}
