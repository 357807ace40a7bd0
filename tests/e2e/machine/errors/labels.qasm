@start:
  constant r1 @strat
  jmp r1
data @start 1 2 3
