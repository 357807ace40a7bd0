println(“one”)
let two = "2\q"
fn three():
	return 3
