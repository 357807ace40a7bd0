// The console and file peripherals. For one at `base`, `control` is `base`, `size` is
// `base + 2` and `buffer` is `base + 3`.
namespace std::buffered {
  .constant global READY: byte = 0;
  .constant global WRITE: byte = 1;
  .constant global READ: byte = 2;
  .constant global PENDING: byte = 3;
  .constant global ERROR: byte = 0xFFFFFFFF;

  .constant global _CAPACITY: byte = 253;

  function write(control: * byte, size: * byte, buffer: * byte, data: string): bool {
    _send(control, size, buffer, data);
    return _succeeds(control);
  }

  // The number of words copied, or -1.
  .raw function read(control: * byte, size: * byte, buffer: * byte, data: byte[]): byte {
    *control = READ;
    if (!_succeeds(control)) {
      return -1;
    }
    var count = math::min(*size, cap data);
    for (var i = 0; i < count; i = i + 1) {
      data[unsafe i] = buffer[unsafe i];
    }
    return count;
  }

  .raw function read_size(control: * byte, size: * byte): byte {
    return *size;
  }

  // How long the last piece of console input was; -1 before the first.
  global _last_piece: byte = 0xFFFFFFFF;

  // Copies at most `room` words of the next piece of console input, and gives the count or -1.
  // It leaves out what Windows adds: a byte-order mark at the start, and a CR at each line's end.
  function _read_line(fetch: (byte[]) => byte, buffer: string, room: byte): byte {
    var piece: byte[253];
    var end = fetch(piece);
    // The CR after a line that just fills its pieces comes alone.
    if (_last_piece == _CAPACITY && end == 1 && piece[0] == 13) {
      end = fetch(piece);
    }
    if (end == -1) {
      return -1;
    }
    var start = <byte>(_last_piece == -1 && piece[0] == 0xFEFF);
    if (end > start && piece[end - 1] == 13) {
      end = end - 1;
    }
    _last_piece = end;
    var count = math::min(end - start, room);
    copy<byte>(buffer, piece[start:start + count]);
    return count;
  }

  // Makes one delivery: a size above the capacity says that more is to come.
  // Gives the bitwise or of all the words.
  .raw function _send(control: * byte, size: * byte, buffer: * byte, data: string): byte {
    var bits = 0;
    for (var sent = 0; true; sent = sent + _CAPACITY) {
      var rest = len data - sent;
      var count = math::min(rest, _CAPACITY);
      for (var i = 0; i < count; i = i + 1) {
        var word = data[unsafe sent + i];
        buffer[unsafe i] = word;
        bits = bits | word;
      }
      *size = rest;
      *control = WRITE;
      if (rest == count) {
        break;
      }
    }
    return bits;
  }

  .raw function _succeeds(control: * byte): bool {
    std::wait_while(control, PENDING);
    return *control == READY;
  }
}
