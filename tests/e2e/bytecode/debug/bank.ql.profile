error: overflow: -1 does not fit `uint64`
 --> bank.ql:8:9
  |
8 |         self.balances[to] += amount - FEE
  |         ^^^^^^^^^^^^^^^^^
  |
  = note: in Bank::pay at bank.ql:8
          in main at bank.ql:19

264 instructions

        self                total         function
         122  46.2%           128  48.5%  Bank::pay
          87  33.0%           261  98.9%  main
          32  12.1%           134  50.8%  closure 3
           7   2.7%             7   2.7%  Bank
           7   2.7%            43  16.3%  closure 4
           6   2.3%             6   2.3%  zero 0:61
           3   1.1%  (1 more)

instructions         line
          66  25.0%  bank.ql:8  self.balances[to] += amount - FEE
          39  14.8%  bank.ql:16  for amount in [5, 3]:
          37  14.0%  bank.ql:14  let pay = |amount| bank.pay(rich, amount)
          32  12.1%  bank.ql:7  fn pay(to: address, amount: uint64):
          24   9.1%  bank.ql:9  self.log.push(f"paid {amount}")
          15   5.7%  bank.ql:15  println(transact(|| pay(0)))
          51  19.3%  (7 more)
