function larger<T>(a: T, b: T): T { return a > b ? a : b; }
function make<T>(): byte { return sizeof T; }

function main(): byte {
  larger("a", "b");
  make();
  var f = larger;
  return larger<byte, byte>(1, 2);
}
