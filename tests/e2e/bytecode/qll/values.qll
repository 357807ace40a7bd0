type point = struct { x: byte; y: byte; };

function swap(p: point): point { return point { x = p.y, y = p.x }; }

function main(): byte {
  var points = new point[2] ... swap(point { x = 1, y = 40 });
  var act = swap;
  std::console::print("made\n");
  var result = points[1].x + act(points[0]).x + 1;
  delete points;
  return result;
}
