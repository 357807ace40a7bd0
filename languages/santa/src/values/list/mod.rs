//! Persistent lists.
//!
//! | Form | For | Holds |
//! |---|---|---|
//! | packed | two or three small Integers | the elements, in an atom |
//! | flat | any other up to 32 elements | the elements, in one leaf |
//! | big | the rest | a head leaf, a tree and a tail leaf |
//!
//! Work at either end of a big list copies one leaf, and touches the tree once in many steps.
//! Indexing, slicing and joining take logarithmic time.

mod packed;
#[cfg(test)]
mod tests;
mod tree;

use super::{count, count_at, kind};
use quinix_interp::{Memory, Object, Value};
use smallvec::SmallVec;
use std::ops::Range;
use tree::{Tree, WIDTH};

// The fields of a big list. The hash is nil until it is needed, and the tree may be nil.
const LENGTH: usize = 0;
const HASH: usize = 1;
const HEAD: usize = 2;
const TREE: usize = 3;
const TAIL: usize = 4;

/// Elements on their way into a list.
pub type Elements = SmallVec<[Value; WIDTH]>;

#[derive(Clone, Copy)]
pub struct List(Value);

#[derive(Clone, Copy)]
enum Form {
    Packed,
    Flat(Object),
    Big(Object),
}

/// A big list, taken apart. Neither leaf is empty.
#[derive(Clone, Copy)]
struct Parts {
    head: Object,
    tree: Tree,
    tail: Object,
}

impl List {
    #[inline(always)]
    pub fn assume(value: Value) -> Self {
        Self(value)
    }

    #[inline(always)]
    pub fn value(self) -> Value {
        self.0
    }

    #[inline(always)]
    pub fn new(memory: &mut Memory, elements: &[Value]) -> Self {
        if elements.len() > WIDTH {
            return Self::new_big(memory, elements);
        }
        Self(packed::pack(elements).unwrap_or_else(|| memory.alloc(kind::LEAF, 0, elements).into()))
    }

    fn new_big(memory: &mut Memory, elements: &[Value]) -> Self {
        let (front, tail) = elements.split_at((elements.len() - 1) / WIDTH * WIDTH);
        let (head, middle) = front.split_at(WIDTH);
        let [head, tail] = [head, tail].map(|leaf| memory.alloc(kind::LEAF, 0, leaf));
        Parts { head, tree: tree::build(memory, middle), tail }.store(memory, elements.len())
    }

    /// The element at `index`, if `value` is a packed or flat list that has it.
    #[inline(always)]
    pub fn quick_get(memory: &Memory, value: Value, index: usize) -> Option<Value> {
        let Some(object) = value.as_object() else { return packed::get(value, index) };
        let is_there = memory.kind(object) == kind::LEAF && index < memory.len(object);
        if is_there { Some(memory.field(object, index)) } else { None }
    }

    /// The sums by position, if all is packed.
    #[inline(always)]
    pub fn add_packed(a: Value, b: Value) -> Option<Value> {
        packed::add(a, b)
    }

    #[inline(always)]
    pub fn len(self, memory: &Memory) -> usize {
        match self.form(memory) {
            Form::Packed => packed::len(self.0),
            Form::Flat(leaf) => memory.len(leaf),
            Form::Big(big) => count_at(memory, big, LENGTH),
        }
    }

    #[inline]
    pub fn get(self, memory: &Memory, index: usize) -> Option<Value> {
        let Form::Big(big) = self.form(memory) else {
            return Self::quick_get(memory, self.0, index);
        };
        (index < count_at(memory, big, LENGTH)).then(|| {
            let (leaf, index) = locate(memory, big, index);
            memory.field(leaf, index)
        })
    }

    #[inline]
    pub fn walk(self) -> Walk {
        Walk { list: self, index: 0, leaf: None, rest_of_leaf: 0..0 }
    }

    pub fn iter(self, memory: &Memory) -> impl Iterator<Item = Value> {
        let mut walk = self.walk();
        std::iter::from_fn(move || walk.next(memory))
    }

