// Intrusive lists. T is a pointer to a struct with a member `next: T`; a list is its first element.
namespace std::ilist {
  function add<T>(ilist: * T, el: T): bool {
    if (!ilist) {
      return false;
    }
    while (*ilist) {
      ilist = &(*ilist)->next;
    }
    *ilist = el;
    return true;
  }

  function remove<T>(ilist: * T, el: T): void {
    if (!ilist) {
      return;
    }
    while (*ilist) {
      if (*ilist == el) {
        *ilist = el->next;
        return;
      }
      ilist = &(*ilist)->next;
    }
  }

  // Wraps from the last element to the first.
  function next<T>(ilist: T, el: T): T {
    for (var at = ilist; at; at = at->next) {
      if (at == el) {
        return <T>at->next || ilist;
      }
    }
    return null;
  }

  function foreach<T>(ilist: T, fn: (T) => void): void {
    for (var at = ilist; at; at = at->next) {
      fn(at);
    }
  }

  function length<T>(ilist: T): byte {
    var count = 0;
    for (var at = ilist; at; at = at->next) {
      count = count + 1;
    }
    return count;
  }
}
