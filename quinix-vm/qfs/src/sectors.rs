//! The superblock and the allocation table, which links sectors into chains.

use crate::{Error, SECTOR_BYTES};
use std::fmt;

pub(crate) const SECTOR_WORDS: u32 = 128;

/// A disk is made in memory, and 4 GiB is enough of that.
pub(crate) const MAX_SECTORS: u32 = 1 << 23;

/// The first words of the superblock: magic number, version and sector size.
const SIGNATURE: [u32; 3] = [0x5146_5332, 2, SECTOR_WORDS];
const TOTAL_SECTORS: usize = 3;
const FAT_START: usize = 4;
const FAT_SECTORS: usize = 5;
const ROOT: usize = 6;
const DATA_START: usize = 7;
const FREE_SECTORS: usize = 8;

const FREE: u32 = 0;
const END_OF_CHAIN: u32 = 0xFFFF_FFFF;

/// A disk image. After an error in changing it, it may hold sectors that nothing uses.
#[derive(Clone, Debug)]
pub struct Disk {
    /// Invariant: the table, the root and `usable` sectors all lie within.
    bytes: Vec<u8>,
    fat_start: u32,
    pub(crate) root: u32,
    /// The sectors that exist and have an entry in the table are those below this.
    usable: u32,
    /// No data sector below this is free.
    search_from: u32,
    /// Whether the table is known to call no sector free that is in use.
    pub(crate) is_surveyed: bool,
}

impl Disk {
    /// An empty disk. By default its table is just large enough.
    ///
    /// # Errors
    /// If the sizes leave no room for data, or the disk would be larger than 4 GiB.
    pub fn format(sectors: u32, fat_sectors: Option<u32>) -> Result<Self, Error> {
        let fat = fat_sectors.unwrap_or(sectors.div_ceil(SECTOR_WORDS));
        if fat == 0 || sectors < fat.saturating_add(3) || sectors > MAX_SECTORS {
            return Err(Error::BadSize { sectors, fat_sectors: fat });
        }
        let geometry = [sectors, 1, fat, 1 + fat, 2 + fat, sectors - (2 + fat)];
        let (mut bytes, length) = (Vec::new(), sectors as usize * SECTOR_BYTES);
        bytes.try_reserve_exact(length).map_err(|_| Error::NoMemory)?;
        bytes.resize(length, 0);
        for (slot, word) in
            bytes.as_chunks_mut().0.iter_mut().zip(SIGNATURE.iter().chain(&geometry))
        {
            *slot = word.to_le_bytes();
        }
        Self::from_bytes(bytes)
    }

    /// # Errors
    /// If the superblock is not that of a QFS disk of this length.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self, Error> {
        let superblock = bytes.get(..SECTOR_BYTES).ok_or(Error::NotQfs)?.as_chunks().0;
        let words: Vec<u32> = superblock.iter().copied().map(u32::from_le_bytes).collect();
        if !words.starts_with(&SIGNATURE) {
            return Err(Error::NotQfs);
        }
        let [total, fat_start, fat_sectors, root, data_start] =
            [TOTAL_SECTORS, FAT_START, FAT_SECTORS, ROOT, DATA_START].map(|field| words[field]);
        if total as usize > bytes.len() / SECTOR_BYTES {
            return Err(Error::Damaged("it is shorter than its superblock says"));
        }
        let usable = total.min(fat_sectors.saturating_mul(SECTOR_WORDS));
        let fat_end = fat_start.saturating_add(fat_sectors);
        if !(fat_start > 0 && fat_end <= root && root < data_start && root < usable) {
            return Err(Error::Damaged("the parts in its superblock are out of order"));
        }
        Ok(Self { bytes, fat_start, root, usable, search_from: data_start, is_surveyed: false })
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn free_sectors(&self) -> u32 {
        self.word(0, FREE_SECTORS)
    }

    pub(crate) fn sector(&self, sector: u32) -> &[u8] {
        &self.bytes[sector as usize * SECTOR_BYTES..][..SECTOR_BYTES]
    }

    /// `index` may run on into later sectors.
    pub(crate) fn word(&self, sector: u32, index: usize) -> u32 {
        u32::from_le_bytes(self.bytes[sector as usize * SECTOR_BYTES..].as_chunks().0[index])
    }

    pub(crate) fn set_word(&mut self, sector: u32, index: usize, word: u32) {
        self.bytes[sector as usize * SECTOR_BYTES..].as_chunks_mut().0[index] = word.to_le_bytes();
    }

    fn next_of(&self, sector: u32) -> u32 {
        self.word(self.fat_start, sector as usize)
    }

    pub(crate) fn can_hold_data(&self, sector: u32) -> bool {
        (self.root..self.usable).contains(&sector)
    }

    /// Makes sure that `sector` is never allocated, and gives its entry in the table.
    pub(crate) fn keep(&mut self, sector: u32) -> u32 {
        if sector >= self.search_from && self.next_of(sector) == FREE {
            self.set_word(self.fat_start, sector as usize, END_OF_CHAIN);
        }
        self.next_of(sector)
    }

    /// The sectors of the chain that starts at `first`. The root's ends in [`FREE`] until it grows.
    pub(crate) fn chain(&self, first: u32) -> Result<Vec<u32>, Error> {
        let mut chain = Vec::new();
        let mut sector = first;
        while !matches!(sector, FREE | END_OF_CHAIN) {
            if !self.can_hold_data(sector) || chain.len() >= self.usable as usize {
                return Err(Error::Damaged("a chain of sectors leaves the disk or has no end"));
            }
            chain.push(sector);
            sector = self.next_of(sector);
        }
        Ok(chain)
    }

    /// Fills the lowest free sector with `contents` and zeros, and makes it the end of a chain.
    pub(crate) fn allocate(&mut self, contents: &[u8], after: Option<u32>) -> Result<u32, Error> {
        let free = (self.search_from..self.usable).find(|&sector| self.next_of(sector) == FREE);
        let sector = free.ok_or(Error::Full)?;
        self.search_from = sector + 1;
        self.set_word(self.fat_start, sector as usize, END_OF_CHAIN);
        if let Some(previous) = after {
            self.set_word(self.fat_start, previous as usize, sector);
        }
        self.set_word(0, FREE_SECTORS, self.free_sectors().saturating_sub(1));
        let bytes = &mut self.bytes[sector as usize * SECTOR_BYTES..][..SECTOR_BYTES];
        bytes.fill(0);
        bytes[..contents.len()].copy_from_slice(contents);
        Ok(sector)
    }
}

/// The superblock and the used entries of the table.
impl fmt::Display for Disk {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "superblock:\n  magic: {:#010x}", self.word(0, 0))?;
        let fields = [
            "version",
            "sector words",
            "total sectors",
            "FAT start",
            "FAT sectors",
            "root sector",
            "data start",
            "free sectors",
        ];
        for (index, name) in (1..).zip(fields) {
            writeln!(f, "  {name}: {}", self.word(0, index))?;
        }
        writeln!(f, "FAT:")?;
        (0..self.usable).try_for_each(|sector| match self.next_of(sector) {
            FREE => Ok(()),
            END_OF_CHAIN => writeln!(f, "  {sector}: end"),
            next => writeln!(f, "  {sector}: {next}"),
        })
    }
}
