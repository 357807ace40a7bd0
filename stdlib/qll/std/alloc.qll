// The allocator for machines with no heap device: first fit, over free blocks in address order.
namespace std {
  .constant global HEAP_SIZE: byte = 0x10000;

  // Must be set before the first `alloc`.
  global heap: * byte = null;

  // Comes before each block, so freeing one leaves its contents alone. Some programs read on.
  type _block = struct {
    size: byte;
    next: * _block;
  };

  // Heads the free list. Its size is 1 once the heap has been laid out.
  global _free: _block = _block {};

  .raw function _block_after(block: * _block, words: byte): * _block {
    return <unsafe * _block>(<byte>block + words);
  }

  .raw function alloc(size: byte): * byte {
    if (!_free.size) {
      _free = _block { size = 1, next = <unsafe * _block>heap };
      *_free.next = _block { size = HEAP_SIZE };
    }
    if (size >= HEAP_SIZE) {
      return null;
    }
    var needed = sizeof _block + size;
    var previous = &_free;
    for (var block = _free.next; block; block = block->next) {
      if (block->size >= needed) {
        var spare = block->size - needed;
        var next = block->next;
        if (spare >= sizeof _block) {
          *_block_after(block, needed) = _block { size = spare, next = next };
          next = _block_after(block, needed);
          block->size = needed;
        }
        previous->next = next;
        return <unsafe * byte>_block_after(block, sizeof _block);
      }
      previous = block;
    }
    return null;
  }

  .raw function dealloc(pointer: * byte): void {
    if (!pointer) {
      return;
    }
    var block = <unsafe * _block>(<byte>pointer - sizeof _block);
    var previous = &_free;
    var next = _free.next;
    while (next) {
      if (<byte>next > <byte>block) {
        break;
      }
      previous = next;
      next = next->next;
    }
    var size = block->size;
    if (_block_after(block, size) == next) {
      size = size + next->size;
      next = next->next;
    }
    if (_block_after(previous, previous->size) == block) {
      *previous = _block { size = previous->size + size, next = next };
    } else {
      *block = _block { size = size, next = next };
      previous->next = block;
    }
  }
}
