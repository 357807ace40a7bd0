// The structs live in registers, and the public convention returns through a hidden pointer.
type point = struct { x: int; y: int; };

function plus(a: point, b: point): point {
  return point { x = a.x + b.x, y = a.y + b.y };
}

.export function twice(p: point): point {
  return plus(p, p);
}
