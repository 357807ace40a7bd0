//! Uses of the library, with what its manual promises as expectations.

use super::Generator;

const WORK: u32 = 40;

const SCENARIOS: &[&str] = &[
    "var v = std::vector::create<byte>($a % 3); var n = $b % 9; \
     for (var k = 0; k < n; k = k + 1) { std::vector::add(&v, k * 3); } \
     expect(len v == n && cap v >= n); note(std::vector::find(v, $c)); \
     std::vector::foreach(v, note); std::vector::destroy(v);",
    "var s: byte[] = $s; var v = std::vector::from_array(s); std::vector::add(&v, $a); \
     std::vector::remove(&v, $b % len v); expect(len v == len s); \
     std::vector::remove_by(&v, is_above, $c); std::vector::foreach(v, note); delete v;",
    "var v = std::vector::create<pair<byte>>(0); \
     for (var k = 0; k < 5; k = k + 1) { std::vector::add(&v, both<byte>(k, $a)); } \
     expect(v[4].left == 4); note(v[$b % 5].right); delete v;",
    "var s: byte[] = $s; var t: byte[] = $t; var joined = std::str::concat(s, t); \
     expect(std::str::starts_with(joined, s) && std::str::ends_with(joined, t)); \
     note(std::str::index_of(joined, $a)); delete joined;",
    "var s: byte[] = $s; var kept = std::str::from_string(s); std::str::reverse(s); \
     note(<byte>std::str::equal(s, kept)); std::str::reverse(kept); \
     expect(std::str::equal(s, kept)); delete kept;",
    "var s: byte[] = $s; std::str::to_upper(s); expect(std::str::index_of(s, 'q') == -1); \
     std::str::to_lower(s[len s / 2:]);",
    "var n = $a; var room: byte[10]; var text = std::str::utoa(n, room, 10); var back = 0; \
     for (var k = 0; k < len text; k = k + 1) { back = back * 10 + text[k] - '0'; } \
     expect(back == n);",
    "var room: byte[6]; \
     std::vector::foreach(std::str::itoa(<unsafe int>$a, room, $b % 35 + 2), note);",
    "var s: byte[] = $s; var room: byte[5]; std::copy<byte>(room, s); \
     expect(std::str::starts_with(s, room[:std::math::min(5, len s)]));",
    "var nodes: node[4]; var list: * node = null; var n = $a % 4; \
     for (var k = 0; k < 4; k = k + 1) { nodes[k].key = k; std::ilist::add(&list, &nodes[k]); } \
     std::ilist::remove(&list, &nodes[n]); expect(std::ilist::length(list) == 3); \
     note(std::ilist::next(list, &nodes[(n + 1) % 4])->key);",
];

/// These bring in much code, so they are rarer.
const LARGE_SCENARIOS: &[&str] = &[
    "std::fmt::print([std::fmt::fu($a), std::fmt::fs(\" \"), std::fmt::fi(<unsafe int>$b)]);",
    "var dots: byte[16]; var x = $a % 6; \
     var fb = graphics::framebuffer { pixels = &dots[0], width = 4, height = 4 }; \
     graphics::line(&fb, 1, 2, x, $b % 6, 9); expect(dots[9] == 9); \
     std::vector::foreach<byte>(dots, note);",
    "var dots: byte[16]; \
     var fb = graphics::framebuffer { pixels = &dots[0], width = 4, height = 4 }; \
     graphics::fill_circle(&fb, $a % 5, $b % 5, $c % 3, 7); std::vector::foreach<byte>(dots, note);",
];

impl Generator {
    pub(super) fn library_statement(&mut self) {
        if self.chance(10) && !self.is_hot {
            self.scenario(LARGE_SCENARIOS, 3 * WORK);
        } else {
            self.scenario(SCENARIOS, WORK);
        }
    }
}
