namespace std::str {
  function from_string(s: string): string {
    return new byte[len s] = s;
  }

  function concat(a: string, b: string): string {
    var joined = new byte[len a + len b] = a;
    if (joined) {
      std::copy(joined[len a:], b);
    }
    return joined;
  }

  function reverse(buffer: string): void {
    for (var i = 0; i < len buffer / 2; i = i + 1) {
      var front = buffer[i];
      buffer[i] = buffer[len buffer - 1 - i];
      buffer[len buffer - 1 - i] = front;
    }
  }

  function to_upper(s: string): void {
    _shift_letters(s, 'a', 'A');
  }

  function to_lower(s: string): void {
    _shift_letters(s, 'A', 'a');
  }

  function _shift_letters(s: string, from: byte, to: byte): void {
    for (var i = 0; i < len s; i = i + 1) {
      if (s[i] - from < 26) {
        s[i] = s[i] - from + to;
      }
    }
  }

  function equal(a: string, b: string): bool {
    if (len a != len b) {
      return false;
    }
    for (var i = 0; i < len a; i = i + 1) {
      if (a[i] != b[i]) {
        return false;
      }
    }
    return true;
  }

  function starts_with(s: string, prefix: string): bool {
    return len prefix <= len s && equal(s[:len prefix], prefix);
  }

  function ends_with(s: string, suffix: string): bool {
    return len suffix <= len s && equal(s[len s - len suffix:], suffix);
  }

  function index_of(haystack: string, needle: byte): byte {
    return vector::find<byte>(haystack, needle);
  }

  // The start of the buffer, with the length of the text; of length 0 if that does not fit.
  function utoa(number: byte, buffer: string, base: byte): string {
    return _digits_from(0, number, buffer, base);
  }

  function ntoa(number: byte, buffer: string, base: byte): string {
    return utoa(number, buffer, base);
  }

  function itoa(number: int, buffer: string, base: byte): string {
    var is_negative = number < 0;
    var text = _digits_from(is_negative, <unsafe byte>(is_negative ? -number : number), buffer, base);
    if (is_negative && len text != 0) {
      text[0] = '-';
    }
    return text;
  }

  function _digits_from(start: byte, number: byte, buffer: string, base: byte): string {
    var end = start + 1;
    for (var rest = number / base; rest != 0 && end <= cap buffer; rest = rest / base) {
      end = end + 1;
    }
    if (end > cap buffer) {
      return buffer[:0];
    }
    len buffer = end;
    for (var at = end; at > start; at = at - 1) {
      var digit = number % base;
      buffer[at - 1] = digit < 10 ? '0' + digit : 'a' + digit - 10;
      number = number / base;
    }
    return buffer;
  }
}
