error: index 2 is outside an array of length 2
  --> stock.qz:19:10
   |
19 |     sell(items[i], 3);
   |          ^^^^^^^^
   |
   = note: in main at stock.qz:19
           in the top level at stock.qz:15

107 instructions

        self                total         function
          61  57.0%           104  97.2%  main
          43  40.2%            43  40.2%  sell
           3   2.8%           107 100.0%  the top level

instructions         line
          23  21.5%  stock.qz:16  var items = [{name: "bolt", stock: 5}, {name: "nut", stock: 2}];
          15  14.0%  stock.qz:19  sell(items[i], 3);
          13  12.1%  stock.qz:18  while (i < 3) {
          10   9.3%  stock.qz:4  var left = item.stock - count;
           8   7.5%  stock.qz:5  if (left < 0) {
           8   7.5%  stock.qz:11  sold = sold + count;
          30  28.0%  (9 more)
