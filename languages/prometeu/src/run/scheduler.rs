//! Who runs in which tick: section 4 of the manual.

use quinix_interp::Coroutine;
use std::collections::{BTreeMap, VecDeque};

pub struct Task {
    pub coroutine: Coroutine,
    pub is_main: bool,
}

enum Request {
    Yield,
    Sleep { wake_tick: i64 },
}

#[derive(Default)]
pub struct Scheduler {
    tick: i64,
    /// That of the running coroutine.
    request: Option<Request>,
    ready: VecDeque<Task>,
    /// By the tick at which they wake, and then in the order that they fell asleep.
    sleepers: BTreeMap<(i64, u64), Task>,
    sleeps: u64,
}

impl Scheduler {
    pub fn tick(&self) -> i64 {
        self.tick
    }

    /// How many coroutines are alive besides the running one.
    pub fn waiting(&self) -> usize {
        self.ready.len() + self.sleepers.len()
    }

    pub fn add(&mut self, coroutine: Coroutine) {
        self.ready.push_back(Task { coroutine, is_main: false });
    }

    pub fn request_yield(&mut self) {
        self.request = Some(Request::Yield);
    }

    pub fn request_sleep(&mut self, ticks: i64) {
        self.request = Some(Request::Sleep { wake_tick: self.tick.saturating_add(ticks) });
    }

    /// Ends the frame of `running`, or of a coroutine that has finished. Gives the next to run.
    pub fn end_frame(&mut self, running: Option<Task>) -> Option<Task> {
        self.tick = self.tick.saturating_add(1);
        match (running, self.request.take()) {
            (Some(task), None) => {
                self.wake();
                return Some(task);
            }
            (Some(task), Some(Request::Yield)) => {
                self.wake();
                self.ready.push_back(task);
            }
            (Some(task), Some(Request::Sleep { wake_tick })) => {
                self.sleeps += 1;
                self.sleepers.insert((wake_tick, self.sleeps), task);
                self.wake();
            }
            (None, _) => self.wake(),
        }
        if self.ready.is_empty() {
            self.tick = self.sleepers.first_key_value()?.0.0;
            self.wake();
        }
        self.ready.pop_front()
    }

    fn wake(&mut self) {
        while let Some(first) = self.sleepers.first_entry()
            && first.key().0 <= self.tick
        {
            self.ready.push_back(first.remove());
        }
    }
}
