//! What the compiler knows about its code, for traces, the debugger and the profiler.
//!
//! Items name each other by index. Offsets count words from the start of the unit's code or, once
//! units are joined, of the image. Nothing here is part of a `.qbin`.

use quinix_diagnostics::{FileId, Sources, Span};
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tables {
    #[serde(skip)]
    pub files: Vec<FileId>,
    /// By rising offset.
    pub routines: Vec<Routine>,
    pub places: Vec<Place>,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    pub types: Vec<Type>,
    /// By rising offset. A file keeps them after all the rest, where older ones end.
    #[serde(skip)]
    pub checks: Vec<Check>,
}

/// One compiled form of a function, or the code that a failed check jumps to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Routine {
    pub code: Range<u32>,
    /// None for the code of a failed check, which first copies `r0` to [`R0_AT_FAILED_CHECK`].
    pub function: Option<u32>,
    /// By rising offset from the routine's start. Each holds until the next.
    pub rows: Vec<Row>,
    pub calls: Vec<Call>,
    /// The caller's registers that it pushes first of all, in two instructions each.
    pub preserved: Vec<u8>,
    /// Optimised code does not keep a variable in one place, so it lists no locals.
    pub is_optimised: bool,
    pub locals: Vec<Local>,
    /// The type of the result, if that or its address is returned in `r0`.
    pub result: Option<u32>,
}

pub const R0_AT_FAILED_CHECK: crate::Reg = crate::Reg(28);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    pub offset: u32,
    pub place: Option<u32>,
    pub unwind: Unwind,
}

