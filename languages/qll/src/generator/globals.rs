//! Globals. Some initialisers allocate, and `main` frees their blocks at its end.

use super::types::Ty;
use super::{Body, Generator, Variable};

/// More than the library's own allocator holds, so only the heap device has room for it.
const LARGE_BLOCK: u32 = 66_000;

impl Generator {
    pub(super) fn global(&mut self) {
        // An initialiser may call the functions that are declared so far.
        self.body = Body { budget: 500, repeats: 1, ..Body::default() };
        let name = self.fresh("g");
        match self.rng.u32(..100) {
            0..25 if self.allocates_early => self.allocated_global(name),
            25..35 if self.allocates_early => self.global_vector(name),
            35 if self.allocates_early => {
                self.line(format!("global {name}: byte[] = new byte[{LARGE_BLOCK}];"));
                self.endings.push(format!("expect(len {name} == {LARGE_BLOCK}); delete {name};"));
            }
            _ => self.plain_global(name),
        }
    }

    fn plain_global(&mut self, name: String) {
        let is_constant = self.chance(20);
        let ty = if self.chance(20) { Ty::Slice(Box::new(self.scalar())) } else { self.data(2) };
        let value = match &ty {
            Ty::Slice(element) => {
                let array = Ty::Array(element.clone(), self.rng.u32(1..9));
                self.literal(&array, 0)
            }
            _ => self.value(&ty, 1),
        };
        let tag = if is_constant { ".constant " } else { "" };
        self.line(format!("{tag}global {name}: {ty} = {value};"));
        // A slice stays as it is, or it could be left viewing a local.
        let is_free = !is_constant && !ty.is_reference();
        self.variables.push(Variable { name, ty, is_global: true, is_free });
    }

    fn allocated_global(&mut self, name: String) {
        let element = self.data(1);
        let (value, count) = (self.value(&element, 1), self.rng.u32(1..9));
        let (allocation, ty) = if self.chance(50) {
            (format!("new ({element}) = {value}"), Ty::Pointer(Box::new(element)))
        } else {
            (format!("new ({element})[{count}] ... {value}"), Ty::Slice(Box::new(element)))
        };
        self.line(format!("global {name}: {ty} = {allocation};"));
        self.endings.push(format!("delete {name};"));
        self.variables.push(Variable { name, ty, is_global: true, is_free: false });
    }

    /// It moves as it grows, so no other code may view it.
    fn global_vector(&mut self, name: String) {
        let length = self.rng.u32(..6);
        self.line(format!("global {name}: std::vector<byte> = counted({length});"));
        self.endings.push(format!(
            "std::vector::add(&{name}, check); expect({name}[{length}] == check); delete {name};"
        ));
    }
}
