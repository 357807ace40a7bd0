//! The emulator through its public interface.

mod agreement;
mod behaviour;
mod programs;

use quinix_diagnostics::Sources;

fn assemble(text: &str) -> Vec<u32> {
    let mut sources = Sources::default();
    let file = sources.add("test.qasm", text);
    let image = quinix_asm::parse(&sources, file).and_then(|unit| quinix_asm::link(&unit));
    image.unwrap_or_else(|errors| panic!("{}", errors[0].render(&sources, false))).words().to_vec()
}
