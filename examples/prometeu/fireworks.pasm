; Fireworks over a town. Each rocket is a coroutine, which sleeps until its turn; a gunner spawns
; them, and a painter draws the sky and moves the sparks. A spark is a closure over its own state.
;
;     quinix run examples/prometeu/fireworks.pasm --display 320x180 --display-scale 3
;
; Space fires another rocket. The show lasts twenty seconds.

.globals 2                          ; 0: the random seed, 1: the sparks

; The painter.
.func main
    PUSH_I32 2024
    SET_GLOBAL 0
    PUSH_I32 0
    NEW_ARRAY
    SET_GLOBAL 1
    SPAWN gunner
frame:
    CALL paint_sky
    CALL move_sparks
    CALL paint_town
    SYSCALL input.buttons
    PUSH_I32 0x10                   ; A
    BIT_AND
    PUSH_I32 0
    EQ
    JMP_IF_TRUE wait
    SPAWN rocket
wait:
    YIELD
    FRAME_SYNC
    SYSCALL clock.millis
    PUSH_I32 20000
    LT
    JMP_IF_TRUE frame
    HALT
.end

.func gunner
fire:
    SPAWN rocket
    PUSH_I32 30
    CALL random
    PUSH_I32 10
    ADD
    SLEEP
    FRAME_SYNC
    JMP fire
.end

; Sends up one spark, sleeps while it climbs, and bursts where it has got to.
.func rocket locals=4               ; x, y, colour, sparks left
    PUSH_I32 260
    CALL random
    PUSH_I32 30
    ADD
    SET_LOCAL 0
    PUSH_I32 70
    CALL random
    PUSH_I32 25
    ADD
    SET_LOCAL 1
    PUSH_I32 0x1000000
    CALL random
    PUSH_I32 0x804060
    BIT_OR
    SET_LOCAL 2

    GET_LOCAL 0
    GET_LOCAL 1
    PUSH_I32 110
    ADD
    PUSH_CONST 0.0
    PUSH_CONST -4.2
    PUSH_I32 0xFFF0C0
    PUSH_I32 30
    CALL add_spark
    PUSH_I32 30
    SLEEP
    FRAME_SYNC

    PUSH_I32 120
    SET_LOCAL 3
burst:
    GET_LOCAL 0
    GET_LOCAL 1
    CALL velocity
    GET_LOCAL 2
    PUSH_I32 20
    CALL random
    PUSH_I32 35
    ADD
    CALL add_spark
    GET_LOCAL 3
    PUSH_I32 1
    SUB
    DUP
    SET_LOCAL 3
    PUSH_I32 0
    GT
    JMP_IF_TRUE burst
    RET
.end

; A random point of the unit disc.
.func velocity returns=2 locals=2
again:
    CALL random_fraction
    DUP
    SET_LOCAL 0
    DUP
    MUL
    CALL random_fraction
    DUP
    SET_LOCAL 1
    DUP
    MUL
    ADD
    PUSH_I32 1
    GT
    JMP_IF_TRUE again
    GET_LOCAL 0
    GET_LOCAL 1
    RET
.end

.func add_spark params=6            ; x, y, dx, dy, colour, ticks to live
    GET_GLOBAL 1
    GET_LOCAL 0
    GET_LOCAL 1
    GET_LOCAL 2
    GET_LOCAL 3
    GET_LOCAL 4
    GET_LOCAL 5
    SYSCALL clock.tick
    ADD
    SYSCALL clock.tick
    MAKE_CLOSURE spark
    ARRAY_PUSH
    RET
.end

; Draws itself where it is by now, and says whether it still burns.
.func spark returns=1 captures=7 locals=1   ; x, y, dx, dy, colour, last tick, first tick; age
    SYSCALL clock.tick
    GET_CAPTURE 6
    SUB
    SET_LOCAL 1
    GET_CAPTURE 2
    GET_LOCAL 1
    MUL
    GET_CAPTURE 0
    ADD
    TO_INT
    GET_LOCAL 1
    PUSH_CONST 0.012                ; half of gravity
    MUL
    GET_CAPTURE 3
    ADD
    GET_LOCAL 1
    MUL
    GET_CAPTURE 1
    ADD
    TO_INT
    PUSH_I32 2
    DUP
    GET_CAPTURE 4
    SYSCALL display.fill_rect
    SYSCALL clock.tick
    GET_CAPTURE 5
    LT
    RET
.end

; Calls each spark, and keeps those that still burn.
.func move_sparks locals=2          ; the sparks so far, one of them
    GET_GLOBAL 1
    SET_LOCAL 0
    PUSH_I32 0
    NEW_ARRAY
    SET_GLOBAL 1
next:
    GET_LOCAL 0
    ARRAY_LEN
    PUSH_I32 0
    EQ
    JMP_IF_TRUE done
    GET_LOCAL 0
    ARRAY_POP
    DUP
    SET_LOCAL 1
    CALL_CLOSURE 0, 1
    JMP_IF_FALSE next
    GET_GLOBAL 1
    GET_LOCAL 1
    ARRAY_PUSH
    JMP next
done:
    RET
.end

; Bands that grow lighter toward the horizon.
.func paint_sky locals=1            ; band
    PUSH_I32 0
    SET_LOCAL 0
band:
    PUSH_I32 0
    GET_LOCAL 0
    PUSH_I32 10
    MUL
    PUSH_I32 320
    PUSH_I32 10
    GET_LOCAL 0
    PUSH_I32 0x030204
    MUL
    PUSH_I32 0x000012
    ADD
    SYSCALL display.fill_rect
    GET_LOCAL 0
    PUSH_I32 1
    ADD
    DUP
    SET_LOCAL 0
    PUSH_I32 18
    LT
    JMP_IF_TRUE band
    RET
.end

; Houses of different heights, each with one lit window.
.func paint_town locals=2           ; x, the roof's y
    PUSH_I32 0
    SET_LOCAL 0
house:
    PUSH_I32 166
    GET_LOCAL 0
    DUP
    MUL
    PUSH_I32 31
    MOD
    SUB
    SET_LOCAL 1
    GET_LOCAL 0
    GET_LOCAL 1
    PUSH_I32 15
    PUSH_I32 50
    PUSH_I32 0x06060E
    SYSCALL display.fill_rect
    GET_LOCAL 0
    PUSH_I32 4
    ADD
    GET_LOCAL 1
    PUSH_I32 5
    ADD
    PUSH_I32 2
    PUSH_I32 3
    PUSH_I32 0xE0C060
    SYSCALL display.fill_rect
    GET_LOCAL 0
    PUSH_I32 16
    ADD
    DUP
    SET_LOCAL 0
    PUSH_I32 320
    LT
    JMP_IF_TRUE house
    RET
.end

; A float from -1 to 1.
.func random_fraction returns=1
    PUSH_I32 2001
    CALL random
    PUSH_I32 1000
    SUB
    PUSH_CONST 1000.0
    DIV
    RET
.end

; An int from 0 to just below the argument.
.func random params=1 returns=1
    GET_GLOBAL 0
    PUSH_CONST 6364136223846793005
    MUL
    PUSH_I32 1
    ADD
    DUP
    SET_GLOBAL 0
    PUSH_I32 33
    SHR
    PUSH_I32 0x7FFFFFFF
    BIT_AND
    GET_LOCAL 0
    MOD
    RET
.end
