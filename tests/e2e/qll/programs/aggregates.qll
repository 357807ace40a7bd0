type point = struct { x: byte; y: byte; };
type big = struct { tag: byte; words: byte[20]; };

function flipped(p: point): point { return point { x = p.y, y = p.x }; }

function reversed(b: big): big {
  var result = big { tag = b.tag + 1 };
  for (var i = 0; i < 20; i = i + 1) { result.words[19 - i] = b.words[i]; }
  b.tag = 0;
  return result;
}

function name(known: bool): string { return known ? "known" : "unknown"; }
function scribble(text: string): byte { text[0] = text[0] + 1; return text[0]; }

function main(): byte {
  var p = point { x = 1, y = 2 };
  p = flipped(p);
  p = point { x = p.y * 10, y = p.x };
  show("point", p.x + p.y);

  var b: big;
  b.words[0] = 5;
  var c = reversed(b);
  b = reversed(reversed(c));
  show("big", b.tag * 100 + b.words[19] * 10 + c.tag);

  var sum = 0;
  for (var i = 0; i < 3; i = i + 1) {
    var fresh: byte[16];
    fresh[i] = fresh[0] + 1;
    sum = sum + scribble("a") + fresh[i];
  }
  show("fresh each time", sum);
  show(name(hidden(0)), len name(true));

  var all: byte[] = [1, 2, 3, 4, 5];
  var part = all[1:3];
  len part = 4;
  part[3] = 50;
  show("views share", all[4] + cap part);
  return 0;
}
