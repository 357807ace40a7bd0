//! Writes a frame of the display to a file.

use crate::files;
use crate::outcome::Failure;
use quinix_machine::Frame;
use std::path::Path;

/// Each pixel is `0xRRGGBB`. They go row by row from the top left.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub width: u32,
    pub height: u32,
    pub pixels: &'a [u32],
}

impl<'a> From<Frame<'a>> for Picture<'a> {
    fn from(frame: Frame<'a>) -> Self {
        Self { width: frame.width, height: frame.height, pixels: frame.pixels }
    }
}

/// As PNG if that is the extension, and otherwise as binary PPM.
pub fn write<'a>(path: &Path, frame: impl Into<Picture<'a>>) -> Result<(), Failure> {
    let frame = frame.into();
    let is_png = files::extension(path) == "png";
    let header =
        if is_png { String::new() } else { format!("P6\n{} {}\n255\n", frame.width, frame.height) };
    let mut bytes = header.into_bytes();
    bytes.try_reserve_exact(3 * frame.pixels.len()).map_err(|_| {
        files::cannot("write", path, "the frame is too large for the host's limit on memory")
    })?;
    bytes.extend(frame.pixels.iter().flat_map(|pixel| pixel.to_be_bytes().into_iter().skip(1)));
    if !is_png {
        return files::write(path, &bytes);
    }
    // PNG has no empty picture.
    if frame.pixels.is_empty() {
        return Ok(());
    }
    let png = encode_png(frame, &bytes);
    files::write(path, &png.map_err(|error| files::cannot("write", path, error))?)
}

fn encode_png(frame: Picture, rgb: &[u8]) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, frame.width, frame.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    writer.finish()?;
    Ok(bytes)
}
