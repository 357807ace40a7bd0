// The machine's tables at the bottom of memory, and the console.
namespace interrupts {
  type registers = struct {
    r: byte[64];
    ip: byte;
  };

  .constant global FAULT: byte = 1;
  .constant global TIMER: byte = 2;
  .constant global SYSTEM_CALL: byte = 0x80;

  .constant global MEMORY_FAULT: byte = 3;

  // Filled on the way into a handler, and loaded on the way out.
  .constant global SAVED: * registers = <unsafe * registers>0x02;
  .constant global FAULT_REASON: * byte = <unsafe * byte>0x43;
  .constant global HIGHEST: * byte = <unsafe * byte>0x44;
  .constant global VECTORS: * byte = <unsafe * byte>0x45;

  function handle(number: byte, handler: () => void): void {
    VECTORS[unsafe number] = <unsafe byte>handler;
    if (number > *HIGHEST) {
      *HIGHEST = number;
    }
  }
}

namespace peripherals {
  .constant global TIMER: byte = 0x01;
  .constant global CONSOLE: byte = 0x03;
  .constant global CLOCK: byte = 0x06;
  .constant global DISK: byte = 0x20;
  .constant global MMU: byte = 0x80000002;

  // A count, and then an identifier and an address for each.
  .constant global TABLE: * byte = <unsafe * byte>0x200;

  // The peripheral's first word, or null if the machine does not have it.
  function find(identifier: byte): * byte {
    for (var i = 0; i < *TABLE; i = i + 1) {
      if (TABLE[unsafe 1 + 2 * i] == identifier) {
        return <unsafe * byte>TABLE[unsafe 2 + 2 * i];
      }
    }
    return null;
  }
}

namespace console {
  type device = struct {
    control: byte;
    capacity: byte;
    size: byte;
    buffer: byte[253];
  };

  .constant global WRITE: byte = 1;

  // Text is out as soon as it is sent, so there is nothing to wait for.
  function print(text: string): void {
    var device = <unsafe * device>peripherals::find(peripherals::CONSOLE);
    var size = 0;
    for (var i = 0; i < len text; i = i + 1) {
      device->buffer[size] = text[i];
      size = size + 1;
      if (size == len device->buffer || i + 1 == len text) {
        device->size = size;
        device->control = WRITE;
        size = 0;
      }
    }
  }
}
