
6371 cycles

  self          total         function
  4581  71.9%    4581  71.9%  fibonacci
  1268  19.9%    1768  27.8%  sum_of_squares
   500   7.8%     500   7.8%  square
     9   0.1%    6361  99.8%  main
    13   0.2%  (4 more)

cycles         line
  4573  71.8%  squares.qll:14  return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
   768  12.1%  squares.qll:7  for (var i = 0; i < count; i = i + 1) {
   500   7.8%  squares.qll:2  return n * n;
   500   7.8%  squares.qll:8  total = total + square(i);
    30   0.5%  (12 more)
exit status: 6
