//! Reads the ELF files that [`super::write`] makes. Any other bytes give an error.

use super::{EM_QPU, Error, R_QPU_ADDRESS, TABLES_SECTION, lines};
use crate::image::{SEPARATOR, words_of};
use crate::tables::Tables;
use crate::unit::is_private;
use crate::{
    Code, Data, Datum, Directive, IMAGE_BASE, Image, Instruction, Label, Opcode, Symbol, Unit,
    Value,
};
use object::elf::{self, FileType};
use object::read::elf::{ElfFile32, ElfSymbol32, FileHeader};
use object::{LittleEndian, Object, ObjectSection, ObjectSegment, ObjectSymbol};
use quinix_diagnostics::{Sources, Span};
use std::collections::BTreeMap;

type Elf<'a> = ElfFile32<'a, LittleEndian>;

impl From<object::Error> for Error {
    fn from(error: object::Error) -> Self {
        Self::damaged(error)
    }
}

/// # Errors
/// If `bytes` is not a QPU executable.
pub fn read_executable(bytes: &[u8]) -> Result<Image, Error> {
    let file = open(bytes, elf::ET_EXEC, "an executable")?;
    let segments: Vec<_> = file.segments().collect();
    let words = match &segments[..] {
        [segment] if segment.address() == IMAGE_BASE.into() => words_of(segment.data()?),
        _ => return Err(Error::damaged("it needs exactly one segment, at 0x1000")),
    };
    let mut symbols = Vec::new();
    for symbol in file.symbols().filter(|symbol| symbol.section_index().is_some()) {
        symbols.push(Symbol { name: name_of(&symbol)?.into(), address: symbol.address() as u32 });
    }
    symbols.sort_by_key(|symbol| symbol.address);
    let words_in =
        |name| file.section_by_name(name).map_or(0, |section| section.size() as usize / 4);
    let code_words = words_in(".text").checked_sub(SEPARATOR.len());
    let code_words = code_words.filter(|&code| code + 2 * SEPARATOR.len() <= words.len());
    Ok(Image { words, code_words, symbols, spans: Vec::new() })
}

/// Reads the object called `name`. Spans point into stand-ins for its sources, which are added to
/// `sources`. Its local labels get `name` in front, so that no other object's can be the same.
///
/// # Errors
/// If `bytes` is not a QPU object.
pub fn read_object(bytes: &[u8], name: &str, sources: &mut Sources) -> Result<Unit, Error> {
    let file = open(bytes, elf::ET_REL, "a relocatable object")?;
    let table = file.section_by_name(".debug_line").map(|section| section.data()).transpose()?;
    let spans = lines::read(table.unwrap_or_default(), name, sources)?;
    let remark = "(in this object)";
    let whole = Span::new(sources.add(name, remark), 0..remark.len());
    let span_at = |offset: usize| {
        let runs = spans.partition_point(|&(start, _)| start as usize <= offset);
        spans[..runs].last().and_then(|&(_, span)| span).or(Some(whole))
    };
    let prefix = name.replace(['`', '\n'], "_");
    Ok(Unit {
        code: Part::read(&file, ".text", &prefix)?.into_code(span_at)?,
        data: Part::read(&file, ".data", &prefix)?.into_data(whole)?,
    })
}

/// The tables of an object or an executable. It runs as well without them, so they are empty if
/// they are missing or damaged.
#[doc(hidden)]
pub fn read_tables(bytes: &[u8], sources: &mut Sources) -> Tables {
    let mut read = || {
        let file = Elf::parse(bytes).ok()?;
        let contents = |name| file.section_by_name(name)?.data().ok();
        Tables::from_bytes(
            contents(TABLES_SECTION)?,
            (contents(".text")?.len() / 4) as u32,
            sources,
        )
    };
    read().unwrap_or_default()
}

fn open<'a>(bytes: &'a [u8], kind: FileType, described: &str) -> Result<Elf<'a>, Error> {
    if !bytes.starts_with(&elf::ELFMAG) {
        return Err(Error::new("it is not an ELF file"));
    }
    // The machine's number is at the same place in every kind of ELF.
    if bytes.get(18..20).is_some_and(|machine| machine != EM_QPU.0.to_le_bytes()) {
        return Err(Error::new("it is an ELF file for another machine than the QPU"));
    }
    let file = Elf::parse(bytes)?;
    if file.elf_header().e_type(LittleEndian) != kind {
        return Err(Error::new(format!("it is not {described}")));
    }
    Ok(file)
}

