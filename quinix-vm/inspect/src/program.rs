//! An image, and what is known about each address in it.

use quinix_asm::tables::{Call, Place, Routine, Row, Tables};
use quinix_asm::{IMAGE_BASE, Image, Instruction, Opcode, Reg};
use quinix_diagnostics::{Sources, Span};
use quinix_machine::{BootError, Config, Machine};

/// An image, and the sources that it was made from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Program {
    pub image: Image,
    pub sources: Sources,
    #[doc(hidden)]
    pub tables: Tables,
}

impl Program {
    pub fn new(image: Image, sources: Sources) -> Self {
        Self { image, sources, tables: Tables::default() }
    }

    /// A machine that is about to run the program, and will notice if its stack overflows.
    ///
    /// # Errors
    /// As for [`Machine::new`].
    pub fn boot(&self, config: &Config) -> Result<Machine, BootError> {
        let mut machine = Machine::new(self.image.words(), config)?;
        let rows = self.tables.routines.iter().flat_map(|routine| &routine.rows);
        let sets_stack = |word| {
            Instruction::decode(word)
                .is_some_and(|it| it.opcode == Opcode::Constant && it.d == Reg::SP)
        };
        match (rows.map(|row| row.unwind.depth).max(), self.image.words()) {
            (Some(largest_frame), _) => machine.guard_stack(largest_frame),
            // As the entry code of a `.qbin` does.
            (None, &[first, top, ..]) if sets_stack(first) => machine.guard_stack_from(top),
            _ => {}
        }
        Ok(machine)
    }

    pub(crate) fn addresses(&self) -> std::ops::Range<u32> {
        IMAGE_BASE..IMAGE_BASE + self.image.words().len() as u32
    }

    /// The addresses up to the last that has a source.
    pub(crate) fn code(&self) -> std::ops::Range<u32> {
        let compiled = self.tables.routines.last().map_or(0, |last| last.code.end);
        let rest = IMAGE_BASE + compiled..self.addresses().end;
        IMAGE_BASE
            ..rest.start + rest.take_while(|&it| self.image.span_at(it).is_some()).count() as u32
    }

    pub(crate) fn routine_index(&self, address: u32) -> Option<usize> {
        let (routines, offset) = (&self.tables.routines, address.checked_sub(IMAGE_BASE)?);
        let index = routines.partition_point(|routine| routine.code.end <= offset);
        routines.get(index)?.code.contains(&offset).then_some(index)
    }

    /// The routine that `address` is in, and the offset there.
    pub(crate) fn routine_at(&self, address: u32) -> Option<(&Routine, u32)> {
        let routine = &self.tables.routines[self.routine_index(address)?];
        Some((routine, address - IMAGE_BASE - routine.code.start))
    }

    pub(crate) fn row_at(&self, address: u32) -> Option<&Row> {
        let (routine, offset) = self.routine_at(address)?;
        routine.rows[..routine.rows.partition_point(|row| row.offset <= offset)].last()
    }

    pub(crate) fn call_at(&self, address: u32) -> Option<&Call> {
        let (routine, offset) = self.routine_at(address)?;
        routine.calls.iter().find(|call| call.offset == offset)
    }

    /// The place of the instruction at `address`, and those of the calls inlined around it.
    pub(crate) fn places_at(&self, address: u32) -> impl Iterator<Item = &Place> {
        let place = |index: Option<u32>| Some(&self.tables.places[index? as usize]);
        let innermost = self.row_at(address).and_then(|row| place(row.place));
        std::iter::successors(innermost, move |inner| place(inner.inlined_at))
    }

    /// The statement, or the line of assembly, that the instruction at `address` belongs to.
    pub(crate) fn statement_at(&self, address: u32) -> Option<Span> {
        match self.routine_at(address) {
            Some(_) => self.places_at(address).next().map(|it| self.tables.span(it.statement)),
            None => self.image.span_at(address),
        }
    }

    /// Where the code of a failed check starts, if `address` is in it.
    pub(crate) fn failed_check_at(&self, address: u32) -> Option<u32> {
        let (routine, offset) = self.routine_at(address)?;
        routine.function.is_none().then_some(address - offset)
    }

    /// The library and the entry code are not the user's.
    pub(crate) fn is_users(&self, span: Span) -> bool {
        !self.sources.name(span.file).starts_with('<')
    }

    /// As `file:line`.
    pub(crate) fn line_of(&self, span: Span) -> String {
        format!("{}:{}", self.sources.name(span.file), self.sources.line(span))
    }

    pub(crate) fn address_of(&self, label: &str) -> Option<u32> {
        self.image.symbols().iter().find(|it| &*it.name == label).map(|it| it.address)
    }

    /// The function or the label that `address` comes under.
    pub(crate) fn name_at(&self, address: u32) -> Option<&str> {
        match self.routine_at(address) {
            Some((routine, _)) => Some(&self.tables.functions[routine.function? as usize].name),
            None => {
                let label = &*self.image.symbol_at(address)?.name;
                Some(label.strip_prefix("global::").unwrap_or(label))
            }
        }
    }
}
