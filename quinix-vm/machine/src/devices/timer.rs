//! The timer: the only peripheral that raises interrupts.

use crate::CYCLES_PER_MILLISECOND;

#[derive(Clone, Default)]
pub struct Timer {
    /// 0 while disarmed.
    period: u64,
    due: u64,
}

impl Timer {
    pub fn set(&mut self, milliseconds: u32, now: u64) {
        self.period = u64::from(milliseconds) * CYCLES_PER_MILLISECOND;
        self.due = now + self.period;
    }

    /// The cycle from which a tick raises the next interrupt.
    pub fn due(&self) -> Option<u64> {
        (self.period != 0).then_some(self.due)
    }

    /// Whether an interrupt is due. If so, the timer moves on to the next.
    pub fn expire(&mut self, now: u64) -> bool {
        let expired = self.due().is_some_and(|due| now >= due);
        if expired {
            self.due += self.period;
        }
        expired
    }
}
