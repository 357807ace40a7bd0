// Shifts that narrow a word to 8 or 16 bits, and products of such parts.
function low(a: byte): byte { return (a << 16) >> 16; }
function signed_low(a: int): int { return (a << 16) >> 16; }

function main(): byte {
  var a = hidden(0x1FFFF);
  var b = hidden(0x27FFE);
  var x = <unsafe int>a;
  var y = <unsafe int>b;
  show("high half", (low(a) * low(b)) >> 16);
  show("signed high half", <unsafe byte>((signed_low(x) * signed_low(y)) >> 16));
  show("signed square", <unsafe byte>((signed_low(y) * signed_low(y)) >> 16));
  show("high eight", low(((a << 24) >> 24) * ((b << 24) >> 24)) >> 8);
  show("sum", low(low(a) + low(b)));
  return 0;
}
