type meters = byte;
type feet = byte;
type endless = struct { inner: endless[2]; };

function half(x: float): float {
  while (true) { return x / 2; }
}

function main(): byte {
  var m: meters = 3;
  var f: feet = m;
  var i: int = <byte>m;
  var k: .constant byte = 1;
  k = 2;
  var p = <* byte>4096;
  p[1];
  half(1, 2);
  var nothing = null;
  if (1.5f) { break; }
  return k + (k < 2);
}