    /// The elements in `range`.
    #[inline]
    pub fn copy_out(self, memory: &Memory, mut range: Range<usize>, into: &mut Elements) {
        match self.form(memory) {
            Form::Packed => into.extend(range.filter_map(|index| packed::get(self.0, index))),
            Form::Flat(leaf) => into.extend_from_slice(&memory.fields(leaf)[range]),
            Form::Big(big) => {
                while !range.is_empty() {
                    let (leaf, first) = locate(memory, big, range.start);
                    let taken = range.len().min(memory.len(leaf) - first);
                    into.extend_from_slice(&memory.fields(leaf)[first..first + taken]);
                    range.start += taken;
                }
            }
        }
    }

    #[inline]
    pub fn elements(self, memory: &Memory) -> Elements {
        let mut elements = Elements::new();
        self.copy_out(memory, 0..self.len(memory), &mut elements);
        elements
    }

    /// Replaces the element at a position that exists.
    pub fn set(self, memory: &mut Memory, index: usize, element: Value) -> Self {
        match self.form(memory) {
            Form::Flat(leaf) if memory.len(leaf) > 3 => {
                Self(tree::set(memory, leaf, index, element).into())
            }
            Form::Packed | Form::Flat(_) => {
                let mut elements = self.elements(memory);
                elements[index] = element;
                Self::new(memory, &elements)
            }
            Form::Big(big) => {
                let (field, index) = part_at(memory, big, index);
                let part =
                    tree::set(memory, memory.field(big, field).assume_object(), index, element);
                let copy = memory.duplicate(big);
                let fields = memory.fields_mut(copy);
                (fields[field], fields[HASH]) = (part.into(), Value::NIL);
                Self(copy.into())
            }
        }
    }

    pub fn push(self, memory: &mut Memory, element: Value) -> Self {
        self.append(memory, &[element])
    }

    pub fn concat(self, memory: &mut Memory, other: Self) -> Self {
        let len = self.len(memory) + other.len(memory);
        let Form::Big(right) = other.form(memory) else {
            let more = other.elements(memory);
            return self.append(memory, &more);
        };
        let mut parts = Parts::read(memory, right);
        if let Form::Big(left) = self.form(memory) {
            let left = Parts::read(memory, left);
            let pieces = [Some(left.tail), Some(parts.head), parts.tree];
            parts.tree =
                pieces.into_iter().fold(left.tree, |all, next| tree::join(memory, all, next));
            parts.head = left.head;
        } else {
            let mut head = self.elements(memory);
            if head.len() + memory.len(parts.head) <= WIDTH {
                head.extend_from_slice(memory.fields(parts.head));
            } else {
                parts.tree = tree::join(memory, Some(parts.head), parts.tree);
            }
            parts.head = memory.alloc(kind::LEAF, 0, &head);
        }
        parts.store(memory, len)
    }

    pub fn slice(self, memory: &mut Memory, range: Range<usize>) -> Self {
        match self.form(memory) {
            _ if range.len() == self.len(memory) => self,
            Form::Flat(leaf) if range.len() > 3 => Self(tree::cut(memory, leaf, range).into()),
            Form::Big(big) if range.len() > WIDTH => {
                // The leaves at the two cuts become the new ends. They differ, as it is long.
                let [(first, from), (last, to)] =
                    [range.start, range.end - 1].map(|index| locate(memory, big, index));
                let head = tree::cut(memory, first, from..memory.len(first));
                let tail = tree::cut(memory, last, 0..to + 1);
                let old = Parts::read(memory, big);
                let start = range.start + memory.len(head) - memory.len(old.head);
                let end = range.end - memory.len(tail) - memory.len(old.head);
                let tree = tree::slice(memory, old.tree, start..end);
                Parts { head, tree, tail }.store(memory, range.len())
            }
            _ => {
                let mut elements = Elements::new();
                self.copy_out(memory, range, &mut elements);
                Self::new(memory, &elements)
            }
        }
    }

    /// The object and the field in which a big list keeps its hash.
    pub fn hash_cache(self, memory: &Memory) -> Option<(Object, usize)> {
        memory.object_of(self.0, kind::BIG_LIST).map(|big| (big, HASH))
    }

