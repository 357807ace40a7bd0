global trace: byte = 0;
global table: byte[4] = [0; 4];
global early: byte = step(1);
global late: byte = step(2) + early;

type pair = struct { first: byte; second: byte; };

function step(digit: byte): byte { trace = trace * 10 + digit; return digit; }
function report(name: string): void { show(name, trace); trace = 0; }

function main(): byte {
  report("initialisers");
  table[step(1)] = step(2) - step(3);
  report("place, then value");
  pair { second = step(2), first = step(1) };
  report("members as declared");
  [step(7); 3];
  report("repeats");
  new byte[step(0) + step(1) - 1] ... step(4);
  report("fill once");
  step(1) || step(2);
  step(3) && step(4);
  report("short circuits");
  return late;
}
