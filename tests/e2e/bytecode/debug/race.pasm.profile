
14 instructions

        self                total         function
          10  71.4%            10  71.4%  main
           4  28.6%             4  28.6%  runner

instructions         line
           1   7.1%  race.pasm:3  PUSH_I32 0
           1   7.1%  race.pasm:4  NEW_ARRAY
           1   7.1%  race.pasm:5  SET_GLOBAL 0
           1   7.1%  race.pasm:6  PUSH_CONST "hare"
           1   7.1%  race.pasm:7  SPAWN runner
           1   7.1%  race.pasm:8  YIELD
           8  57.1%  (8 more)
