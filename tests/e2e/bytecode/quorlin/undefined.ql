fn main():
    let total = 1
    return totl
