//! Coming back from compiled code: brings the CPU up to date, and learns from why the code has left.

use super::native::{Frame, Left};
use super::{Arrival, Jit, Next, baseline, region};
use crate::Bus;
use crate::step::{Cpu, REGISTERS};

/// The heat of a surprise in a region, and as how many stays it counts.
const SURPRISE_HEAT: u32 = 8;
/// The arrivals after an exit that are taken to be just the way back in.
const GRACE: u32 = 64;

impl Jit {
    /// Also gives the cycles that the budget has not been charged for.
    pub(super) fn leave(
        &mut self,
        left: Left,
        was_in_baseline: bool,
        cpu: &mut Cpu,
        bus: &mut Bus,
    ) -> (Next, i32) {
        let frame = Frame::of(bus);
        cpu.registers[..REGISTERS].copy_from_slice(&frame.registers);
        match left {
            Left::Elsewhere => {
                cpu.ip = frame.ip;
                if frame.jumped_from != baseline::NO_JUMP {
                    cpu.last_jump = (frame.jumped_from, frame.ip);
                }
                let is_spent = frame.budget < baseline::REACH && self.cache.has_baseline();
                let arrival = if was_in_baseline { Arrival::Miss } else { Arrival::Plain };
                (if is_spent { Next::Finish } else { Next::Enter(arrival) }, 0)
            }
            Left::SideExit(exit) => self.leave_unit(exit, cpu, bus),
            Left::RegionExit(exit) => self.leave_region(exit, cpu, bus),
        }
    }

    fn leave_unit(&mut self, number: usize, cpu: &mut Cpu, bus: &mut Bus) -> (Next, i32) {
        use baseline::{Exit, Reason};
        let &Exit { ip, reason, uncharged, .. } =
            self.cache.baseline().repair(number, &Frame::of(bus).registers, &mut cpu.registers);
        cpu.ip = ip;
        if let Reason::BadGuess | Reason::BadProfile = reason {
            let units = &mut self.cache.current_mut().units;
            if reason == Reason::BadProfile {
                units.distrust(ip);
            }
            units.note_bad_access(number, self.policy.bad_accesses, &mut bus.memory);
            self.start_lesson();
        }
        (if reason == Reason::Budget { Next::Finish } else { Next::Interpret }, uncharged)
    }

    fn leave_region(&mut self, number: usize, cpu: &mut Cpu, bus: &mut Bus) -> (Next, i32) {
        use region::Reason;
        let (frame, space) = (Frame::of(bus), self.cache.current_mut());
        let (region, profile) = (space.regions.get(frame.region), &mut space.profile);
        let exit = &region.ports.exits[number];
        for &(register, value) in &exit.constants {
            cpu.registers[register] = value;
        }
        cpu.ip = exit.ip;
        let door = match exit.reason {
            Reason::Budget => return (Next::Finish, exit.uncharged),
            Reason::Interpret | Reason::Elsewhere => {
                profile.grace = 0;
                return (Next::Interpret, exit.uncharged);
            }
            Reason::Refused => {
                profile.places.entry(exit.ip).or_default().take_sample(&cpu.registers);
                exit.ip
            }
            Reason::Access(failures) => {
                let touched = profile.accesses.entry(exit.ip).or_default();
                touched.failures = touched.failures.max(failures.saturating_add(1));
                region.ports.doors[0]
            }
            Reason::Surprise => region.ports.doors[0],
        };
        let place = profile.places.entry(door).or_default();
        place.heat = place.heat.saturating_add(SURPRISE_HEAT);
        profile.grace = if self.policy.is_eager { 0 } else { GRACE };
        frame.stays_in(region.number).count += u64::from(SURPRISE_HEAT);
        let uncharged = exit.uncharged;
        self.surprised = Some(door);
        self.start_lesson();
        (Next::Interpret, uncharged)
    }
}
