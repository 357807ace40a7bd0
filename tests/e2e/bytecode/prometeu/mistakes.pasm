.func main retruns=1
    PUSH_CONST “hello”
    PUHS_I32 1
    PUSH_I32 1 2
