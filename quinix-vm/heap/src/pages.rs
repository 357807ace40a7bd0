//! Spans of whole pages: taking them, giving them back, and coalescing.
//!
//! Invariants: the table ends with the last page in use, so an unused arena costs nothing. No two
//! free spans touch. The first and the last page of a free span both hold its length.

use crate::classes::Class;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The first or last page of a free span.
    Free { pages: u32 },
    /// Holds small blocks.
    Small(Class),
    /// The first page of a large block.
    Large { pages: u32 },
    /// Any other page of a span.
    Inner,
}

#[derive(Clone, Copy, Debug)]
struct Page {
    role: Role,
    /// Its position in the one [`PageList`] that holds it.
    position: Option<u32>,
}

/// A set of pages with constant-time removal. A page is in at most one.
#[derive(Clone, Debug, Default)]
struct PageList(Vec<u32>);

impl PageList {
    fn insert(&mut self, table: &mut [Page], page: u32) {
        if table[page as usize].position.is_none() {
            table[page as usize].position = Some(self.0.len() as u32);
            self.0.push(page);
        }
    }

    fn remove(&mut self, table: &mut [Page], page: u32) {
        let Some(position) = table[page as usize].position.take() else { return };
        self.0.swap_remove(position as usize);
        if let Some(&moved) = self.0.get(position as usize) {
            table[moved as usize].position = Some(position);
        }
    }
}

#[derive(Clone, Debug)]
pub struct Pages {
    table: Vec<Page>,
    capacity: u32,
    /// The first pages of the free spans, by the logarithm of their length.
    free: [PageList; 32],
    /// For each class, the pages that may have a free block.
    open: [PageList; Class::COUNT],
}

impl Pages {
    pub fn new(capacity: u32) -> Self {
        let open = std::array::from_fn(|_| PageList::default());
        Self { table: Vec::new(), capacity, free: Default::default(), open }
    }

    /// One more than the highest page in use.
    pub fn extent(&self) -> u32 {
        self.table.len() as u32
    }

    pub fn role(&self, page: u32) -> Role {
        self.table.get(page as usize).map_or(Role::Inner, |page| page.role)
    }

    /// Takes `pages` pages out of a free span, and gives the first one `role`.
    pub fn reuse(&mut self, pages: u32, role: Role) -> Option<u32> {
        let (first, length) = self.free[pages.ilog2() as usize..]
            .iter()
            .flat_map(|list| list.0.iter().rev())
            .filter_map(|&first| Some((first, self.free_length(first)?)))
            .find(|&(_, length)| length >= pages)?;
        self.remove_free(first, length);
        if length > pages {
            self.insert_free(first + pages, length - pages);
        }
        self.table[first as usize].role = role;
        Some(first)
    }

    /// Takes `pages` pages from beyond the last one in use, and gives the first one `role`.
    pub fn extend(&mut self, pages: u32, role: Role) -> Option<u32> {
        let first = self.extent();
        let end = first.checked_add(pages).filter(|&end| end <= self.capacity)?;
        self.table.resize(end as usize, Page { role: Role::Inner, position: None });
        self.table[first as usize].role = role;
        Some(first)
    }

    /// Gives back the small page or large block at `first`.
    pub fn release(&mut self, mut first: u32) {
        let mut end = first + 1;
        match self.role(first) {
            Role::Small(class) => self.close(class, first),
            Role::Large { pages } => end = first + pages,
            role => unreachable!("releasing a page that is {role:?}"),
        }
        self.table[first as usize].role = Role::Inner;
        if let Some(length) = first.checked_sub(1).and_then(|before| self.free_length(before)) {
            first -= length;
            self.remove_free(first, length);
        }
        if let Some(length) = self.free_length(end) {
            self.remove_free(end, length);
            end += length;
        }
        if end == self.extent() {
            self.table.truncate(first as usize);
        } else {
            self.insert_free(first, end - first);
        }
    }

    /// A page of `class` that may have a free block.
    pub fn open_page(&self, class: Class) -> Option<u32> {
        self.open[class.index()].0.last().copied()
    }

    pub fn open(&mut self, class: Class, page: u32) {
        self.open[class.index()].insert(&mut self.table, page);
    }

    pub fn close(&mut self, class: Class, page: u32) {
        self.open[class.index()].remove(&mut self.table, page);
    }

    fn free_length(&self, page: u32) -> Option<u32> {
        match self.role(page) {
            Role::Free { pages } => Some(pages),
            _ => None,
        }
    }

    fn insert_free(&mut self, first: u32, pages: u32) {
        self.set_ends(first, pages, Role::Free { pages });
        self.free[pages.ilog2() as usize].insert(&mut self.table, first);
    }

    fn remove_free(&mut self, first: u32, pages: u32) {
        self.set_ends(first, pages, Role::Inner);
        self.free[pages.ilog2() as usize].remove(&mut self.table, first);
    }

    fn set_ends(&mut self, first: u32, pages: u32, role: Role) {
        self.table[first as usize].role = role;
        self.table[(first + pages - 1) as usize].role = role;
    }
}
