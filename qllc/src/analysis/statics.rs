//! The data of the image: the globals, with every initialiser that can run at compile time
//! already run, and the literals that code shares.

use super::Usage;
use super::usage::constant_offset;
use crate::arithmetic;
use crate::typed::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Word {
    Number(u32),
    Global(GlobalId, u32),
    Function(FunctionId),
}

impl Word {
    pub fn number(self) -> Option<u32> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

pub struct Static {
    pub words: u32,
    /// The first words; the rest are zero.
    pub initial: Vec<Word>,
    /// It holds its initial value for ever.
    pub frozen: bool,
    /// Only code that names it can reach it.
    pub private: bool,
}

impl Static {
    pub fn word(&self, offset: u32) -> Word {
        self.initial.get(offset as usize).copied().unwrap_or(Word::Number(0))
    }
}

pub struct Statics<'p> {
    /// All but the globals that assembly defines.
    pub all: BTreeMap<GlobalId, Static>,
    /// What is left for `_init` to do.
    pub initialisers: Vec<&'p Stmt>,
    literals: FxHashMap<(Vec<Word>, u32), GlobalId>,
    named_functions: Vec<FunctionId>,
    next_id: u32,
    /// The globals that `initialisers` assign.
    set_late: FxHashSet<GlobalId>,
    /// None of the program's code has run yet, so every other global has the value given here.
    before_any_code: bool,
}

impl<'p> Statics<'p> {
    /// `isolated`: no assembly can see the globals.
    pub fn new(program: &'p Program, usage: &Usage, isolated: bool) -> Self {
        let never_changes = |id: GlobalId, initialisers: u32| {
            usage.global(id).is_written_only(initialisers)
                && (isolated || program.globals[&id].constant)
        };
        let all = program.globals.iter().filter_map(|(&id, global)| {
            let initial = global.initial.as_ref()?.iter().map(|&word| Word::Number(word)).collect();
            let private = isolated && !usage.global(id).address_taken;
            Some((
                id,
                Static { words: global.ty.words, initial, frozen: never_changes(id, 0), private },
            ))
        });
        let mut statics = Self {
            all: all.collect(),
            initialisers: Vec::new(),
            literals: FxHashMap::default(),
            named_functions: Vec::new(),
            next_id: program.globals.last_key_value().map_or(0, |(id, _)| id.0 + 1),
            set_late: FxHashSet::default(),
            // Assembly may have written any global before it calls `_init`.
            before_any_code: isolated,
        };
        let mut only_library_has_run = true;
        for statement in program.functions[&program.init].body.iter().flatten() {
            let StmtKind::Assign(place, value) = &statement.kind else { continue };
            let Some(Variable::Global(id)) = place.root() else { continue };
            // Otherwise an earlier initialiser might assign it, and this one must come after that.
            let may_run_early = only_library_has_run || usage.global(id).is_written_only(1);
            if may_run_early && let Some(words) = statics.evaluate(value) {
                statics.set(id, words).frozen = never_changes(id, 1);
            } else {
                statics.initialisers.push(statement);
                statics.set_late.insert(id);
                // Each of the library's initialisers changes only its own global.
                only_library_has_run &= program.globals[&id].in_library;
                statics.before_any_code &= only_library_has_run;
            }
        }
        statics.before_any_code = false;
        statics
    }

    /// The functions whose addresses have gone into the data since this was last asked.
    pub fn take_named_functions(&mut self) -> Vec<FunctionId> {
        std::mem::take(&mut self.named_functions)
    }

    fn note_functions(&mut self, words: &[Word]) {
        let functions = words
            .iter()
            .filter_map(|word| if let Word::Function(id) = word { Some(*id) } else { None });
        self.named_functions.extend(functions);
    }

    fn set(&mut self, id: GlobalId, words: Vec<Word>) -> &mut Static {
        self.note_functions(&words);
        let global = self.all.get_mut(&id).expect("a global with an initialiser is defined here");
        global.initial = words;
        global
    }

