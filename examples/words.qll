// Counts the words of standard input: templates, vectors, slices and the heap.
//
//   quinix run examples/words.qll < README.md

using std::fmt;

type tally = struct {
  word: string;
  count: byte;
};

function is_tally_of(entry: tally, word: string): bool {
  return std::str::equal(entry.word, word);
}

function is_more_frequent(a: tally, b: tally): bool {
  return a.count > b.count;
}

// Stable, so equal elements keep their order.
function insertion_sort<T>(items: T[], goes_before: (T, T) => bool): void {
  for (var next = 1; next < len items; next = next + 1) {
    var item = items[next];
    var at = next;
    while (at > 0 && goes_before(item, items[at - 1])) {
      items[at] = items[at - 1];
      at = at - 1;
    }
    items[at] = item;
  }
}

function count(tallies: * tally[], word: string): void {
  var at = std::vector::find_by(*tallies, is_tally_of, word);
  if (at == -1) {
    // The line's buffer will be reused, so the word needs a copy of its own.
    std::vector::add(tallies, tally { word = std::str::from_string(word), count = 1 });
  } else {
    tallies->[at].count = tallies->[at].count + 1;
  }
}

function count_line(tallies: * tally[], line: string): void {
  std::str::to_lower(line);
  var start = 0;
  for (var end = 0; end <= len line; end = end + 1) {
    if (end == len line || line[end] < 'a' || line[end] > 'z') {
      if (end > start) {
        count(tallies, line[start:end]);
      }
      start = end + 1;
    }
  }
}

function main(): byte {
  var tallies = std::vector::create<tally>(16);
  var line: byte[253];
  for (var length = std::console::input(line); length != -1; length = std::console::input(line)) {
    count_line(&tallies, line[:length]);
  }
  insertion_sort(tallies, is_more_frequent);
  for (var i = 0; i < std::math::min(len tallies, 10); i = i + 1) {
    print([fu(tallies[i].count), fs(" "), fs(tallies[i].word), nl]);
  }
  return 0;
}
