namespace std {
  // One item to print. `fmt_type` says which member holds it.
  type fmt = struct {
    fmt_type: fmt::fmt_type;
    n: byte;
    i: int;
    base: byte;
    s: string;
    p: * byte;
  };
}

namespace std::fmt {
  type fmt_type = byte;

  namespace fmt_type {
    .constant global S: fmt_type = 1;
    .constant global U: fmt_type = 2;
    .constant global I: fmt_type = 3;
    .constant global P: fmt_type = 4;
  }

  .constant global nl: fmt = fmt { fmt_type = fmt_type::S, s = "\n" };

  function fs(s: string): fmt {
    return fmt { fmt_type = fmt_type::S, s = s };
  }

  function fu(n: byte): fmt {
    return fmt { fmt_type = fmt_type::U, n = n };
  }

  function fi(n: int): fmt {
    return fmt { fmt_type = fmt_type::I, i = n };
  }

  function fp(p: * byte): fmt {
    return fmt { fmt_type = fmt_type::P, p = p };
  }

  // Stops, and gives false, at an item of no known kind.
  function print(formats: fmt[]): bool {
    // Room for a sign and 32 binary digits.
    var digits: byte[33];
    for (var at = 0; at < len formats; at = at + 1) {
      var item = &formats[at];
      var text = item->s;
      if (item->fmt_type == fmt_type::U) {
        text = str::utoa(item->n, digits, item->base || 10);
      } else if (item->fmt_type == fmt_type::I) {
        text = str::itoa(item->i, digits, item->base || 10);
      } else if (item->fmt_type == fmt_type::P) {
        text = str::utoa(<byte>item->p, digits, item->base || 16);
      } else if (item->fmt_type != fmt_type::S) {
        return false;
      }
      console::print(text);
    }
    return true;
  }
}
