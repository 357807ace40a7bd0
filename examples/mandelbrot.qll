// Draws the Mandelbrot set in text: floats, and structs passed by value.

type complex = struct {
  re: float;
  im: float;
};

.constant global SHADES: string = " .,:;-=+*#%@";
.constant global MAX_STEPS: byte = 48;

function square_plus(z: complex, c: complex): complex {
  return complex { re = z.re * z.re - z.im * z.im + c.re, im = 2 * z.re * z.im + c.im };
}

function steps_to_escape(c: complex): byte {
  var z: complex;
  var steps = 0;
  while (steps < MAX_STEPS && z.re * z.re + z.im * z.im < 4) {
    z = square_plus(z, c);
    steps = steps + 1;
  }
  return steps;
}

function main(): byte {
  var row: byte[72];
  for (var y = 0; y < 25; y = y + 1) {
    for (var x = 0; x < len row - 1; x = x + 1) {
      var c = complex { re = <float>x / 24 - 2.2f, im = <float>y / 10 - 1.2f };
      row[x] = SHADES[steps_to_escape(c) * (len SHADES - 1) / MAX_STEPS];
    }
    row[len row - 1] = '\n';
    std::console::print(row);
  }
  return 0;
}
