const LIMIT = 3

fn area(width: uint8, height: uint8):
    return widht * height

fn main():
    LIMIT = 4
    if area(1) > limit:
        break
