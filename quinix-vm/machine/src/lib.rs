//! The QPU emulator: CPU, MMU, devices and JIT.
