// A small preemptive kernel. It starts every executable in the root of its disk, each in an address
// space of its own, and shares the processor among them until all have ended.

// Written in entry.qasm.
namespace entry {
  function timer(): void;
  function fault(): void;
  function system_call(): void;
}
function power_off(): void;

.constant global TIME_SLICE_MS: byte = 10;

function main(): void {
  if (!disk::attach()) {
    console::print("kernel: there is no QFS disk; start me with --disk\n");
    power_off();
  }
  disk::each_executable(process::start);

  interrupts::handle(interrupts::FAULT, entry::fault);
  interrupts::handle(interrupts::TIMER, entry::timer);
  interrupts::handle(interrupts::SYSTEM_CALL, entry::system_call);
  *peripherals::find(peripherals::TIMER) = TIME_SLICE_MS;
  process::run_next();
}

.export function on_timer(): void {
  process::suspend();
  process::run_next();
}

.export function on_fault(): void {
  process::end(*interrupts::FAULT_REASON == interrupts::MEMORY_FAULT
    ? "touched memory that is not its own"
    : "faulted");
}

namespace call {
  .constant global EXIT: byte = 0;
  .constant global WRITE: byte = 2;
  .constant global YIELD: byte = 8;
  .constant global CLOCK_NOW: byte = 14;
}

// The number is in the caller's r0 and the arguments follow. The result replaces the number.
.export function on_system_call(): void {
  var caller = interrupts::SAVED;
  var number = caller->r[0];
  if (number == call::EXIT) {
    process::end("exited");
  } else if (number == call::WRITE) {
    caller->r[0] = write(caller->r[1], caller->r[2]);
  } else if (number == call::YIELD) {
    caller->r[0] = 0;
    on_timer();
  } else if (number == call::CLOCK_NOW) {
    caller->r[0] = *peripherals::find(peripherals::CLOCK);
  } else {
    process::end("made an unknown system call");
  }
}

// `slice` is the caller's address of a pointer and a length. Neither can be trusted.
function write(handle: byte, slice: byte): byte {
  var descriptor = process::words(slice, 2);
  if (handle != 1 || !descriptor) {
    return 0;
  }
  var text = process::words(descriptor[0], descriptor[1]);
  console::print(text);
  return len text;
}
