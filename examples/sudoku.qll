// Solves a sudoku by backtracking: arrays, pointers and recursion.

type board = struct {
  cells: byte[81];
  // For each row, column and box, a bit for each digit that it holds.
  rows: byte[9];
  columns: byte[9];
  boxes: byte[9];
};

.constant global PUZZLE: string[] = [
  "8........",
  "..36.....",
  ".7..9.2..",
  ".5...7...",
  "....457..",
  "...1...3.",
  "..1....68",
  "..85...1.",
  ".9....4..",
];

function box_of(cell: byte): byte {
  return cell / 27 * 3 + cell % 9 / 3;
}

function is_taken(b: * board, cell: byte, digit: byte): bool {
  return (b->rows[cell / 9] | b->columns[cell % 9] | b->boxes[box_of(cell)]) >> digit & 1;
}

// Adding the negative of a bit takes it away again.
function mark(b: * board, cell: byte, bit: byte): void {
  b->rows[cell / 9] = b->rows[cell / 9] + bit;
  b->columns[cell % 9] = b->columns[cell % 9] + bit;
  b->boxes[box_of(cell)] = b->boxes[box_of(cell)] + bit;
}

function solve(b: * board, cell: byte): bool {
  if (cell == len b->cells) {
    return true;
  }
  if (b->cells[cell]) {
    return solve(b, cell + 1);
  }
  for (var digit = 1; digit <= 9; digit = digit + 1) {
    if (!is_taken(b, cell, digit)) {
      mark(b, cell, 1 << digit);
      if (solve(b, cell + 1)) {
        b->cells[cell] = digit;
        return true;
      }
      mark(b, cell, -(1 << digit));
    }
  }
  return false;
}

function main(): byte {
  var b: board;
  for (var cell = 0; cell < len b.cells; cell = cell + 1) {
    var given = PUZZLE[cell / 9][cell % 9];
    if (given != '.') {
      b.cells[cell] = given - '0';
      mark(&b, cell, 1 << b.cells[cell]);
    }
  }
  if (!solve(&b, 0)) {
    std::console::print("no solution\n");
    return 1;
  }
  for (var cell = 0; cell < len b.cells; cell = cell + 1) {
    std::console::print(['0' + b.cells[cell], cell % 9 == 8 ? '\n' : ' ']);
  }
  return 0;
}
