namespace std {
  // Converts to and from `T[]`, and so gives access to a descriptor's words.
  type slice<T> = struct {
    pointer: * T;
    length: byte;
    capacity: byte;
  };

  function copy<T>(destination: T[], source: T[]): void {
    len destination = math::min(cap destination, len source);
    for (var i = 0; i < len destination; i = i + 1) {
      destination[i] = source[i];
    }
  }

  function unsafe_copy<T>(destination: * T, source: * T, length: byte): void {
    for (var i = 0; i < length; i = i + 1) {
      destination[unsafe i] = source[unsafe i];
    }
  }

  namespace math {
    function min(i: byte, j: byte): byte {
      return i < j ? i : j;
    }

    function max(i: byte, j: byte): byte {
      return i > j ? i : j;
    }
  }
}
