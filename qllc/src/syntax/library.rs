//! Drops from the library's tokens the declarations that a program cannot use, so that they are
//! neither parsed nor checked. For a small program they would be most of the work.
//!
//! A declaration stays if its name, and that of each namespace around it, is spelt somewhere in the
//! program or in another that stays. So `std::console::print("")` keeps `print` of `std::console`
//! with all that it names, but not `print` of `std::fmt`.

use super::Tokens;
use super::lexer::Kind;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::ops::Range;

/// What `new` and `delete` call, and assembly may.
const HOOKS: [&str; 3] = ["system", "alloc", "dealloc"];

struct Declaration<'s> {
    file: usize,
    tokens: Range<usize>,
    /// Its own name first, if it has one, and then those of its namespaces.
    names: SmallVec<[&'s str; 3]>,
}

/// The names that some text spells.
#[derive(Default)]
pub struct Mentions<'s>(FxHashSet<&'s str>);

impl<'s> Mentions<'s> {
    pub fn add_file(&mut self, file: &Tokens<'s>) {
        self.add(file, 0..file.tokens.len());
    }

    pub fn add_hooks(&mut self) {
        self.0.extend(HOOKS);
    }

    fn add(&mut self, file: &Tokens<'s>, range: Range<usize>) {
        for token in &file.tokens[range] {
            match token.kind {
                Kind::Name => _ = self.0.insert(&file.text[token.span.range()]),
                Kind::New | Kind::Delete => self.add_hooks(),
                _ => {}
            }
        }
    }
}

pub fn prune<'s>(library: &mut [Tokens<'s>], mut mentions: Mentions<'s>) {
    let mut unused: Vec<Declaration> =
        library.iter().enumerate().flat_map(|(index, file)| outline(index, file)).collect();
    loop {
        let before = unused.len();
        unused.retain(|declaration| {
            let is_used = declaration.names.iter().all(|name| mentions.0.contains(name));
            if is_used {
                mentions.add(&library[declaration.file], declaration.tokens.clone());
            }
            !is_used
        });
        if unused.len() == before {
            break;
        }
    }
    for Declaration { file, tokens, .. } in unused.into_iter().rev() {
        library[file].tokens.drain(tokens);
    }
}

/// Finds the declarations by their keywords and braces alone. If that goes wrong, what is left does
/// not parse.
fn outline<'s>(index: usize, file: &Tokens<'s>) -> Vec<Declaration<'s>> {
    let spelling = |at: usize| file.tokens.get(at).map_or("", |it| &file.text[it.span.range()]);
    let (mut declarations, mut start, mut name) = (Vec::new(), 0, None);
    // The names of the open namespaces, and how many there were before each was opened.
    let (mut namespaces, mut opened): (Vec<&str>, Vec<usize>) = (Vec::new(), Vec::new());
    let (mut keyword, mut depth) = (None, 0u32);
    for (at, token) in file.tokens.iter().enumerate() {
        let is_end = match (keyword, token.kind) {
            (None, Kind::Namespace) => {
                opened.push(namespaces.len());
                keyword = Some(token.kind);
                false
            }
            (None, Kind::Type | Kind::Global | Kind::Function | Kind::Using) => {
                keyword = Some(token.kind);
                name = (token.kind != Kind::Using).then(|| spelling(at + 1));
                false
            }
            (Some(Kind::Namespace), Kind::Name) => {
                namespaces.push(spelling(at));
                false
            }
            (Some(Kind::Namespace), Kind::OpenBrace) => {
                (keyword, start) = (None, at + 1);
                false
            }
            (None, Kind::CloseBrace) => {
                namespaces.truncate(opened.pop().unwrap_or(0));
                start = at + 1;
                false
            }
            (_, Kind::OpenBrace) => {
                depth += 1;
                false
            }
            (_, Kind::CloseBrace) => {
                depth = depth.saturating_sub(1);
                depth == 0 && keyword == Some(Kind::Function)
            }
            (_, kind) => kind == Kind::Semicolon && depth == 0,
        };
        if is_end {
            let names = name.into_iter().chain(namespaces.iter().copied()).collect();
            declarations.push(Declaration { file: index, tokens: start..at + 1, names });
            (keyword, start) = (None, at + 1);
        }
    }
    declarations
}

#[cfg(test)]
mod tests {
    use super::*;
    use quinix_diagnostics::Sources;

    #[test]
    fn only_what_the_program_leads_to_stays() {
        let library =
            "namespace a::b { type t = struct { x: byte; }; .raw function f(): t { return g; } }
                       namespace a { global g: byte = 1; global h: byte = 2; }
                       namespace c { function f(): void {} }";
        let file = Sources::default().add("", "");
        let mut mentions = Mentions::default();
        mentions.add_file(&Tokens::of(file, "a::b::f()").unwrap());
        let mut pruned = [Tokens::of(file, library).unwrap()];
        prune(&mut pruned, mentions);
        let left: String = pruned[0].tokens.iter().map(|it| &library[it.span.range()]).collect();
        let expected = "namespacea::b{typet=struct{x:byte;};.rawfunctionf():t{returng;}}\
                        namespacea{globalg:byte=1;}namespacec{}";
        assert_eq!(left, expected);
    }
}
