enum Shape:
    Dot
    Box(uint8, uint8)

trait Named:
    fn name() -> str
    fn greet() -> str:
        return f"I am {self.name()}"

impl Named for Shape:
    fn name() -> str:
        match self:
            Shape.Box(w, h) if w == h: return "a square"
            Shape.Box: return "a box"
            _: return "a dot"

fn double(text: str) -> Result[uint256, str]:
    return Ok(2 * parse_uint(text)?)

fn main():
    for shape in [Shape.Dot, Shape.Box(2, 2), Shape.Box(1, 2)]:
        println(shape, ": ", shape.greet())
    let (offset, table) = (2 ** 200, HashMap())
    for n in range(20):
        table[n] = double(to_string(n)).map(|it| it + offset)
    println(table[19], double("x"))
    println(transact(|| [table.clear(), Shape.Box(256, 0)]), len(table))
    println(read_file("../quorlin.rs").is_err())
    return offset * offset
