//! Lazy sequences. The value is a *recipe*, which never changes; each use opens a cursor on it.
//!
//! A recipe's fields are its operands. Its detail is its position in [`Recipe::ALL`], doubled,
//! plus one if it is endless.

use super::Vm;
use super::arguments::{self, held_list};
use super::cursor::Cursor;
use super::functions::Callback;
use crate::values::list::Elements;
use crate::values::{List, View, count, count_at, is_truthy, kind, view};
use quinix_interp::{Arguments, Memory, Object, Result, Root, Value};

/// What a callback's result means for the element that it was given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Selection {
    Map,
    Filter,
    FilterMap,
}

impl Selection {
    /// Calls the callback, and gives what takes the element's place.
    #[inline(always)]
    pub fn apply(
        self,
        vm: &mut Vm,
        callback: &Callback,
        element: Value,
        cursor: &Cursor,
    ) -> Result<Option<Value>> {
        if self == Self::Filter {
            return Ok(callback.accepts(vm, element, cursor)?.then_some(element));
        }
        let result = callback.call(vm, [element], || cursor.extra())?;
        Ok((self == Self::Map || is_truthy(&vm.memory, result)).then_some(result))
    }
}

/// Each is described by its operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recipe {
    /// function, source
    Select(Selection),
    /// function, source
    FlatMap,
    /// function, source, initial value
    Scan,
    /// count, source
    Skip,
    /// sources
    Zip,
    /// list, position of the first element
    Cycle,
    /// function, first element
    Iterate,
    /// size, list
    Combinations,
    /// from, to, step
    Steps,
}

impl Recipe {
    const ALL: [Self; 11] = [
        Self::Select(Selection::Map),
        Self::Select(Selection::Filter),
        Self::Select(Selection::FilterMap),
        Self::FlatMap,
        Self::Scan,
        Self::Skip,
        Self::Zip,
        Self::Cycle,
        Self::Iterate,
        Self::Combinations,
        Self::Steps,
    ];

    /// The operands have been checked.
    #[inline]
    pub fn make(self, memory: &mut Memory, operands: &[Value]) -> Value {
        let is_endless = |&source: &Value| arguments::is_endless(memory, source);
        let is_endless = match self {
            Self::Select(_) | Self::FlatMap | Self::Scan | Self::Skip => is_endless(&operands[1]),
            Self::Zip => operands.iter().all(is_endless),
            Self::Cycle | Self::Iterate => true,
            Self::Combinations | Self::Steps => false,
        };
        let position = Self::ALL.iter().take_while(|&&recipe| recipe != self).count() as u32;
        memory.alloc(kind::LAZY, 2 * position + u32::from(is_endless), operands).into()
    }

    fn of(memory: &Memory, sequence: Object) -> Self {
        Self::ALL[memory.detail(sequence) as usize / 2]
    }
}

pub fn is_endless(memory: &Memory, sequence: Object) -> bool {
    memory.detail(sequence) % 2 == 1
}

/// The sequence without its first `skipped` elements. Skipping again and again builds no chain.
pub fn skip(memory: &mut Memory, sequence: Object, skipped: usize) -> Value {
    let (before, source) = match Recipe::of(memory, sequence) {
        Recipe::Cycle => {
            let list = memory.field(sequence, 0);
            let position =
                (count_at(memory, sequence, 1) + skipped) % List::assume(list).len(memory);
            return Recipe::Cycle.make(memory, &[list, count(position)]);
        }
        Recipe::Skip => (count_at(memory, sequence, 0), memory.field(sequence, 1)),
        _ => (0, sequence.into()),
    };
    // No run could get through more, and this many still fit a field.
    Recipe::Skip.make(memory, &[count((before + skipped).min(1 << 62)), source])
}

/// The state of a cursor on a recipe.
pub enum Stage {
    Select {
        selection: Selection,
        callback: Callback,
        source: Cursor,
    },
    /// `inner` goes through the result that `result` holds.
    FlatMap {
        callback: Callback,
        source: Cursor,
        inner: Option<Cursor>,
        result: Root,
    },
    Scan {
        callback: Callback,
        source: Cursor,
        total: Root,
        has_begun: bool,
    },
    Skip {
        left: usize,
        source: Cursor,
    },
    Zip(Vec<Cursor>),
    Cycle {
        list: List,
        position: usize,
    },
    Iterate {
        callback: Callback,
        last: Root,
        has_begun: bool,
    },
    /// `positions` are those of the next combination, if there is one.
    Combinations {
        elements: Vec<Value>,
        positions: Option<Vec<usize>>,
    },
}

