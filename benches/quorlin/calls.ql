# Function calls: Fibonacci and Takeuchi.
fn fib(n: int64) -> int64:
    if n <= 1:
        return n
    return fib(n - 1) + fib(n - 2)

fn tak(x: int64, y: int64, z: int64) -> int64:
    if y >= x:
        return z
    return tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y))

fn main():
    let n = 34
    return fib(n) + tak(n - 6, n - 14, n - 24)
