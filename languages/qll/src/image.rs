//! Where functions and globals lie in memory.

use qllc::typed::{FunctionId, GlobalId, Program};
use quinix_asm::IMAGE_BASE;
use quinix_machine::BootError;
use std::collections::BTreeMap;

/// A word for each function, so that it has an address, and then the globals.
pub struct Image {
    pub words: Vec<u32>,
    /// The number of each function. Its address is that far from the image's start.
    pub functions: BTreeMap<FunctionId, u32>,
    pub globals: BTreeMap<GlobalId, u32>,
}

impl Image {
    pub fn of(program: &Program, memory_words: u32) -> Result<Self, BootError> {
        let data_words: usize = program.globals.values().map(|it| it.ty.words as usize).sum();
        let image_words = program.functions.len() + data_words;
        if IMAGE_BASE as usize + image_words > memory_words as usize {
            return Err(BootError::ImageTooLarge { image_words, memory_words });
        }
        let mut image = Self {
            words: vec![0; program.functions.len()],
            functions: program.functions.keys().copied().zip(0..).collect(),
            globals: BTreeMap::new(),
        };
        // Backwards, since the library takes its own globals for the end of the image.
        for (&id, global) in program.globals.iter().rev() {
            image.globals.insert(id, image.end());
            let end = image.words.len() + global.ty.words as usize;
            image.words.extend(global.initial.iter().flatten());
            image.words.resize(end, 0);
        }
        Ok(image)
    }

    pub fn end(&self) -> u32 {
        IMAGE_BASE + self.words.len() as u32
    }
}
