using std;

type task = struct { id: byte; next: * task; };
function show_task(t: * task): void { show("task", t->id); }
function show_item(n: byte): void { show("item", n); }

function main(): byte {
  var digits: byte[12];
  show(str::utoa(255, digits, 16), len str::utoa(1234, digits[8:9], 10));
  show(str::itoa(-2147483648, digits, 10), len str::utoa(12, digits[11:], 10));
  var text = str::concat("Hello, ", "World");
  str::to_upper(text[:5]);
  str::reverse(text[7:]);
  show(text, str::index_of(text, ',') * 100 + <byte>str::starts_with(text, "HE") * 10 + <byte>str::ends_with(text, "x"));

  var items = vector::create<byte>(0);
  for (var i = 0; i < 5; i = i + 1) { vector::add(&items, i * i); }
  vector::remove(&items, vector::find(items, 4));
  vector::foreach(items, show_item);

  var tasks: task[3] = [task { id = 1 }, task { id = 2 }, task { id = 3 }];
  var queue: * task = null;
  for (var i = 0; i < 3; i = i + 1) { ilist::add(&queue, &tasks[i]); }
  ilist::remove(&queue, &tasks[1]);
  ilist::foreach(queue, show_task);
  show_task(ilist::next(queue, &tasks[2]));

  var pixels: byte[288];
  var fb = graphics::framebuffer { pixels = &pixels[0], width = 32, height = 9 };
  graphics::clear(&fb, '.');
  graphics::font::draw_string(&fb, 0, 0, "Qg", '#', '.');
  graphics::fill_circle(&fb, 19, 4, 3, 'o');
  graphics::line(&fb, 24, 0, 40, 12, '\\');
  for (var y = 0; y < 9; y = y + 1) { fmt::print([fmt::fs(pixels[y * 32:y * 32 + 32]), fmt::nl]); }
  return cap items;
}
