namespace list {
  type node<T> = struct { value: T; next: * node<T>; };

  function push<T>(head: * node<T>, value: T): * node<T> {
    return new node<T> = node<T> { value = value, next = head };
  }

  function fold<T, A>(head: * node<T>, start: A, step: (A, T) => A): A {
    return head ? fold(head->next, step(start, head->value), step) : start;
  }
}

using list;

function add<T>(a: T, b: T): T { return a + b; }
function add_length(total: byte, text: string): byte { return total + len text; }
function size<T>(): byte { return sizeof T; }

function main(): byte {
  var numbers: * node<float> = null;
  numbers = push(push(numbers, 1.5f), 2);
  show("floats", <byte>(fold(numbers, 0.0f, add<float>) * 10));
  var words = push<string>(push<string>(null, "one"), "three");
  show("lengths", fold(words, 0, add_length));
  show("sizes", size<node<string>>() * 10 + size<node<int>.value>());
  return 0;
}
