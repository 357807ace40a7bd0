// Growable arrays: slices whose data came from `new`.
namespace std {
  type vector<T> = T[];
}

namespace std::vector {
  function create<T>(n: byte): vector<T> {
    var vec = new T[n];
    len vec = 0;
    return vec;
  }

  function from_array<T>(arr: T[]): vector<T> {
    return new T[len arr] = arr;
  }

  function destroy<T>(vec: vector<T>): void {
    delete vec;
  }

  function add<T>(vec: * vector<T>, element: T): void {
    var length = len *vec;
    if (length == cap *vec) {
      _grow(vec);
    }
    len *vec = length + 1;
    vec->[length] = element;
  }

  // If there is no room the vector stays full, and `add` traps.
  function _grow<T>(vec: * vector<T>): void {
    var larger = new T[cap *vec * 2 || 1] = *vec;
    if (larger) {
      len larger = len *vec;
      delete *vec;
      *vec = larger;
    }
  }

  function remove<T>(vec: * vector<T>, index: byte): void {
    var elements = *vec;
    // Traps if there is no such element.
    elements[index];
    for (var i = index + 1; i < len elements; i = i + 1) {
      elements[i - 1] = elements[i];
    }
    len *vec = len elements - 1;
  }

  function remove_by<T, C>(vec: * vector<T>, fn: (T, C) => bool, context: C): void {
    var index = find_by<T, C>(*vec, fn, context);
    if (index != -1) {
      remove<T>(vec, index);
    }
  }

  function find<T>(vec: vector<T>, el: T): byte {
    for (var i = 0; i < len vec; i = i + 1) {
      if (vec[i] == el) {
        return i;
      }
    }
    return -1;
  }

  function find_by<T, C>(vec: vector<T>, fn: (T, C) => bool, context: C): byte {
    for (var i = 0; i < len vec; i = i + 1) {
      if (fn(vec[i], context)) {
        return i;
      }
    }
    return -1;
  }

  function foreach<T>(vec: vector<T>, fn: (T) => void): void {
    for (var i = 0; i < len vec; i = i + 1) {
      fn(vec[i]);
    }
  }
}
