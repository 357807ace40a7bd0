//! Finds the parts of the library that a program may use, so that the rest is neither parsed nor
//! checked. For a small program that would be most of the work.
//!
//! A declaration stays if its name, and that of each namespace around it, is spelt somewhere in the
//! program or in another that stays. So `std::console::print("")` keeps `print` of `std::console`
//! with all that it names, but not `print` of `std::fmt`. A file none of whose namespaces is spelt
//! is not even split into tokens.

use super::Tokens;
use super::lexer::{Kind, Token};
use quinix_diagnostics::FileId;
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

/// For each file, the tokens of the declarations that stay. None if a file has a stray character.
pub fn used<'s>(
    library: &[(FileId, &'s str)],
    mut mentions: Mentions<'s>,
) -> Option<Vec<Tokens<'s>>> {
    let mut files: Vec<Tokens> =
        library.iter().map(|&(file, _)| Tokens::of(file, "").ok()).collect::<Option<_>>()?;
    let mut unread: Vec<(usize, Vec<&str>)> =
        library.iter().map(|it| outer_namespaces(it.1)).enumerate().collect();
    let mut unused: Vec<Declaration> = Vec::new();
    loop {
        let is_spelt =
            |path: &&str| path.is_empty() || path.split("::").all(|name| mentions.0.contains(name));
        for (index, _) in unread.extract_if(.., |(_, paths)| paths.iter().any(is_spelt)) {
            files[index] = Tokens::of(library[index].0, library[index].1).ok()?;
            outline(index, &files[index], &mut unused);
        }
        let before = unused.len();
        unused.retain(|declaration| {
            let is_used = declaration.names.iter().all(|name| mentions.0.contains(name));
            if is_used {
                mentions.add(&files[declaration.file], declaration.tokens.clone());
            }
            !is_used
        });
        if unused.len() == before {
            break;
        }
    }
    for Declaration { file, tokens, .. } in unused.into_iter().rev() {
        files[file].tokens.drain(tokens);
    }
    Some(files)
}

/// The paths of the namespaces that a file opens at the margin. Anything else there has the empty path.
fn outer_namespaces(text: &str) -> Vec<&str> {
    let mut at_margin = text
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with([' ', '/', '}']))
        .peekable();
    if at_margin.peek().is_none() {
        return vec![""];
    }
    at_margin
        .map(|line| {
            line.strip_prefix("namespace ").and_then(|it| it.strip_suffix(" {")).unwrap_or("")
        })
        .collect()
}

/// Finds the declarations by their keywords and braces alone. If that goes wrong, what is left does
/// not parse.
fn outline<'s>(index: usize, file: &Tokens<'s>, declarations: &mut Vec<Declaration<'s>>) {
    let tokens = &file.tokens[..];
    let spelling = |token: &Token| &file.text[token.span.range()];
    // The names of the open namespaces, and how many there were before each was opened.
    let (mut namespaces, mut opened): (Vec<&str>, Vec<usize>) = (Vec::new(), Vec::new());
    let mut start = 0;
    while start + 1 < tokens.len() {
        let rest = &tokens[start..tokens.len() - 1];
        start += match rest[0].kind {
            Kind::Namespace => {
                let path = rest.split(|it| it.kind == Kind::OpenBrace).next().unwrap_or(rest);
                opened.push(namespaces.len());
                namespaces.extend(path.iter().filter(|it| it.kind == Kind::Name).map(spelling));
                path.len() + 1
            }
            Kind::CloseBrace => {
                namespaces.truncate(opened.pop().unwrap_or(0));
                1
            }
            _ => {
                let (name, length) = first_declaration(rest);
                let names =
                    name.map(spelling).into_iter().chain(namespaces.iter().copied()).collect();
                declarations.push(Declaration {
                    file: index,
                    tokens: start..start + length,
                    names,
                });
                length
            }
        };
    }
}

/// Its name, which a `using` lacks, and how many tokens it has.
fn first_declaration(tokens: &[Token]) -> (Option<&Token>, usize) {
    let is_keyword =
        |it: &Token| matches!(it.kind, Kind::Type | Kind::Global | Kind::Function | Kind::Using);
    let at = tokens.iter().position(is_keyword).unwrap_or(0);
    let (keyword, mut depth) = (tokens[at].kind, 0);
    let last = tokens.iter().position(|token| {
        depth +=
            i32::from(token.kind == Kind::OpenBrace) - i32::from(token.kind == Kind::CloseBrace);
        depth == 0
            && (token.kind == Kind::Semicolon
                || token.kind == Kind::CloseBrace && keyword == Kind::Function)
    });
    (
        tokens.get(at + 1).filter(|_| keyword != Kind::Using),
        last.map_or(tokens.len(), |last| last + 1),
    )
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
        let unspelt = "namespace a::d {\n  function f(): void {}\n}";
        let pruned = used(&[(file, library), (file, unspelt)], mentions).unwrap();
        assert_eq!(pruned[1].text, "");
        let left: String = pruned[0].tokens.iter().map(|it| &library[it.span.range()]).collect();
        let expected = "namespacea::b{typet=struct{x:byte;};.rawfunctionf():t{returng;}}\
                        namespacea{globalg:byte=1;}namespacec{}";
        assert_eq!(left, expected);
    }
}
