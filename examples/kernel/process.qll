// Processes, their memory, and the round-robin scheduler.
namespace process {
  // An entry of the MMU's table.
  type page = struct {
    start: byte;
    physical: byte;
    size: byte;
    flags: byte;
  };

  type page_table = struct {
    count: byte;
    pages: page[3];
  };

  type process = struct {
    alive: bool;
    name: byte[24];
    registers: interrupts::registers;
    table: page_table;
  };

  .constant global READ_WRITE: byte = 0b0111;
  .constant global READ_WRITE_EXECUTE: byte = 0b1111;

  // What every process sees.
  .constant global IMAGE: byte = 0x1000;
  .constant global IMAGE_WORDS: byte = 0x8000;
  .constant global HEAP: byte = 0xA000;
  .constant global STACK: byte = 0x1B000;
  .constant global AREA_WORDS: byte = 0x10000;

  // Where that really is: each process has one frame of physical memory.
  .constant global FIRST_FRAME: byte = 0x100000;
  .constant global FRAME_WORDS: byte = 0x30000;

  global all: process[8] = [process {}; 8];
  global started: byte = 0;
  global current: byte = 7;

  function start(file: * disk::entry): void {
    if (started == len all || file->bytes > 4 * IMAGE_WORDS) {
      report(&file->name, "does not fit");
      return;
    }
    var frame = FIRST_FRAME + started * FRAME_WORDS;
    if (!disk::read_file(file, frame + IMAGE)) {
      report(&file->name, "cannot be read");
      return;
    }
    var p = &all[started];
    started = started + 1;
    p->alive = true;
    p->name = file->name;
    p->registers.ip = IMAGE;
    p->registers.r[63] = STACK + AREA_WORDS;
    p->table = page_table {
      count = 3,
      pages = [
        page { start = IMAGE, physical = frame + IMAGE, size = IMAGE_WORDS, flags = READ_WRITE_EXECUTE },
        page { start = HEAP, physical = frame + HEAP, size = AREA_WORDS, flags = READ_WRITE },
        page { start = STACK, physical = frame + STACK, size = AREA_WORDS, flags = READ_WRITE },
      ],
    };
    report(&p->name, "started");
  }

  function suspend(): void {
    all[current].registers = *interrupts::SAVED;
  }

  // Makes the return from this interrupt resume the next process that is alive.
  function run_next(): void {
    for (var tries = 0; tries < len all; tries = tries + 1) {
      current = (current + 1) % len all;
      var p = &all[current];
      if (p->alive) {
        *interrupts::SAVED = p->registers;
        *peripherals::find(peripherals::MMU) = <byte>&p->table;
        return;
      }
    }
    console::print("kernel: nothing is left to run\n");
    power_off();
  }

  function end(reason: string): void {
    all[current].alive = false;
    report(&all[current].name, reason);
    run_next();
  }

  // The kernel's view of some words of the current process; null unless all are in one of its pages.
  function words(address: byte, length: byte): byte[] {
    var table = &all[current].table;
    for (var i = 0; i < table->count; i = i + 1) {
      var page = table->pages[i];
      var offset = address - page.start;
      if (offset < page.size && length <= page.size - offset) {
        var first = <unsafe * byte>(page.physical + offset);
        return view { pointer = first, length = length, capacity = length };
      }
    }
    return null;
  }

  type view = struct {
    pointer: * byte;
    length: byte;
    capacity: byte;
  };

  // `name` is padded with zeros.
  function report(name: string, news: string): void {
    var length = 0;
    while (length < len name && name[length] != 0) {
      length = length + 1;
    }
    console::print("kernel: ");
    console::print(name[:length]);
    console::print(" ");
    console::print(news);
    console::print("\n");
  }
}
