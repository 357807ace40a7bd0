#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| quinix_fuzz::pasm(input));
