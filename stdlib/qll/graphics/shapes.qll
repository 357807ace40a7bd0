// Drawing into any memory. Pixels outside the buffer are skipped, and nothing is blended.
namespace graphics {
  type framebuffer = struct {
    pixels: * byte;
    width: byte;
    height: byte;
  };

  namespace color {
    .constant global BLACK: byte = 0xFF000000;
    .constant global WHITE: byte = 0xFFFFFFFF;
    .constant global RED: byte = 0xFFFF0000;
    .constant global GREEN: byte = 0xFF00FF00;
    .constant global BLUE: byte = 0xFF0000FF;
    .constant global YELLOW: byte = 0xFFFFFF00;
    .constant global CYAN: byte = 0xFF00FFFF;
    .constant global MAGENTA: byte = 0xFFFF00FF;
    .constant global GRAY: byte = 0xFF808080;
  }

  function rgba(r: byte, g: byte, b: byte, a: byte): byte {
    return a << 24 | r << 16 | g << 8 | b;
  }

  function rgb(r: byte, g: byte, b: byte): byte {
    return rgba(r, g, b, 0xFF);
  }

  function _contains(fb: * framebuffer, x: byte, y: byte): bool {
    return x < fb->width && y < fb->height;
  }

  .raw function set_pixel(fb: * framebuffer, x: byte, y: byte, color: byte): void {
    if (_contains(fb, x, y)) {
      fb->pixels[unsafe y * fb->width + x] = color;
    }
  }

  .raw function get_pixel(fb: * framebuffer, x: byte, y: byte): byte {
    return _contains(fb, x, y) ? fb->pixels[unsafe y * fb->width + x] : 0;
  }

  .raw function _fill(pixels: * byte, start: byte, count: byte, stride: byte, color: byte): void {
    for (var i = 0; i < count; i = i + 1) {
      pixels[unsafe start + i * stride] = color;
    }
  }

  function clear(fb: * framebuffer, color: byte): void {
    _fill(fb->pixels, 0, fb->width * fb->height, 1, color);
  }

  function hline(fb: * framebuffer, x: byte, y: byte, w: byte, color: byte): void {
    if (_contains(fb, x, y)) {
      _fill(fb->pixels, y * fb->width + x, std::math::min(w, fb->width - x), 1, color);
    }
  }

  function vline(fb: * framebuffer, x: byte, y: byte, h: byte, color: byte): void {
    if (_contains(fb, x, y)) {
      _fill(fb->pixels, y * fb->width + x, std::math::min(h, fb->height - y), fb->width, color);
    }
  }

  function rect(fb: * framebuffer, x: byte, y: byte, w: byte, h: byte, color: byte): void {
    if (w != 0 && h != 0) {
      hline(fb, x, y, w, color);
      hline(fb, x, y + h - 1, w, color);
      vline(fb, x, y, h, color);
      vline(fb, x + w - 1, y, h, color);
    }
  }

  function fill_rect(fb: * framebuffer, x: byte, y: byte, w: byte, h: byte, color: byte): void {
    for (var row = 0; row < h; row = row + 1) {
      hline(fb, x, y + row, w, color);
    }
  }

  function line(fb: * framebuffer, x0: byte, y0: byte, x1: byte, y1: byte, color: byte): void {
    var dx = <unsafe int>(x1 - x0);
    var dy = <unsafe int>(y1 - y0);
    var width = dx < 0 ? -dx : dx;
    var height = dy < 0 ? -dy : dy;
    var error = width - height;
    set_pixel(fb, x0, y0, color);
    while (x0 != x1 || y0 != y1) {
      var twice = 2 * error;
      if (twice > -height) {
        x0 = dx < 0 ? x0 - 1 : x0 + 1;
        error = error - height;
      }
      if (twice < width) {
        y0 = dy < 0 ? y0 - 1 : y0 + 1;
        error = error + width;
      }
      set_pixel(fb, x0, y0, color);
    }
  }

  function circle(fb: * framebuffer, cx: byte, cy: byte, r: byte, color: byte): void {
    _trace_circle(fb, cx, cy, r, color, _row_ends);
  }

  function fill_circle(fb: * framebuffer, cx: byte, cy: byte, r: byte, color: byte): void {
    _trace_circle(fb, cx, cy, r, color, _whole_row);
  }

  // Draws on row y, from column `left` to column `right`.
  type _row = (* framebuffer, byte, byte, byte, byte) => void;

  function _row_ends(fb: * framebuffer, left: byte, right: byte, y: byte, color: byte): void {
    set_pixel(fb, left, y, color);
    set_pixel(fb, right, y, color);
  }

  function _whole_row(fb: * framebuffer, left: byte, right: byte, y: byte, color: byte): void {
    if (<unsafe int>right >= 0) {
      var start = <unsafe int>left < 0 ? 0 : left;
      hline(fb, start, y, right - start + 1, color);
    }
  }

  // The midpoint algorithm: each step in one octant gives four rows.
  function _trace_circle(fb: * framebuffer, cx: byte, cy: byte, r: byte, color: byte, row: _row): void {
    var a = r;
    var decision = 1 - <unsafe int>r;
    for (var b = 0; <unsafe int>a >= <unsafe int>b; b = b + 1) {
      row(fb, cx - a, cx + a, cy - b, color);
      row(fb, cx - a, cx + a, cy + b, color);
      row(fb, cx - b, cx + b, cy - a, color);
      row(fb, cx - b, cx + b, cy + a, color);
      if (decision <= 0) {
        decision = decision + <unsafe int>(2 * (b + 1) + 1);
      } else {
        a = a - 1;
        decision = decision + <unsafe int>(2 * (b + 1 - a) + 1);
      }
    }
  }

  function blit(dst: * framebuffer, dx: byte, dy: byte, src: * framebuffer, sx: byte, sy: byte, w: byte, h: byte): void {
    for (var y = 0; y < h; y = y + 1) {
      for (var x = 0; x < w; x = x + 1) {
        set_pixel(dst, dx + x, dy + y, get_pixel(src, sx + x, sy + y));
      }
    }
  }
}