/// How to find the caller, before an instruction runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unwind {
    /// How far the stack pointer has come down since entry.
    pub depth: u32,
    pub return_address: Kept,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kept {
    #[default]
    Nowhere,
    Register(u8),
    /// So many words above the stack pointer.
    Frame(u32),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Call {
    /// Of the jump, from the routine's start.
    pub offset: u32,
    /// A routine, unless the call is through a value or into assembly.
    pub callee: Option<u32>,
    /// The callee returns to this routine's caller.
    pub is_tail: bool,
}

/// A check of a number against a bound.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Check {
    /// Of the jump that it takes when it fails.
    pub offset: u32,
    pub limit: Limit,
    /// Where the number and the bound are at that jump.
    pub operands: [Found; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Limit {
    /// An index must be below the length.
    Index,
    /// A subslice's start must not be above its end.
    Start,
    /// A subslice's end must not be above the capacity.
    End,
    /// A new length must not be above the capacity.
    Length,
}

impl Limit {
    /// Says that `number` is not within `bound`. Either may be unknown.
    pub fn describe(self, number: Option<u32>, bound: Option<u32>) -> Option<String> {
        let names = match self {
            Self::Index => ["index", "length"],
            Self::Start => ["start", "end"],
            Self::End => ["end", "capacity"],
            Self::Length => ["length", "capacity"],
        };
        let parts = names.into_iter().zip([number, bound]).filter_map(|(name, word)| {
            Some(match word? as i32 {
                signed @ ..0 => format!("the {name} is {} ({signed})", signed as u32),
                word => format!("the {name} is {word}"),
            })
        });
        parts.reduce(|number, bound| format!("{number} but {bound}"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Found {
    Nowhere,
    Register(u8),
    Number(u32),
}

/// A range of bytes in one of [`Tables::files`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Text {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Place {
    pub function: u32,
    pub expression: Text,
    pub statement: Text,
    /// The call that `function` was inlined at: an earlier place.
    pub inlined_at: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Function {
    pub name: String,
    /// Where its name is declared.
    pub text: Option<Text>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Local {
    pub name: String,
    pub ty: u32,
    pub is_parameter: bool,
    /// Its address, less the stack pointer on entry, wrapping.
    pub offset: u32,
    /// The bytes of the function's file in which it has a value.
    pub scope: Range<u32>,
}

/// Its label is `global::` and its name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Global {
    pub name: String,
    pub ty: u32,
    pub in_library: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Type {
    /// As the program writes it.
    pub name: String,
    pub words: u32,
    pub shape: Shape,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shape {
    Unsigned,
    Signed,
    Float,
    Bool,
    Function,
    Pointer(u32),
    Array(u32, u32),
    Slice(u32),
    Struct(Vec<(String, u32)>),
}

impl Tables {
    pub fn span(&self, text: Text) -> Span {
        Span { file: self.files[text.file as usize], start: text.start, end: text.end }
    }

    /// Adds the tables of a unit whose code starts at `offset`, after all of this one's.
    pub fn append(&mut self, mut other: Tables, offset: u32) {
        for routine in &mut other.routines {
            routine.code = routine.code.start + offset..routine.code.end + offset;
        }
        for check in &mut other.checks {
            check.offset += offset;
        }
        if self.routines.is_empty() {
            *self = other;
            return;
        }
        other.for_each_index(self.counts(), |index, count| *index += count);
        self.checks.append(&mut other.checks);
        self.files.append(&mut other.files);
        self.routines.append(&mut other.routines);
        self.places.append(&mut other.places);
        self.functions.append(&mut other.functions);
        self.globals.append(&mut other.globals);
        self.types.append(&mut other.types);
    }

    /// The tables and the text of their files, as an ELF file keeps them.
    pub fn to_bytes(&self, sources: &Sources) -> Vec<u8> {
        let files: Vec<(&str, &str)> =
            self.files.iter().map(|&file| (sources.name(file), sources.text(file))).collect();
        postcard::to_allocvec(&(files, self, &self.checks)).expect("every part has a known length")
    }

    /// Reads the tables of `code_words` of code, and adds their files to `sources`.
    /// None if they are damaged.
    pub fn from_bytes(bytes: &[u8], code_words: u32, sources: &mut Sources) -> Option<Self> {
        let ((files, mut tables), rest): ((Vec<(&str, &str)>, Self), _) =
            postcard::take_from_bytes(bytes).ok()?;
        if !rest.is_empty() {
            tables.checks = postcard::from_bytes(rest).ok()?;
        }
        tables.files = files.into_iter().map(|(name, text)| sources.add(name, text)).collect();
        let mut is_sound = true;
        tables.for_each_index(tables.counts(), |index, count| is_sound &= *index < count);
        let mut texts = (tables.places.iter().flat_map(|it| [it.expression, it.statement]))
            .chain(tables.functions.iter().flat_map(|it| it.text));
        let bounds = tables.routines.iter().flat_map(|it| [it.code.start, it.code.end]);
        let is_sound = is_sound
            && bounds.chain([code_words]).is_sorted()
            && tables.places.iter().zip(0..).all(|(place, index)| place.inlined_at < Some(index))
            && texts.all(|text| sources.text(tables.span(text).file).get(range(text)).is_some());
        drop(texts);
        is_sound.then_some(tables)
    }

    fn counts(&self) -> Counts {
        Counts {
            files: self.files.len() as u32,
            routines: self.routines.len() as u32,
            places: self.places.len() as u32,
            functions: self.functions.len() as u32,
            types: self.types.len() as u32,
        }
    }

    /// Visits every index, with the count for the table that it leads into.
    fn for_each_index(&mut self, counts: Counts, mut visit: impl FnMut(&mut u32, u32)) {
        for routine in &mut self.routines {
            routine.function.iter_mut().for_each(|it| visit(it, counts.functions));
            let places = routine.rows.iter_mut().flat_map(|row| &mut row.place);
            places.for_each(|it| visit(it, counts.places));
            let callees = routine.calls.iter_mut().flat_map(|call| &mut call.callee);
            callees.for_each(|it| visit(it, counts.routines));
            routine.result.iter_mut().for_each(|it| visit(it, counts.types));
            routine.locals.iter_mut().for_each(|it| visit(&mut it.ty, counts.types));
        }
        for place in &mut self.places {
            visit(&mut place.function, counts.functions);
            visit(&mut place.expression.file, counts.files);
            visit(&mut place.statement.file, counts.files);
            place.inlined_at.iter_mut().for_each(|it| visit(it, counts.places));
        }
        let names = self.functions.iter_mut().flat_map(|it| &mut it.text);
        names.for_each(|text| visit(&mut text.file, counts.files));
        self.globals.iter_mut().for_each(|it| visit(&mut it.ty, counts.types));
        for ty in &mut self.types {
            match &mut ty.shape {
                Shape::Pointer(it) | Shape::Array(it, _) | Shape::Slice(it) => {
                    visit(it, counts.types)
                }
                Shape::Struct(members) => {
                    members.iter_mut().for_each(|it| visit(&mut it.1, counts.types))
                }
                _ => {}
            }
        }
    }
}

fn range(text: Text) -> Range<usize> {
    text.start as usize..text.end as usize
}

#[derive(Clone, Copy)]
struct Counts {
    files: u32,
    routines: u32,
    places: u32,
    functions: u32,
    types: u32,
}
