//! The DWARF line table: one unit and one sequence, which covers all the code.

use super::Error;
use gimli::write::{
    Address, AttributeValue, DwarfUnit, EndianVec, LineProgram, LineString, Sections,
};
use gimli::{DebugLine, DebugLineOffset, Encoding, Format, LineEncoding, LittleEndian};
use quinix_diagnostics::{Sources, Span};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

const ENCODING: Encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 4 };

/// Line numbers above this are not believed.
const MAX_LINE: u64 = 1 << 24;

/// Where each run of words with one source starts, as an offset, in rising order.
pub type Spans = Vec<(u32, Option<Span>)>;

/// The debug sections, by name, for `length` words of code at `start`.
pub fn write(
    spans: &[(u32, Option<Span>)],
    start: u32,
    length: u32,
    sources: &Sources,
) -> Result<Vec<(&'static str, Vec<u8>)>, Error> {
    let name_of = |span: Span| match sources.name(span.file).replace('\0', "") {
        name if name.is_empty() => b"?".to_vec(),
        name => name.into_bytes(),
    };
    // The unit is named after the first of the user's files. The others have names like `<entry>`.
    let order = |span: &Span| (sources.name(span.file).starts_with('<'), span.file);
    let Some(main_file) = spans.iter().filter_map(|&(_, span)| span).min_by_key(order).map(name_of)
    else {
        return Ok(Vec::new());
    };
    let folder = LineString::String(b".".to_vec());
    let file = LineString::String(main_file.clone());
    let mut program = LineProgram::new(ENCODING, LineEncoding::default(), folder, None, file, None);
    let start = Address::Constant(start.into());
    program.begin_sequence(Some(start));
    let mut files = FxHashMap::default();
    for &(offset, span) in spans {
        // Line 0 means that the code has no source.
        (program.row().line, program.row().column) = (0, 0);
        if let Some(span) = span {
            let folder = program.default_directory();
            let add = || program.add_file(LineString::String(name_of(span)), folder, None);
            let file = *files.entry(span.file).or_insert_with(add);
            let (position, row) = (sources.position(span), program.row());
            (row.file, row.line, row.column) = (file, position.line.into(), position.column.into());
        }
        program.row().address_offset = offset.into();
        program.generate_row();
    }
    program.end_sequence(length.into());

    let mut dwarf = DwarfUnit::new(ENCODING);
    dwarf.unit.line_program = program;
    let root = dwarf.unit.get_mut(dwarf.unit.root());
    root.set(gimli::DW_AT_name, AttributeValue::String(main_file));
    root.set(gimli::DW_AT_comp_dir, AttributeValue::String(b".".to_vec()));
    root.set(gimli::DW_AT_low_pc, AttributeValue::Address(start));
    root.set(gimli::DW_AT_high_pc, AttributeValue::Udata(length.into()));
    let mut sections = Sections::new(EndianVec::new(LittleEndian));
    dwarf.write(&mut sections).map_err(Error::new)?;
    Ok(vec![
        (".debug_abbrev", sections.debug_abbrev.take()),
        (".debug_info", sections.debug_info.take()),
        (".debug_line", sections.debug_line.take()),
    ])
}

/// Reads the table of the object called `object`. Its sources are not at hand, so each gets a
/// stand-in in `sources`, whose lines say where their code is.
pub fn read(section: &[u8], object: &str, sources: &mut Sources) -> Result<Spans, Error> {
    let Table { files, rows } = parse(section).map_err(Error::damaged)?;
    let mut lines_of: BTreeMap<usize, BTreeSet<u64>> = BTreeMap::new();
    for &(_, file, line) in rows.iter().filter(|row| row.1 < files.len()) {
        lines_of.entry(file).or_default().extend((1..=MAX_LINE).contains(&line).then_some(line));
    }
    let remark = format!("(compiled into {})", object.escape_debug());
    let mut spans = FxHashMap::default();
    for (file, lines) in lines_of {
        let mut text = String::new();
        let mut places = Vec::new();
        for line in lines {
            let last = places.last().map_or(1, |&(last, _)| last);
            text.extend((last..line).map(|_| '\n'));
            places.push((line, text.len()..text.len() + remark.len()));
            text += &remark;
        }
        let id = sources.add(files[file].clone(), text);
        spans.extend(places.into_iter().map(|(line, bytes)| ((file, line), Span::new(id, bytes))));
    }
    Ok(rows
        .into_iter()
        .map(|(offset, file, line)| (offset, spans.get(&(file, line)).copied()))
        .collect())
}

#[derive(Default)]
struct Table {
    files: Vec<String>,
    /// Offset, index into `files`, and line.
    rows: Vec<(u32, usize, u64)>,
}

fn parse(section: &[u8]) -> gimli::Result<Table> {
    let mut table = Table::default();
    if section.is_empty() {
        return Ok(table);
    }
    let debug_line = DebugLine::new(section, LittleEndian);
    let mut rows =
        debug_line.program(DebugLineOffset(0), ENCODING.address_size, None, None)?.rows();
    while let Some((_, row)) = rows.next_row()? {
        if !row.end_sequence() {
            let file = (row.file_index() as usize).wrapping_sub(1);
            table.rows.push((row.address() as u32, file, row.line().map_or(0, u64::from)));
        }
    }
    let names = rows.header().file_names().iter().map(|file| match file.path_name() {
        gimli::AttributeValue::String(name) => name.to_string_lossy().into_owned(),
        _ => "?".to_owned(),
    });
    table.files = names.collect();
    Ok(table)
}