fn name_of<'a>(symbol: &ElfSymbol32<'a, '_, LittleEndian>) -> Result<&'a str, Error> {
    let name = Some(symbol.name()?).filter(|name| !name.contains(['`', '\n']));
    name.ok_or_else(|| Error::damaged("a symbol's name cannot be a label"))
}

/// `.text` or `.data`, with labels and holes by their offsets in words.
struct Part {
    words: Vec<u32>,
    labels: BTreeMap<usize, Vec<Label>>,
    holes: BTreeMap<usize, Label>,
}

impl Part {
    fn read(file: &Elf, name: &str, prefix: &str) -> Result<Self, Error> {
        let section = file.section_by_name(name);
        let section = section.ok_or_else(|| Error::damaged(format!("it has no `{name}`")))?;
        let label_of = |symbol: &ElfSymbol32<LittleEndian>| {
            let name = name_of(symbol)?;
            let suffix = if is_private(name) { "" } else { "$" };
            let local = || format!("{prefix}:{name}{suffix}").into();
            Ok::<Label, Error>(if symbol.is_local() { local() } else { name.into() })
        };
        let mut part = Self {
            words: words_of(section.data()?),
            labels: BTreeMap::new(),
            holes: BTreeMap::new(),
        };
        for symbol in file.symbols().filter(|it| it.section_index() == Some(section.index())) {
            part.labels.entry(symbol.address() as usize).or_default().push(label_of(&symbol)?);
        }
        for relocation in section.elf_linked_rel()? {
            let offset = relocation.r_offset.get(LittleEndian) as usize;
            if relocation.r_type(LittleEndian) != R_QPU_ADDRESS || !offset.is_multiple_of(4) {
                return Err(Error::damaged("it has a relocation of an unknown kind"));
            }
            let symbol = object::SymbolIndex(relocation.r_sym(LittleEndian) as usize);
            part.holes.insert(offset / 4, label_of(&file.symbol_by_index(symbol)?)?);
        }
        Ok(part)
    }

    fn into_code(mut self, span_at: impl Fn(usize) -> Option<Span>) -> Result<Vec<Code>, Error> {
        let mut code = Vec::new();
        let mut at = 0;
        loop {
            let span = span_at(at);
            let labels = self.labels.remove(&at).unwrap_or_default().into_iter();
            code.extend(labels.map(|label| Code { directive: Directive::Label(label), span }));
            let Some(&word) = self.words.get(at) else {
                return self.finish(code);
            };
            let directive = match (Instruction::written_as(word), self.words.get(at + 1)) {
                (Some(it), _) if it.opcode != Opcode::Constant => Directive::Instruction(it),
                (Some(it), Some(&immediate)) => {
                    at += 1;
                    let hole = self.holes.remove(&at);
                    Directive::Constant(it.d, hole.map_or(Value::Number(immediate), Value::Address))
                }
                _ => return Err(Error::damaged(format!("{word:#010x} is not an instruction"))),
            };
            code.push(Code { directive, span });
            at += 1;
        }
    }

    fn into_data(mut self, span: Span) -> Result<Vec<Datum>, Error> {
        let mut items = Vec::new();
        let mut start = 0;
        while start < self.words.len() {
            let Some(Ok([label])) = self.labels.remove(&start).map(<[Label; 1]>::try_from) else {
                return Err(Error::damaged("each item of data needs exactly one symbol"));
            };
            let end = self.labels.keys().next().map_or(usize::MAX, |&next| next);
            let end = end.clamp(start + 1, self.words.len());
            let hole = if end == start + 1 { self.holes.remove(&start) } else { None };
            let data =
                hole.map_or_else(|| Data::Words(self.words[start..end].to_vec()), Data::Address);
            items.push(Datum { label, data, span: Some(span) });
            start = end;
        }
        self.finish(items)
    }

    fn finish<T>(self, directives: T) -> Result<T, Error> {
        if self.labels.is_empty() && self.holes.is_empty() {
            return Ok(directives);
        }
        Err(Error::damaged("a symbol or a relocation is out of place"))
    }
}
