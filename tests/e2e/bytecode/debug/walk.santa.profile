error: division by zero
  --> walk.santa:23:29
   |
23 | part_two: [1, 0] |> map(|n| 1 / n)
   |                             ^^^^^
   |
   = note: in a lambda at walk.santa:23
           in part_two at walk.santa:23

144 instructions

        self                total         function
          80  55.6%            80  55.6%  total
          22  15.3%            22  15.3%  a lambda at line 4
          14   9.7%           125  86.8%  part_one
           9   6.2%             9   6.2%  counter
           7   4.9%             7   4.9%  a lambda at line 23
           5   3.5%             5   3.5%  the top level
           7   4.9%  (2 more)

instructions         line
          67  46.5%  walk.santa:9  let total = |list, sum| match list {
          14   9.7%  walk.santa:11  [first, ..rest] { total(rest, sum + first) }
          12   8.3%  walk.santa:4  calls = calls + 1;
          10   6.9%  walk.santa:5  step * calls
          10   6.9%  walk.santa:23  part_two: [1, 0] |> map(|n| 1 / n)
           5   3.5%  walk.santa:1  let counter = || {
          26  18.1%  (8 more)