pub fn open(vm: &mut Vm, sequence: Object) -> Result<Cursor> {
    vm.check_host_stack()?;
    let operands = Arguments::from_slice(vm.memory.fields(sequence));
    let callback = |vm: &Vm, usual| Callback::new(vm, operands[0], usual);
    let source = |vm: &mut Vm| Cursor::open(vm, operands[1]);
    let stage = match Recipe::of(&vm.memory, sequence) {
        Recipe::Select(selection) => {
            Stage::Select { selection, callback: callback(vm, 1)?, source: source(vm)? }
        }
        Recipe::FlatMap => {
            let result = vm.root(Value::NIL);
            Stage::FlatMap { callback: callback(vm, 1)?, source: source(vm)?, inner: None, result }
        }
        Recipe::Scan => {
            let total = vm.root(operands[2]);
            Stage::Scan { callback: callback(vm, 2)?, source: source(vm)?, total, has_begun: false }
        }
        Recipe::Skip => {
            Stage::Skip { left: count_at(&vm.memory, sequence, 0), source: source(vm)? }
        }
        Recipe::Zip => {
            Stage::Zip(operands.iter().map(|&it| Cursor::open(vm, it)).collect::<Result<_>>()?)
        }
        Recipe::Cycle => Stage::Cycle {
            list: List::assume(operands[0]),
            position: count_at(&vm.memory, sequence, 1),
        },
        Recipe::Iterate => Stage::Iterate {
            callback: callback(vm, 1)?,
            last: vm.root(operands[1]),
            has_begun: false,
        },
        Recipe::Combinations => {
            let size = arguments::integer(vm, operands[0])? as usize;
            let elements: Vec<Value> = List::assume(operands[1]).iter(&vm.memory).collect();
            let positions = (size <= elements.len()).then(|| (0..size).collect());
            Stage::Combinations { elements, positions }
        }
        Recipe::Steps => {
            let [from, to, step] = [0, 1, 2].map(|index| arguments::integer(vm, operands[index]));
            let (next, step) = (from?, step?);
            let left = (to?.abs_diff(next) / step.unsigned_abs()).saturating_add(1);
            return Ok(Cursor::Count { next, step, left });
        }
    };
    Ok(Cursor::Stage(Box::new(stage)))
}

impl Stage {
    #[inline(never)]
    pub fn next(&mut self, vm: &mut Vm) -> Result<Option<Value>> {
        vm.check_host_stack()?;
        vm.safepoint()?;
        match self {
            Self::Select { selection, callback, source } => {
                while let Some(element) = source.next(vm)? {
                    if let selected @ Some(_) = selection.apply(vm, callback, element, source)? {
                        return Ok(selected);
                    }
                }
                Ok(None)
            }
            Self::FlatMap { callback, source, inner, result } => loop {
                if let Some(inner) = inner
                    && let Some(element) = inner.next(vm)?
                {
                    return Ok(Some(element));
                }
                *inner = None;
                let Some(element) = source.next(vm)? else { return Ok(None) };
                result.set(callback.call(vm, [element], || Value::NIL)?);
                if !is_spliced(&vm.memory, result.get()) {
                    return Ok(Some(result.get()));
                }
                *inner = Some(Cursor::open(vm, result.get())?);
            },
            Self::Scan { callback, source, total, has_begun } => {
                if std::mem::replace(has_begun, true) {
                    let Some(element) = source.next(vm)? else { return Ok(None) };
                    total.set(callback.call(vm, [total.get(), element], || Value::NIL)?);
                }
                Ok(Some(total.get()))
            }
            Self::Skip { left, source } => loop {
                let element = source.next(vm)?;
                if *left == 0 || element.is_none() {
                    return Ok(element);
                }
                *left -= 1;
            },
            Self::Zip(sources) => vm.scope(|vm| next_row(vm, sources)),
            Self::Cycle { list, position } => {
                let element = list.get(&vm.memory, *position);
                *position = if *position + 1 == list.len(&vm.memory) { 0 } else { *position + 1 };
                Ok(element)
            }
            Self::Iterate { callback, last, has_begun } => {
                if std::mem::replace(has_begun, true) {
                    last.set(callback.call(vm, [last.get()], || Value::NIL)?);
                }
                Ok(Some(last.get()))
            }
            Self::Combinations { elements, positions } => {
                let Some(current) = positions else { return Ok(None) };
                let chosen: Elements = current.iter().map(|&position| elements[position]).collect();
                if !advance(current, elements.len()) {
                    *positions = None;
                }
                Ok(Some(List::new(&mut vm.memory, &chosen).value()))
            }
        }
    }
}

/// Whether `flat_map` takes the elements of this result, and not the result itself.
pub fn is_spliced(memory: &Memory, result: Value) -> bool {
    matches!(view(memory, result), View::List(_) | View::Lazy(_))
}

fn next_row(vm: &mut Vm, sources: &mut [Cursor]) -> Result<Option<Value>> {
    let first = vm.held.len();
    for source in sources {
        let Some(element) = source.next(vm)? else { return Ok(None) };
        vm.held.push(element);
    }
    Ok(Some(held_list(vm, first)))
}

/// Moves to the next combination of `len` positions, unless this is the last.
fn advance(positions: &mut [usize], len: usize) -> bool {
    let slack = len - positions.len();
    let Some(moved) = (0..positions.len()).rfind(|&at| positions[at] < at + slack) else {
        return false;
    };
    let start = positions[moved] + 1;
    positions[moved..].iter_mut().zip(start..).for_each(|(position, next)| *position = next);
    true
}
