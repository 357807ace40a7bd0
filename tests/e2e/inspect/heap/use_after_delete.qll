type point = struct { x: byte; y: byte; };

function main(): byte {
  var old = new point;
  delete old;
  var fresh = new point;
  fresh->y = 7;
  return old->y;
}
