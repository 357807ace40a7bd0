// `new` and `delete` use the heap device, or `std::alloc` on a machine that has none.
namespace system {
  type _heap_device = struct {
    // Storing a size leaves the block's address here.
    allocate: byte;
    free: * byte;
  };

  global _device: * _heap_device = _find_device();

  // The break peripheral answers this word with the device's address, or else with its error.
  .raw function _find_device(): * _heap_device {
    var port = <unsafe * byte>0x302;
    *port = 0x48454150;
    var answer = *port;
    return answer == 3 ? null : <unsafe * _heap_device>answer;
  }

  .export .raw function alloc(size: byte): * byte {
    var device = _device;
    if (!device) {
      return _alloc_without_device(size);
    }
    device->allocate = size;
    return <unsafe * byte>device->allocate;
  }

  .export .raw function dealloc(pointer: * byte): void {
    var device = _device;
    if (device) {
      device->free = pointer;
    } else {
      _dealloc_without_device(pointer);
    }
  }

  // The heap goes between the frame buffer and the stack, or above the stack if the image reaches
  // that far. The library's globals are the last words of the image.
  .noinline .raw function _alloc_without_device(size: byte): * byte {
    std::heap = std::heap || <unsafe * byte>(<byte>&std::heap < 0x9F000 ? 0xA0000 : 0x100000);
    return std::alloc(size);
  }

  .noinline function _dealloc_without_device(pointer: * byte): void {
    std::dealloc(pointer);
  }
}
