// Each loop has a retry limit, and ends early only if it reads the clock in every pass.
.constant global CLOCK: * byte = <unsafe * byte>0x301;
.constant global LIMIT: byte = 1000000;
global seen: byte[2] = [0, 0];

function by_return(start: byte): bool {
  for (var t = 0; t < LIMIT; t = t + 1) { if (*CLOCK > start) { return true; } }
  return false;
}

function in_the_condition(start: byte): bool {
  var t = 0;
  while (t < LIMIT && *CLOCK == start) { t = t + 1; }
  return t < LIMIT;
}

function by_a_flag(start: byte): bool {
  var done = false;
  for (var t = LIMIT; t != 0 && !done; t = t - 1) { if (*CLOCK > start) { done = true; } }
  return done;
}

function in_a_callee(start: byte): bool {
  for (var t = 0; t < LIMIT; t = t + 1) { if (clock::now() > start) { return true; } }
  return false;
}

function through_memory(start: byte): bool {
  for (var t = 0; t < LIMIT; t = t + 1) {
    seen[t & 1] = *CLOCK;
    if (seen[0] > start) { return true; }
  }
  return false;
}

function in_an_inner_loop(start: byte): bool {
  for (var t = 0; t < LIMIT; t = t + 1) {
    for (var i = 0; i < 3; i = i + 1) { if (*CLOCK > start + i) { return true; } }
  }
  return false;
}

function main(): byte {
  show("by return", <byte>by_return(*CLOCK));
  show("in the condition", <byte>in_the_condition(*CLOCK));
  show("by a flag", <byte>by_a_flag(*CLOCK));
  show("in a callee", <byte>in_a_callee(*CLOCK));
  show("through memory", <byte>through_memory(*CLOCK));
  show("in an inner loop", <byte>in_an_inner_loop(*CLOCK));
  return 0;
}
