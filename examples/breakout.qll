// Breakout. The arrow keys, or A and D, move the paddle; space serves; escape quits.
// Until the first key is pressed, it plays by itself.
//
//     quinix run examples/breakout.qll --display 160x120 --display-scale 5 --keyboard
using graphics;

.constant global WIDTH: byte = 160;
.constant global HEIGHT: byte = 120;
.constant global FRAME_MS: byte = 20;

.constant global CEILING: byte = 10;
.constant global WALL_TOP: byte = 22;
.constant global COLUMNS: byte = 10;
.constant global ROWS: byte = 5;
.constant global BRICK_WIDTH: byte = 16;
.constant global BRICK_HEIGHT: byte = 6;
.constant global PADDLE_TOP: byte = 112;
.constant global PADDLE_WIDTH: byte = 24;
.constant global PADDLE_SPEED: byte = 3;
.constant global BALL_SIZE: byte = 2;

global ROW_COLORS: byte[] = [color::RED, color::YELLOW, color::GREEN, color::CYAN, color::MAGENTA];

type ball = struct {
  x: float;
  y: float;
  dx: float;
  dy: float;
};

type game = struct {
  bricks: bool[50];
  bricks_left: byte;
  paddle: byte;
  ball: ball;
  serving: bool;
  score: byte;
  lives: byte;
};

global screen: framebuffer = framebuffer {};

// The machine has 200,000 cycles a frame, so only what moves is drawn again.
function draw_moving_parts(g: * game, shade: byte): void {
  fill_rect(&screen, g->paddle, PADDLE_TOP, PADDLE_WIDTH, 3, shade);
  fill_rect(&screen, <byte>g->ball.x, <byte>g->ball.y, BALL_SIZE, BALL_SIZE, shade);
}

function draw_brick(g: * game, index: byte): void {
  var row = index / COLUMNS;
  var shade = g->bricks[index] ? ROW_COLORS[row] : color::BLACK;
  var x = index % COLUMNS * BRICK_WIDTH;
  fill_rect(&screen, x, WALL_TOP + row * BRICK_HEIGHT, BRICK_WIDTH - 1, BRICK_HEIGHT - 1, shade);
}

function draw_status(g: * game): void {
  var digits: byte[10];
  font::draw_string(&screen, 1, 0, std::str::utoa(g->score, digits, 10), color::WHITE, color::BLACK);
  for (var life = 0; life < 3; life = life + 1) {
    fill_circle(&screen, WIDTH - 5 - 8 * life, 4, 2, life < g->lives ? color::RED : color::BLACK);
  }
}

function announce(text: string): void {
  var x = (WIDTH - len text * font::WIDTH) / 2;
  font::draw_string(&screen, x, 72, text, color::WHITE, color::BLACK);
}

function build_wall(g: * game): void {
  g->bricks = [true; 50];
  g->bricks_left = len g->bricks;
  g->serving = true;
  for (var index = 0; index < len g->bricks; index = index + 1) {
    draw_brick(g, index);
  }
}

function start(g: * game): void {
  *g = game { paddle = (WIDTH - PADDLE_WIDTH) / 2, lives = 3 };
  clear(&screen, color::BLACK);
  hline(&screen, 0, CEILING - 1, WIDTH, color::GRAY);
  build_wall(g);
  draw_status(g);
}

// Breaks the brick that a ball at (x, y) would touch, if there is one. The ball's bottom right pixel
// decides: the gap between bricks leaves room for its others.
function break_brick(g: * game, x: float, y: float): bool {
  var row = (<byte>y + 1 - WALL_TOP) / BRICK_HEIGHT;
  var index = row * COLUMNS + (<byte>x + 1) / BRICK_WIDTH;
  if (row >= ROWS || !g->bricks[index]) {
    return false;
  }
  g->bricks[index] = false;
  g->bricks_left = g->bricks_left - 1;
  g->score = g->score + 10 * (ROWS - row);
  draw_brick(g, index);
  draw_status(g);
  return true;
}

// Moves along one axis at a time, so that the ball knows which way to bounce.
function move_ball(g: * game): void {
  var b = &g->ball;
  var x = b->x + b->dx;
  if (x < 0.0f || x > <float>(WIDTH - BALL_SIZE) || break_brick(g, x, b->y)) {
    b->dx = -b->dx;
  } else {
    b->x = x;
  }

  var y = b->y + b->dy;
  var from_centre = b->x + 1.0f - <float>(g->paddle + PADDLE_WIDTH / 2);
  var reach = <float>(PADDLE_WIDTH / 2 + 1);
  var at_paddle = <byte>y + BALL_SIZE > PADDLE_TOP && <byte>b->y + BALL_SIZE <= PADDLE_TOP;
  if (at_paddle && from_centre > -reach && from_centre < reach) {
    b->dx = from_centre / 7.0f;
    b->dy = -b->dy;
  } else if (y < <float>CEILING || break_brick(g, b->x, y)) {
    b->dy = -b->dy;
  } else {
    b->y = y;
  }
}

function advance(g: * game, keys: byte): void {
  if (keyboard::held(keys, keyboard::KEY_LEFT)) {
    g->paddle = g->paddle - std::math::min(g->paddle, PADDLE_SPEED);
  }
  if (keyboard::held(keys, keyboard::KEY_RIGHT)) {
    g->paddle = std::math::min(g->paddle + PADDLE_SPEED, WIDTH - PADDLE_WIDTH);
  }
  if (g->serving) {
    var x = <float>(g->paddle + PADDLE_WIDTH / 2);
    g->ball = ball { x = x, y = <float>(PADDLE_TOP - BALL_SIZE), dx = 0.9f, dy = -1.5f };
    g->serving = !keyboard::held(keys, keyboard::KEY_SPACE);
    return;
  }
  move_ball(g);
  if (g->bricks_left == 0) {
    build_wall(g);
  } else if (g->ball.y > <float>HEIGHT) {
    g->lives = g->lives - 1;
    g->serving = true;
    draw_status(g);
  }
}

// The keys that a fair player would press.
function autopilot(g: * game): byte {
  var middle = g->paddle + PADDLE_WIDTH / 2;
  var x = <byte>g->ball.x;
  var steering = x + 6 < middle ? keyboard::KEY_LEFT : x > middle + 4 ? keyboard::KEY_RIGHT : 0;
  return steering | keyboard::KEY_SPACE;
}

function main(): byte {
  if (*<unsafe * byte>0x200 < 9) {
    std::console::print("Run me with --display 160x120 --keyboard\n");
    return 1;
  }
  screen = display::open(WIDTH, HEIGHT);
  var g: game;
  start(&g);
  var demo = true;
  while (!keyboard::held(keyboard::read(), keyboard::KEY_ESCAPE)) {
    var frame_start = clock::now();
    var keys = keyboard::read();
    if (demo && keys != 0) {
      demo = false;
      start(&g);
    }
    if (demo) {
      keys = autopilot(&g);
    }

    if (g.lives > 0) {
      draw_moving_parts(&g, color::BLACK);
      advance(&g, keys);
      draw_moving_parts(&g, color::WHITE);
    } else if (keyboard::held(keys, keyboard::KEY_SPACE)) {
      start(&g);
    } else {
      announce("GAME OVER");
    }
    display::flip();
    while (clock::now() - frame_start < FRAME_MS) {}
  }
  return 0;
}
