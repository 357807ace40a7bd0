struct Point:
    x uint8
    y: uint8

fn main():
    let a = 1 +
    if a == 1
        println("one")
    else:
        println("other")
    return a a
