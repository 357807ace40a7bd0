//! Writes the globals and literals.
//!
//! Assembly has no `label + offset`, but adjacent `data` lines are adjacent in memory. So a global
//! is cut into lines wherever something needs a label.

use super::labels::Labels;
use crate::analysis::Word;
use crate::lower::Module;
use crate::typed::GlobalId;
use quinix_asm::{Data, Datum};
use std::collections::{BTreeMap, BTreeSet};

/// For each global that something names, the offsets that it names.
pub type Named = BTreeMap<GlobalId, BTreeSet<u32>>;

/// The program's own globals all stay, as assembly may name them, and so do the library's unless
/// there is no assembly. The library's come last.
pub fn globals(module: &Module, labels: &Labels, named: &mut Named) -> Vec<Datum> {
    for (&id, global) in &module.program.globals {
        if global.name.is_some()
            && global.initial.is_some()
            && !(global.in_library && module.isolated)
        {
            named.entry(id).or_default();
        }
    }
    let mut queue: Vec<GlobalId> = named.keys().copied().collect();
    while let Some(id) = queue.pop() {
        for &word in module.statics.all.get(&id).iter().flat_map(|it| &it.initial) {
            if let Word::Global(target, offset) = word {
                queue.extend((!named.contains_key(&target)).then_some(target));
                named.entry(target).or_default().insert(offset);
            }
        }
    }
    let mut ids: Vec<GlobalId> =
        named.keys().copied().filter(|id| module.statics.all.contains_key(id)).collect();
    ids.sort_by_key(|id| module.program.globals.get(id).is_some_and(|it| it.in_library));
    ids.into_iter().flat_map(|id| lines(module, labels, id, &named[&id])).collect()
}

fn lines(module: &Module, labels: &Labels, id: GlobalId, named: &BTreeSet<u32>) -> Vec<Datum> {
    let (global, span) =
        (&module.statics.all[&id], module.program.globals.get(&id).map(|it| it.span));
    let mut cuts = named.clone();
    for (word, offset) in global.initial.iter().zip(0..) {
        if !matches!(word, Word::Number(_)) {
            cuts.extend([offset, offset + 1]);
        }
    }
    // Even a global of no size needs a word to carry its label.
    cuts.extend([0, global.words.max(1)]);
    cuts.retain(|&offset| offset <= global.words.max(1));
    let line = |(&start, &end): (&u32, &u32)| {
        let data = match global.word(start) {
            Word::Global(target, offset) => Data::Address(labels.data(target, offset)),
            Word::Function(function) => Data::Address(labels.routine(module.value_of(function))),
            Word::Number(_) => Data::Words(
                (start..end).map(|offset| global.word(offset).number().unwrap_or(0)).collect(),
            ),
        };
        Datum { label: labels.data(id, start), data, span }
    };
    cuts.iter().zip(cuts.iter().skip(1)).map(line).collect()
}
