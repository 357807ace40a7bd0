// What every target supplies, here on the peripherals themselves.
namespace std {
  .raw function wait_while(ptr: * byte, value: byte): void {
    while (*ptr == value) {}
  }
}

namespace std::console {
  type _peripheral = struct {
    control: byte;
    capacity: byte;
    size: byte;
    buffer: byte;
  };

  .constant global _OUTPUT: * _peripheral = <unsafe * _peripheral>0x303;
  .constant global _INPUT: * _peripheral = <unsafe * _peripheral>0x403;

  // Text is out as soon as it is sent. Only a word that is no character can fail, so only then
  // is the answer worth its wait.
  function print(s: string): bool {
    var bits = buffered::_send(&_OUTPUT->control, &_OUTPUT->size, &_OUTPUT->buffer, s);
    return bits < 0x110000 || buffered::_succeeds(&_OUTPUT->control);
  }

  // The number of characters read, or -1 at the end of input.
  function input(buffer: string): byte {
    return buffered::_read_line(_fetch, buffer, cap buffer);
  }

  function _fetch(piece: byte[]): byte {
    return buffered::read(&_INPUT->control, &_INPUT->size, &_INPUT->buffer, piece);
  }
}

namespace display {
  .constant global READY: byte = 0;
  .constant global FLIP: byte = 1;
  .constant global PENDING: byte = 2;

  type _peripheral = struct {
    control: byte;
    width: byte;
    height: byte;
    pixels: * byte;
  };

  global _opened: * _peripheral = null;

  // The size is the peripheral's, whatever is asked for.
  .raw function open(width: byte, height: byte): graphics::framebuffer {
    var pixels = <unsafe * byte>0x10000;
    _opened = <unsafe * _peripheral>0x603;
    _opened->pixels = pixels;
    return graphics::framebuffer { pixels = pixels, width = _opened->width, height = _opened->height };
  }

  .raw function flip(): void {
    _opened->control = FLIP;
    std::wait_while(&_opened->control, PENDING);
  }

  function close(): void {}
}

namespace keyboard {
  .constant global _WORDS: * byte = <unsafe * byte>0x607;

  .raw function read(): byte {
    return *_WORDS;
  }

  .raw function key(ascii: byte): bool {
    return ascii < 128 && (_WORDS[unsafe 1 + ascii / 32] >> ascii % 32 & 1) != 0;
  }
}

namespace clock {
  .raw function now(): byte {
    return *<unsafe * byte>0x301;
  }
}
