function main(): byte {
  for (var i = 0; i < 3; i = i + 1) {
    var kept = new byte[10];
    var freed = new byte[20];
    delete freed;
  }
  var one = new byte;
  // Without room, `new` still gives null.
  var huge = new byte[5000000];
  return len huge == 0 ? 7 : 1;
}
