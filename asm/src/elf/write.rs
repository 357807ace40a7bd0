//! Writes ELF files. Both kinds have `.text`, `.data`, a symbol table and the debug sections.

use super::{EM_QPU, Error, R_QPU_ADDRESS, TABLES_SECTION, lines};
use crate::image::{SEPARATOR, bytes_of};
use crate::layout::Section;
use crate::link::{abridge, duplicates};
use crate::tables::Tables;
use crate::text::Name;
use crate::unit::is_private;
use crate::{IMAGE_BASE, Image, Unit};
use object::Endianness;
use object::elf::{self, FileType, SectionFlags, SymbolInfo};
use object::write::elf::{FileHeader, ProgramHeader, Rel, SectionHeader, Sym, Writer};
use quinix_diagnostics::{Diagnostic, Sources};
use rustc_hash::{FxHashMap, FxHashSet};

const TEXT: usize = 0;
const DATA: usize = 1;
const RELOCATION_SECTIONS: [&str; 2] = [".rel.text", ".rel.data"];

/// A relocatable object. Labels that end in `$` are local to it.
///
/// # Errors
/// One for each label that is defined again, or that ELF cannot name.
pub fn write_object(unit: &Unit, sources: &Sources) -> Result<Vec<u8>, Vec<Diagnostic>> {
    write_object_with(unit, &Tables::default(), sources)
}

#[doc(hidden)]
pub fn write_object_with(
    unit: &Unit,
    tables: &Tables,
    sources: &Sources,
) -> Result<Vec<u8>, Vec<Diagnostic>> {
    let parts = [Section::code(unit), Section::data(unit)];
    let errors = duplicates(&parts[TEXT], &parts[DATA]);
    if !errors.is_empty() {
        return Err(abridge(errors));
    }
    let mut symbols = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let labels = part.labels.iter();
        symbols.extend(
            labels.map(|label| Symbol { name: label.name, place: Some((index, label.offset)) }),
        );
    }
    let mut named: FxHashSet<&str> = symbols.iter().map(|symbol| symbol.name).collect();
    let holes = parts.iter().flat_map(|part| &part.holes);
    let undefined = holes.filter(|hole| named.insert(hole.name));
    symbols.extend(undefined.map(|hole| Symbol { name: hole.name, place: None }));

    let code = &parts[TEXT];
    let file = lines::write(&code.spans, 0, code.words.len() as u32, sources).and_then(|debug| {
        let words = parts.each_ref().map(|part| (0, &part.words[..]));
        let holes = parts
            .each_ref()
            .map(|part| part.holes.iter().map(|hole| (hole.offset, &**hole.name)).collect());
        let debug = with_tables(debug, tables, sources);
        File { kind: elf::ET_REL, words, holes, symbols, debug }.write()
    });
    file.map_err(|error| vec![Diagnostic::error(error.to_string())])
}

/// An executable with one segment, which holds exactly the words of `image`.
///
/// # Errors
/// If ELF cannot name one of its symbols.
pub fn write_executable(image: &Image, sources: &Sources) -> Result<Vec<u8>, Error> {
    write_executable_with(image, &Tables::default(), sources)
}

#[doc(hidden)]
pub fn write_executable_with(
    image: &Image,
    tables: &Tables,
    sources: &Sources,
) -> Result<Vec<u8>, Error> {
    let debug =
        lines::write(&image.spans, IMAGE_BASE, image.code_words.unwrap_or(0) as u32, sources)?;
    let text_words = image.code_words.map_or(image.words.len(), |code| code + SEPARATOR.len());
    let (text, data) = image.words.split_at(text_words);
    let data_start = IMAGE_BASE + text_words as u32;
    let symbols = image.symbols.iter().map(|symbol| {
        let part = if symbol.address < data_start { TEXT } else { DATA };
        Symbol { name: &symbol.name, place: Some((part, symbol.address)) }
    });
    File {
        kind: elf::ET_EXEC,
        words: [(IMAGE_BASE, text), (data_start, data)],
        holes: Default::default(),
        symbols: symbols.collect(),
        debug: with_tables(debug, tables, sources),
    }
    .write()
}

type Sections = Vec<(&'static str, Vec<u8>)>;

fn with_tables(mut debug: Sections, tables: &Tables, sources: &Sources) -> Sections {
    debug.extend((!tables.routines.is_empty()).then(|| (TABLES_SECTION, tables.to_bytes(sources))));
    debug
}

struct Symbol<'a> {
    name: &'a str,
    /// [`TEXT`] or [`DATA`], and the value; `None` if it is defined elsewhere.
    place: Option<(usize, u32)>,
}

impl Symbol<'_> {
    fn is_local(&self) -> bool {
        self.place.is_some() && is_private(self.name)
    }

    fn info(&self) -> SymbolInfo {
        let kind = match self.place {
            Some((DATA, _)) => elf::STT_OBJECT,
            Some(_) if !self.is_local() => elf::STT_FUNC,
            _ => elf::STT_NOTYPE,
        };
        SymbolInfo::new(if self.is_local() { elf::STB_LOCAL } else { elf::STB_GLOBAL }, kind)
    }
}

