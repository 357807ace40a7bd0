// What every target supplies, here through system calls.
namespace system {
  .constant global _HEAP: * byte = <unsafe * byte>0xA000;

  .export function alloc(size: byte): * byte {
    std::heap = std::heap || _HEAP;
    return std::alloc(size);
  }

  .export function dealloc(pointer: * byte): void {
    std::dealloc(pointer);
  }
}

namespace std {
  .raw function wait_while(ptr: * byte, value: byte): void {
    while (*ptr == value) {
      lib::yield();
    }
  }
}

namespace std::console {
  function print(s: string): bool {
    return <byte>lib::print(s) == len s;
  }

  function input(buffer: string): byte {
    return buffered::_read_line(_fetch, buffer, len buffer);
  }

  function _fetch(piece: byte[]): byte {
    return <byte>lib::input(piece);
  }
}

namespace display {
  using lib::support;

  // All zero on failure.
  function open(width: byte, height: byte): graphics::framebuffer {
    var fb: graphics::framebuffer;
    syscall3(DISPLAY_OPEN_SYSCALL, <byte>&fb, width, height);
    return fb;
  }

  function flip(): void {
    syscall(DISPLAY_FLIP_SYSCALL);
  }

  function close(): void {
    syscall(DISPLAY_CLOSE_SYSCALL);
  }
}

namespace keyboard {
  using lib::support;

  function read(): byte {
    return syscall(KEY_STATE_SYSCALL);
  }

  function key(ascii: byte): bool {
    return ascii < 128 && syscall1(KEY_ASCII_SYSCALL, ascii) != 0;
  }
}

namespace clock {
  function now(): byte {
    return lib::support::syscall(lib::support::CLOCK_NOW_SYSCALL);
  }
}
