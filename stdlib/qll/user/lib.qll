// The kernel's system calls.
namespace lib::support {
  .constant global EXIT_SYSCALL: byte = 0;
  .constant global READ_SYSCALL: byte = 1;
  .constant global WRITE_SYSCALL: byte = 2;
  .constant global OPEN_SYSCALL: byte = 3;
  .constant global CLOSE_SYSCALL: byte = 4;
  .constant global CREATE_SYSCALL: byte = 5;
  .constant global DESTROY_SYSCALL: byte = 6;
  .constant global SPAWN_SYSCALL: byte = 7;
  .constant global YIELD_SYSCALL: byte = 8;
  .constant global DISPLAY_OPEN_SYSCALL: byte = 9;
  .constant global DISPLAY_FLIP_SYSCALL: byte = 10;
  .constant global DISPLAY_CLOSE_SYSCALL: byte = 11;
  .constant global KEY_STATE_SYSCALL: byte = 12;
  .constant global KEY_ASCII_SYSCALL: byte = 13;
  .constant global CLOCK_NOW_SYSCALL: byte = 14;

  // The entry code defines these.
  function syscall(syscall: byte): byte;
  function syscall1(syscall: byte, arg0: byte): byte;
  function syscall2(syscall: byte, arg0: byte, arg1: byte): byte;
  function syscall3(syscall: byte, arg0: byte, arg1: byte, arg2: byte): byte;
  function debugger(): void;
}

namespace lib {
  // Often a count.
  type error = byte;
  type handle = byte;

  namespace error {
    .constant global GENERIC_ERROR: error = 0xFFFFFFFF;
  }

  namespace handle {
    .constant global output: handle = 1;
    .constant global input: handle = 2;
  }

  function open(filename: string): handle {
    return _call_with_path(support::OPEN_SYSCALL, filename);
  }

  function create(binary: string): error {
    return _call_with_path(support::CREATE_SYSCALL, binary);
  }

  function close(handle: handle): error {
    return support::syscall1(support::CLOSE_SYSCALL, handle);
  }

  function read(handle: handle, buffer: string): error {
    return support::syscall2(support::READ_SYSCALL, handle, <byte>&buffer);
  }

  function write(handle: handle, data: string): error {
    return support::syscall2(support::WRITE_SYSCALL, handle, <byte>&data);
  }

  function input(buffer: string): error {
    return read(handle::input, buffer);
  }

  function print(text: string): error {
    return write(handle::output, text);
  }

  function exit(code: byte): void {
    support::syscall1(support::EXIT_SYSCALL, code);
  }

  function yield(): void {
    support::syscall(support::YIELD_SYSCALL);
  }

  function debugger(): void {
    support::debugger();
  }

  // The kernel reads at most 64 characters, up to a zero. Mode 0 opens for reading.
  function _call_with_path(syscall: byte, path: string): byte {
    var terminated: byte[65];
    for (var i = 0; i < std::math::min(len path, 64); i = i + 1) {
      terminated[i] = path[i];
    }
    return support::syscall2(syscall, <byte>&terminated, 0);
  }
}
