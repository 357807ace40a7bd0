// A compute loop over the heap, the stack and globals, for targets `bare` and `user` alike.
.constant global ROUNDS: byte = 12000;

global histogram: byte[256] = [0; 256];

function scramble(words: byte[], seed: byte): byte {
  for (var i = 0; i < len words; i = i + 1) {
    seed = seed * 1664525 + 1013904223;
    words[i] = words[i] + (seed >> 8);
  }
  return seed;
}

function main(): byte {
  var words = new byte[4000];
  var recent: byte[16];
  var seed = 1;
  for (var round = 0; round < ROUNDS; round = round + 1) {
    seed = scramble(words, seed);
    for (var i = 0; i < len words; i = i + 1) {
      var word = words[i];
      histogram[word & 255] = histogram[word & 255] + recent[i & 15];
      recent[word >> 28] = word;
    }
  }
  std::fmt::print([std::fmt::fu(histogram[seed >> 24]), std::fmt::nl]);
  return 0;
}