struct File<'a> {
    kind: FileType,
    /// The address and contents of `.text` and `.data`.
    words: [(u32, &'a [u32]); 2],
    /// For each of those, the offsets that take the address of a symbol.
    holes: [Vec<(u32, &'a str)>; 2],
    symbols: Vec<Symbol<'a>>,
    debug: Sections,
}

impl File<'_> {
    /// The sections that hold plain bytes, with all of their headers but name and offset.
    fn plain_sections(&mut self) -> Vec<(&'static str, SectionHeader, Vec<u8>)> {
        let section = |name, sh_flags, address: u32, sh_addralign, bytes: Vec<u8>| {
            let (sh_type, sh_addr, sh_size) =
                (elf::SHT_PROGBITS, address.into(), bytes.len() as u64);
            (
                name,
                SectionHeader {
                    sh_type,
                    sh_flags,
                    sh_addr,
                    sh_size,
                    sh_addralign,
                    ..Default::default()
                },
                bytes,
            )
        };
        let [(text_start, text), (data_start, data)] = self.words;
        let mut sections = vec![
            section(".text", elf::SHF_ALLOC | elf::SHF_EXECINSTR, text_start, 1, bytes_of(text)),
            section(".data", elf::SHF_ALLOC | elf::SHF_WRITE, data_start, 1, bytes_of(data)),
        ];
        let debug = self.debug.drain(..);
        sections
            .extend(debug.map(|(name, bytes)| section(name, SectionFlags::default(), 0, 1, bytes)));
        sections
    }

    /// The writer wants to hear of everything twice, in one order: to reserve it, and to write it.
    fn write(mut self) -> Result<Vec<u8>, Error> {
        if let Some(bad) =
            self.symbols.iter().find(|it| it.name.is_empty() || it.name.contains('\0'))
        {
            return Err(Error::new(format!(
                "ELF cannot name the label {:?}",
                Name(bad.name).to_string()
            )));
        }
        self.symbols.sort_by_key(|symbol| !symbol.is_local());
        let mut sections = self.plain_sections();
        let is_executable = self.kind == elf::ET_EXEC;
        let relocated: Vec<usize> =
            [TEXT, DATA].into_iter().filter(|&it| !self.holes[it].is_empty()).collect();

        let mut bytes = Vec::new();
        let mut writer = Writer::new(Endianness::Little, false, &mut bytes);
        writer.reserve_file_header();
        writer.reserve_program_headers(is_executable.into());
        let mut section_ids = Vec::new();
        for (name, header, _) in &mut sections {
            section_ids
                .push((writer.add_section_name(name.as_bytes()), writer.reserve_section_index()));
            header.sh_offset = writer.reserve(header.sh_size, 1);
        }
        let mut relocations = Vec::new();
        for &part in &relocated {
            writer.reserve_section_index();
            let name = writer.add_section_name(RELOCATION_SECTIONS[part].as_bytes());
            relocations.push((
                part,
                name,
                writer.reserve_relocations(self.holes[part].len(), false),
            ));
        }
        writer.reserve_null_symbol_index();
        let mut symbol_ids = FxHashMap::default();
        for symbol in &self.symbols {
            let index =
                writer.reserve_symbol_index(symbol.place.map(|(part, _)| section_ids[part].1));
            symbol_ids.insert(symbol.name, (writer.add_string(symbol.name.as_bytes()), index));
        }
        let symtab = writer.reserve_symtab_section_index();
        writer.reserve_symtab();
        writer.reserve_strtab_section_index();
        writer.reserve_strtab().map_err(Error::new)?;
        writer.reserve_shstrtab_section_index();
        writer.reserve_shstrtab().map_err(Error::new)?;
        writer.reserve_section_headers();

        writer.write_file_header(&self.header()).map_err(Error::new)?;
        if is_executable {
            writer.write_align_program_headers();
            writer.write_program_header(&segment(&sections[TEXT].1, &sections[DATA].1));
        }
        sections.iter().for_each(|(.., contents)| writer.write(contents));
        for &part in &relocated {
            writer.write_align_relocation();
            for &(offset, name) in &self.holes[part] {
                let (r_offset, r_sym) = (u64::from(offset) * 4, symbol_ids[name].1.0);
                writer.write_relocation(
                    false,
                    &Rel { r_offset, r_sym, r_type: R_QPU_ADDRESS, r_addend: 0 },
                );
            }
        }
        writer.write_null_symbol();
        for symbol in &self.symbols {
            writer.write_symbol(&Sym {
                section: symbol.place.map(|(part, _)| section_ids[part].1.0),
                st_name: writer.string_offset(Some(symbol_ids[symbol.name].0)),
                st_info: symbol.info(),
                st_other: Default::default(),
                st_shndx: elf::SHN_UNDEF,
                st_value: symbol.place.map_or(0, |(_, value)| value.into()),
                st_size: 0,
            });
        }
        writer.write_strtab();
        writer.write_shstrtab();

        writer.write_null_section_header();
        for ((_, header, _), &(name, _)) in sections.into_iter().zip(&section_ids) {
            writer.write_section_header(&SectionHeader {
                sh_name: writer.section_name_offset(Some(name)),
                ..header
            });
        }
        for (part, name, offset) in relocations {
            writer.write_relocation_section_header(
                name,
                section_ids[part].1,
                symtab,
                offset,
                self.holes[part].len(),
                false,
            );
        }
        writer
            .write_symtab_section_header(1 + self.symbols.partition_point(Symbol::is_local) as u32);
        writer.write_strtab_section_header();
        writer.write_shstrtab_section_header();
        Ok(bytes)
    }

    fn header(&self) -> FileHeader {
        FileHeader {
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            e_type: self.kind,
            e_machine: EM_QPU,
            e_entry: self.words[TEXT].0.into(),
            e_flags: Default::default(),
        }
    }
}

fn segment(text: &SectionHeader, data: &SectionHeader) -> ProgramHeader {
    let size = text.sh_size + data.sh_size;
    ProgramHeader {
        p_type: elf::PT_LOAD,
        p_flags: elf::PF_R | elf::PF_W | elf::PF_X,
        p_offset: text.sh_offset,
        p_vaddr: text.sh_addr,
        p_paddr: text.sh_addr,
        p_filesz: size,
        p_memsz: size,
        p_align: 1,
    }
}
