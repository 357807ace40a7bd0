//! Directories and files. A path is names separated by `/`, and always starts at the root.

use crate::sectors::SECTOR_WORDS;
use crate::{Disk, Error, MAX_NAME_LENGTH, SECTOR_BYTES};
use std::collections::HashSet;

const ENTRY_WORDS: usize = 32;
const FLAGS: usize = 0;
const FIRST_SECTOR: usize = 1;
const SIZE: usize = 2;
const NAME: usize = 4;

const USED: u32 = 1;
const DIRECTORY: u32 = 2;
const EXECUTABLE: u32 = 4;
const DELETED: u32 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File,
    Executable,
    Directory,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    pub name: String,
    pub kind: Kind,
    /// In bytes; 0 for a directory.
    pub size: u32,
    /// 0 for an empty file.
    pub first_sector: u32,
}

/// The place of an entry: a sector, and the index of a word in it.
type Slot = (u32, usize);

fn slots_of(sector: u32) -> impl Iterator<Item = Slot> {
    (0..SECTOR_WORDS as usize).step_by(ENTRY_WORDS).map(move |start| (sector, start))
}

impl Disk {
    /// The entries of a directory, in the order of their slots.
    ///
    /// # Errors
    /// If `path` is not a directory.
    pub fn list(&self, path: &str) -> Result<Vec<Entry>, Error> {
        self.entries(self.directory(path)?)
    }

    /// # Errors
    /// If `path` is not a file.
    pub fn read_file(&self, path: &str) -> Result<Vec<u8>, Error> {
        let entry = self.find(path)?;
        if entry.kind == Kind::Directory {
            return Err(Error::IsADirectory(path.to_owned()));
        }
        let sectors = self.chain(entry.first_sector)?;
        let bytes = sectors.iter().flat_map(|&sector| self.sector(sector)).copied();
        let contents: Vec<u8> = bytes.take(entry.size as usize).collect();
        if contents.len() < entry.size as usize {
            return Err(Error::Damaged("a file has fewer sectors than its size needs"));
        }
        Ok(contents)
    }

    /// # Errors
    /// If the parent is not a directory, the name is bad or taken, or the disk is full.
    pub fn add_file(&mut self, path: &str, contents: &[u8], executable: bool) -> Result<(), Error> {
        let (parent, name) = self.vacancy(path)?;
        let size = u32::try_from(contents.len()).map_err(|_| Error::Full)?;
        let slot = self.free_slot(parent)?;
        let (mut first, mut last) = (None, None);
        for chunk in contents.chunks(SECTOR_BYTES) {
            last = Some(self.allocate(chunk, last)?);
            first = first.or(last);
        }
        let flags = if executable { USED | EXECUTABLE } else { USED };
        self.fill(slot, [flags, first.unwrap_or(0), size], name);
        Ok(())
    }

    /// # Errors
    /// As for [`Self::add_file`].
    pub fn add_directory(&mut self, path: &str) -> Result<(), Error> {
        let (parent, name) = self.vacancy(path)?;
        let sector = self.allocate(&[], None)?;
        let slot = self.free_slot(parent)?;
        self.fill(slot, [USED | DIRECTORY, sector, 0], name);
        Ok(())
    }

    fn find(&self, path: &str) -> Result<Entry, Error> {
        let mut entry =
            Entry { name: String::new(), kind: Kind::Directory, size: 0, first_sector: self.root };
        for name in path.split('/').filter(|name| !name.is_empty()) {
            if entry.kind != Kind::Directory {
                return Err(Error::NotADirectory(entry.name));
            }
            let child = self.entries(entry.first_sector)?.into_iter().find(|it| it.name == name);
            entry = child.ok_or_else(|| Error::NotFound(path.to_owned()))?;
        }
        Ok(entry)
    }

    /// The first sector of the directory at `path`.
    fn directory(&self, path: &str) -> Result<u32, Error> {
        match self.find(path)? {
            Entry { kind: Kind::Directory, first_sector, .. } => Ok(first_sector),
            _ => Err(Error::NotADirectory(path.to_owned())),
        }
    }

    /// The directory and the name of something new.
    fn vacancy<'a>(&mut self, path: &'a str) -> Result<(u32, &'a str), Error> {
        let trimmed = path.trim_end_matches('/');
        let (parent, name) = trimmed.rsplit_once('/').unwrap_or(("", trimmed));
        if matches!(name, "" | "." | "..")
            || name.chars().count() > MAX_NAME_LENGTH
            || name.contains('\0')
        {
            return Err(Error::BadName(name.to_owned()));
        }
        let parent = self.directory(parent)?;
        if self.entries(parent)?.iter().any(|entry| entry.name == name) {
            return Err(Error::Exists(path.to_owned()));
        }
        if !std::mem::replace(&mut self.is_surveyed, true) {
            self.survey();
        }
        Ok((parent, name))
    }

    /// A damaged table may call a sector free that an entry leads to. Reusing it would lose data.
    fn survey(&mut self) {
        let (mut pending, mut seen) = (vec![(self.root, Kind::Directory)], HashSet::new());
        while let Some((sector, kind)) = pending.pop() {
            if !self.can_hold_data(sector) || !seen.insert((sector, kind == Kind::Directory)) {
                continue;
            }
            pending.push((self.keep(sector), kind));
            if kind == Kind::Directory {
                let entries = slots_of(sector).filter_map(|slot| self.entry(slot));
                pending.extend(entries.map(|entry| (entry.first_sector, entry.kind)));
            }
        }
    }

    fn slots(&self, directory: u32) -> Result<Vec<Slot>, Error> {
        Ok(self.chain(directory)?.into_iter().flat_map(slots_of).collect())
    }

    fn entries(&self, directory: u32) -> Result<Vec<Entry>, Error> {
        Ok(self.slots(directory)?.into_iter().filter_map(|slot| self.entry(slot)).collect())
    }

    fn entry(&self, (sector, start): Slot) -> Option<Entry> {
        let word = |field| self.word(sector, start + field);
        let kind = match word(FLAGS) {
            flags if flags & USED == 0 => return None,
            flags if flags & DIRECTORY != 0 => Kind::Directory,
            flags if flags & EXECUTABLE != 0 => Kind::Executable,
            _ => Kind::File,
        };
        let codes = (NAME..NAME + MAX_NAME_LENGTH).map(word).take_while(|&code| code != 0);
        let name = codes.map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER));
        Some(Entry {
            name: name.collect(),
            kind,
            size: word(SIZE),
            first_sector: word(FIRST_SECTOR),
        })
    }

    /// Adds a sector to the directory if it has no free slot.
    fn free_slot(&mut self, directory: u32) -> Result<Slot, Error> {
        let slots = self.slots(directory)?;
        let is_free = |&&(sector, start): &&Slot| {
            let flags = self.word(sector, start + FLAGS);
            flags == 0 || flags & DELETED != 0
        };
        match (slots.iter().find(is_free), slots.last()) {
            (Some(&slot), _) => Ok(slot),
            (None, Some(&(last, _))) => Ok((self.allocate(&[], Some(last))?, 0)),
            (None, None) => Err(Error::Damaged("a directory has no sector")),
        }
    }

    /// `header` is the flags, first sector and size.
    fn fill(&mut self, (sector, start): Slot, header: [u32; 3], name: &str) {
        let words = header.into_iter().chain([0]).chain(name.chars().map(u32::from));
        for (index, word) in (start..start + ENTRY_WORDS).zip(words.chain(std::iter::repeat(0))) {
            self.set_word(sector, index, word);
        }
    }
}
