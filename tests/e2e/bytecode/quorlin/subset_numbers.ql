let calls = 0

fn factorial(n: uint8) -> uint256:
    calls += 1
    if n == 0:
        return 1
    return n * factorial(n - 1)

fn main():
    let squares = bytes(6)
    let i = -1
    while true:
        i += 1
        if i % 2 == 0 and not i == 4:
            continue
        elif i > 5 or false:
            break
        squares[i] = i * i
    println(factorial(50), " in ", calls, " calls: ", squares, " é€😀\n", -7 / 2)
