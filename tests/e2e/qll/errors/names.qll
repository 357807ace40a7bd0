type point = struct { across: byte; down: byte; };
namespace a { function same(): void {} }
namespace b { function same(): void {} }
using a;
using b;

function main(): byte {
  var count = 0;
  var count = 1;
  var p: piont;
  var q = &point { acros = 1 }.down;
  var r = new point;
  std::consol::print("hi");
  print("hi");
  same();
  return cuont + r.down;
}