    /// A read-only block of `words` words that starts with `initial`.
    pub fn literal(&mut self, initial: Vec<Word>, words: u32) -> GlobalId {
        self.note_functions(&initial);
        *self.literals.entry((initial, words)).or_insert_with_key(|(initial, _)| {
            let id = GlobalId(self.next_id);
            self.next_id += 1;
            self.all.insert(
                id,
                Static { words, initial: initial.clone(), frozen: true, private: false },
            );
            id
        })
    }

    pub fn frozen_word(&self, id: GlobalId, offset: u32) -> Option<Word> {
        self.all.get(&id).filter(|it| it.frozen && offset < it.words).map(|it| it.word(offset))
    }

    /// The first words of an expression that has no effect and always has the same value.
    /// The rest are zero.
    pub fn evaluate(&mut self, expr: &Expr) -> Option<Vec<Word>> {
        let number = |value| Some(vec![Word::Number(value)]);
        match &expr.kind {
            ExprKind::Zero => Some(Vec::new()),
            ExprKind::Word(value) => number(*value),
            ExprKind::Text(codes) => Some(codes.iter().map(|&code| Word::Number(code)).collect()),
            ExprKind::Function(id) => Some(vec![Word::Function(*id)]),
            ExprKind::Address(place) => {
                let (id, offset) = self.locate(place)?;
                // No label can stand for any other word.
                let has_label =
                    offset == 0 || self.all.get(&id).is_some_and(|it| offset < it.words);
                has_label.then(|| vec![Word::Global(id, offset)])
            }
            ExprKind::Read(place) => {
                let (id, offset) = self.locate(place)?;
                let is_unchanged = self.before_any_code && !self.set_late.contains(&id);
                let global = self.all.get(&id).filter(|it| it.frozen || is_unchanged)?;
                Some(
                    global
                        .initial
                        .iter()
                        .skip(offset as usize)
                        .take(expr.words as usize)
                        .copied()
                        .collect(),
                )
            }
            ExprKind::Unary(UnaryOp::Expose, address) => self.evaluate(address),
            ExprKind::Unary(op, a) => number(arithmetic::unary(*op, self.number(a)?)),
            ExprKind::Binary(op, kind, a, b) => {
                number(arithmetic::binary(*op, *kind, self.number(a)?, self.number(b)?)?)
            }
            ExprKind::Aggregate(parts) => {
                let (mut words, mut offset) = (Vec::new(), 0);
                for part in parts {
                    place_at(&mut words, offset, &self.evaluate(part)?);
                    offset += part.words;
                }
                Some(words)
            }
            ExprKind::Repeat(element, count) => {
                let (mut words, one) = (Vec::new(), self.evaluate(element)?);
                if one.iter().any(|&word| word != Word::Number(0)) {
                    (0..*count).for_each(|index| place_at(&mut words, index * element.words, &one));
                }
                Some(words)
            }
            _ => None,
        }
    }

    fn number(&mut self, expr: &Expr) -> Option<u32> {
        self.evaluate(expr)?.first().map_or(Some(0), |word| word.number())
    }

    fn locate(&mut self, place: &Place) -> Option<(GlobalId, u32)> {
        let (base, offset) = match &place.kind {
            PlaceKind::Variable(Variable::Global(id)) => return Some((*id, 0)),
            PlaceKind::Temporary { value, home: Variable::Global(id) } => {
                let words = self.evaluate(value)?;
                self.set(*id, words);
                return Some((*id, 0));
            }
            PlaceKind::Member { base, member } => (base, member.offset),
            PlaceKind::ArrayElement { array, index, .. } => {
                (array, constant_offset(array, index, place.ty.words)?)
            }
            _ => return None,
        };
        self.locate(base).map(|(id, start)| (id, start + offset))
    }
}

fn place_at(words: &mut Vec<Word>, offset: u32, part: &[Word]) {
    if !part.is_empty() {
        words.resize(offset as usize, Word::Number(0));
        words.extend(part);
    }
}
