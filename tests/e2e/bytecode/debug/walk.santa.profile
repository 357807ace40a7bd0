error: division by zero
  --> walk.santa:22:19
   |
22 | [1, 0] |> map(|n| 1 / n)
   |                   ^^^^^
   |
   = note: in a lambda at walk.santa:22
           in the top level at walk.santa:22

147 instructions

        self                total         function
          80  54.4%            80  54.4%  total
          22  15.0%            22  15.0%  a lambda at line 4
          16  10.9%           147 100.0%  the top level
          13   8.8%            44  29.9%  walk
           9   6.1%             9   6.1%  counter
           7   4.8%             7   4.8%  a lambda at line 22

instructions         line
          66  44.9%  walk.santa:9  let total = |list, sum| match list {
          14   9.5%  walk.santa:11  [first, ..rest] { total(rest, sum + first) }
          12   8.2%  walk.santa:4  calls = calls + 1;
          10   6.8%  walk.santa:5  step * calls
          10   6.8%  walk.santa:22  [1, 0] |> map(|n| 1 / n)
           7   4.8%  walk.santa:21  puts(walk(#{"steps": [3, 4]}));
          28  19.0%  (9 more)
