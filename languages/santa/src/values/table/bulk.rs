//! Changes to many entries at once. Each makes every new node once, and so little garbage.

use super::{BRANCH, BUCKET_ENTRIES, COUNT, Entries, Entry, FAN_OUT, FIRST, MAX_DEPTH, Table};
use crate::values::compare::equal;
use crate::values::count;
use quinix_interp::{Kind, Memory, Value};

type Children = [Option<Table>; FAN_OUT];

impl Table {
    /// A `SET` or a `DICTIONARY`. Of entries with equal keys, the last one's value stays.
    pub fn new(memory: &mut Memory, kind: Kind, entries: &mut [Entry]) -> Self {
        Self::build(memory, kind, entries, 0)
    }

    /// As inserting each entry in turn.
    pub fn extend(self, memory: &mut Memory, entries: &mut [Entry]) -> Self {
        if entries.len() <= 2 {
            return entries.iter().fold(self, |table, entry| table.insert(memory, entry));
        }
        self.extend_at(memory, entries, 0)
    }

    /// The table with the same keys in the same order, each with the value that `change` gives
    /// for it and its old value, or left out if that is `None`.
    pub fn rebuild(
        self,
        memory: &mut Memory,
        change: &mut impl FnMut(&mut Memory, Value, Value) -> Option<Value>,
    ) -> Self {
        let kind = self.kind(memory);
        if self.is_branch(memory) {
            let children =
                std::array::from_fn(|slot| Some(self.child(memory, slot)?.rebuild(memory, change)));
            return Self::branch(memory, kind, children);
        }
        let mut entries = self.own_entries(memory);
        entries.retain(|entry| {
            change(memory, entry.key, entry.value).map(|it| entry.value = it).is_some()
        });
        Self::bucket(memory, kind, &entries)
    }

    pub(super) fn extend_at(self, memory: &mut Memory, entries: &mut [Entry], depth: u32) -> Self {
        let kind = self.kind(memory);
        if self.is_branch(memory) {
            let children = std::array::from_fn(|slot| self.child(memory, slot));
            return Self::distribute(memory, kind, children, entries, depth);
        }
        let mut all = self.own_entries(memory);
        all.iter_mut().for_each(|entry| *entry = Entry::new(memory, entry.key, entry.value));
        all.extend_from_slice(entries);
        Self::build(memory, kind, &mut all, depth)
    }

    fn build(memory: &mut Memory, kind: Kind, entries: &mut [Entry], depth: u32) -> Self {
        let mut distinct = Entries::new();
        for entry in &*entries {
            let is_same =
                |it: &&mut Entry| it.hash == entry.hash && equal(memory, it.key, entry.key);
            match distinct.iter_mut().find(is_same) {
                Some(earlier) => earlier.value = entry.value,
                None => distinct.push(*entry),
            }
            if distinct.len() > BUCKET_ENTRIES && depth < MAX_DEPTH {
                return Self::distribute(memory, kind, [None; FAN_OUT], entries, depth);
            }
        }
        Self::bucket(memory, kind, &distinct)
    }

    /// A branch of these children, with each entry added to the one that it belongs in.
    fn distribute(
        memory: &mut Memory,
        kind: Kind,
        mut children: Children,
        entries: &mut [Entry],
        depth: u32,
    ) -> Self {
        entries.sort_by_key(|entry| entry.slot(depth));
        for group in entries.chunk_by_mut(|a, b| a.slot(depth) == b.slot(depth)) {
            let child = &mut children[group[0].slot(depth)];
            *child = Some(match (*child, &*group) {
                (Some(child), [entry]) => child.insert_at(memory, entry, depth + 1).0,
                (Some(child), _) => child.extend_at(memory, group, depth + 1),
                (None, _) => Self::build(memory, kind, group, depth + 1),
            });
        }
        Self::branch(memory, kind, children)
    }

    /// A branch of these children, or a bucket if they have too few entries for one.
    fn branch(memory: &mut Memory, kind: Kind, children: Children) -> Self {
        let mut fields = [Value::NIL; FIRST + FAN_OUT];
        let mut len = 0;
        for (field, child) in fields[FIRST..].iter_mut().zip(children) {
            *field = child.map_or(Value::NIL, |child| child.value_or_nil(memory));
            len += child.map_or(0, |child| child.len(memory));
        }
        if len <= BUCKET_ENTRIES {
            let mut entries = Entries::new();
            children.into_iter().flatten().for_each(|child| child.gather(memory, &mut entries));
            return Self::bucket(memory, kind, &entries);
        }
        fields[COUNT] = count(len);
        Self(memory.alloc(kind, BRANCH, &fields))
    }
}
