//! Drivers and interrupt handlers.
//!
//! How long a wait takes differs from one way of running to the next, so only its outcome is
//! observed. Each retry limit is many ticks away, so a poll is expected to succeed.

use super::{Body, Function, Generator};

const WAIT_WORK: u32 = 100;

/// Ways to wait until the word at `port` is no longer `old`.
const WAITS: &[&str] = &[
    "while (*port == old) {}",
    "std::wait_while(port, old);",
    "var seen = 0; for (var t = 0; t < 100000; t = t + 1) { if (*port != old) { seen = 1; break; } } \
     expect(seen == 1);",
    "var t = 0; while (*port == old && t < 100000) { t = t + 1; } expect(t < 100000);",
    "var t = 100000; while (t > 0 && peek(port) == old) { t = t - 1; } expect(t > 0);",
    "expect(changes(port, old));",
    "var view: byte[] = std::slice<byte> { pointer = port, length = 1, capacity = 1 }; var t = 0; \
     for (t = 0; t < 100000; t = t + 1) { if (view[0] != old) { break; } } expect(t < 100000);",
];

/// Each starts something, waits at `WAIT` for it to end, and looks at the outcome.
const DRIVERS: &[&str] = &[
    // The clock.
    "var port = <unsafe * byte>0x301; var old = *port; WAIT expect(clock::now() > old);",
    // The break peripheral.
    "var port = <unsafe * byte>0x302; var old = 2; *port = 1; WAIT expect(*port == 0);",
    // The console. Two stores of one command are two commands.
    "var port = <unsafe * byte>0x303; var old = 3; port[unsafe 2] = 1; \
     port[unsafe 3] = 'a' + $a % 26; *port = 1; *port = 1; WAIT expect(*port == 0);",
];

/// These need no wait of their own.
const COMMANDS: &[&str] = &[
    "var port = <unsafe * byte>0x302; *port = 7; expect(*port == 3);",
    "var room: byte[4]; note(std::console::input(room)); note(room[$a % 4]);",
    "var spare = <unsafe * byte>0x60000; spare[unsafe $a % 4] = $b; note(spare[unsafe $c % 4]);",
];

/// The handler steps over a `wait`, which would otherwise never end. Nothing that it writes is
/// observed, but it would spoil any register or stack word that was not kept safe from it.
const TIMER: &str = "\
global ticks: byte = 0;
.interrupt function tick(): void { var junk = [ticks; 9]; ticks = junk[ticks % 9] + 1; \
var ip = <unsafe * byte>0x42; if (*<unsafe * byte>*ip == 0x18000000) { *ip = *ip + 1; } }
function start_timer(): byte { *<unsafe * byte>0x47 = <unsafe byte>tick; *<unsafe * byte>0x300 = 1; return 0; }
global timer: byte = start_timer();";

const TIMER_DRIVER: &str = "var port = &ticks; var old = ticks; WAIT expect(ticks > old);";

impl Generator {
    pub(super) fn start_timer(&mut self) {
        self.line(TIMER);
    }

    pub(super) fn device_statement(&mut self) {
        // Any other function may run in a handler, where the timer is masked.
        let driver = match self.rng.u32(..4) {
            0 | 1 if self.has_timer && self.body.is_main => TIMER_DRIVER,
            0 => return self.scenario(COMMANDS, WAIT_WORK),
            _ => self.one_of(DRIVERS),
        };
        let driver = driver.replace("WAIT", self.one_of(WAITS));
        self.scenario(&[&driver], WAIT_WORK);
    }

    /// A handler, and a function that raises its interrupt. It may do anything, since it runs at
    /// the same points in every run.
    pub(super) fn software_interrupt(&mut self) {
        let (handler, name) = (self.fresh("h"), self.fresh("f"));
        self.body = Body { budget: 200, repeats: 1, ..Body::default() };
        self.block(format!(".interrupt function {handler}(): void"), |generator| {
            generator.statements(1..4);
        });
        self.line(format!("function {name}(): void {{ raise(<unsafe byte>{handler}); }}"));
        self.functions.push(Function { name, work: self.body.work + 20, ..Function::default() });
    }
}
