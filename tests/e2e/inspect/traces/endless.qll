global samples: byte[8] = [0, 0, 0, 0, 0, 0, 0, 0];

function record(at: byte): void {
  samples[at] = at;
}

function serve(first: byte): void {
  for (var at = first; true; at = at + 1) {
    std::console::print(".");
    record(at);
  }
}

global task: (byte) => void = record;

function main(): byte {
  task = serve;
  task(clock::now() + 6);
  return 0;
}