    /// Adds at most a leaf's worth of elements.
    #[inline(always)]
    fn append(self, memory: &mut Memory, more: &[Value]) -> Self {
        let len = self.len(memory) + more.len();
        match self.form(memory) {
            _ if more.is_empty() => self,
            Form::Big(big) => {
                let mut parts = Parts::read(memory, big);
                if memory.len(parts.tail) + more.len() <= WIDTH {
                    parts.tail = extend_leaf(memory, parts.tail, more);
                } else {
                    parts.tree = tree::join(memory, parts.tree, Some(parts.tail));
                    parts.tail = memory.alloc(kind::LEAF, 0, more);
                }
                parts.store(memory, len)
            }
            Form::Flat(leaf) if (4..=WIDTH).contains(&len) => {
                Self(extend_leaf(memory, leaf, more).into())
            }
            Form::Packed | Form::Flat(_) => {
                let mut elements = self.elements(memory);
                elements.extend_from_slice(more);
                Self::new(memory, &elements)
            }
        }
    }

    #[inline(always)]
    fn form(self, memory: &Memory) -> Form {
        match self.0.as_object() {
            None => Form::Packed,
            Some(leaf) if memory.kind(leaf) == kind::LEAF => Form::Flat(leaf),
            Some(big) => Form::Big(big),
        }
    }
}

impl Parts {
    #[inline(always)]
    fn read(memory: &Memory, big: Object) -> Self {
        let [head, tail] = [HEAD, TAIL].map(|field| memory.field(big, field).assume_object());
        Self { head, tree: memory.field(big, TREE).as_object(), tail }
    }

    #[inline(always)]
    fn store(self, memory: &mut Memory, len: usize) -> List {
        let tree = self.tree.map_or(Value::NIL, Value::from);
        let fields = [count(len), Value::NIL, self.head.into(), tree, self.tail.into()];
        List(memory.alloc(kind::BIG_LIST, 0, &fields).into())
    }
}

#[inline(always)]
fn extend_leaf(memory: &mut Memory, leaf: Object, more: &[Value]) -> Object {
    let len = memory.len(leaf);
    let longer = memory.alloc_blank(kind::LEAF, 0, len + more.len());
    memory.copy_fields(leaf, 0..len, longer, 0);
    memory.fields_mut(longer)[len..].copy_from_slice(more);
    longer
}

/// The field of a big list whose part holds a position, and the position within that part.
#[inline(always)]
fn part_at(memory: &Memory, big: Object, index: usize) -> (usize, usize) {
    let Parts { head, tail, .. } = Parts::read(memory, big);
    let Some(after_head) = index.checked_sub(memory.len(head)) else { return (HEAD, index) };
    match index.checked_sub(count_at(memory, big, LENGTH) - memory.len(tail)) {
        Some(in_tail) => (TAIL, in_tail),
        None => (TREE, after_head),
    }
}

#[inline]
fn locate(memory: &Memory, big: Object, index: usize) -> (Object, usize) {
    let (field, index) = part_at(memory, big, index);
    tree::locate(memory, memory.field(big, field).assume_object(), index)
}

/// A position in a list. It does not keep the list alive.
pub struct Walk {
    list: List,
    /// How many elements it has given.
    pub index: usize,
    leaf: Option<Object>,
    rest_of_leaf: Range<usize>,
}

impl Walk {
    #[inline(always)]
    pub fn next(&mut self, memory: &Memory) -> Option<Value> {
        let element = match (self.rest_of_leaf.next(), self.leaf) {
            (Some(at), Some(leaf)) => memory.field(leaf, at),
            _ => self.next_leaf(memory)?,
        };
        self.index += 1;
        Some(element)
    }

    #[inline]
    fn next_leaf(&mut self, memory: &Memory) -> Option<Value> {
        let (leaf, at) = match self.list.form(memory) {
            Form::Packed => return packed::get(self.list.0, self.index),
            _ if self.index == self.list.len(memory) => return None,
            Form::Flat(leaf) => (leaf, 0),
            Form::Big(big) => locate(memory, big, self.index),
        };
        (self.leaf, self.rest_of_leaf) = (Some(leaf), at + 1..memory.len(leaf));
        Some(memory.field(leaf, at))
    }
}
