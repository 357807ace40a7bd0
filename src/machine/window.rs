//! The display's window, its keys, and the pacing of virtual time to real time.

use super::picture::Picture;
use crate::outcome::Failure;
use minifb::{InputCallback, ScaleMode, WindowOptions};
use quinix_machine::{CYCLES_PER_MILLISECOND, Frame, Key, Keys};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub const DEFAULT_SCALE: u32 = 2;
/// However often the guest flips, the window is drawn no more often than this.
const FRAME_TIME: Duration = Duration::from_millis(8);
/// How often a window with nothing new to show answers the window system.
pub const IDLE_TIME: Duration = Duration::from_millis(50);
/// A guest that has fallen further behind real time than this does not rush to catch up.
const MAX_LAG: Duration = Duration::from_millis(100);
const LONGEST_SIDE: usize = 16_384;

pub struct Window {
    window: minifb::Window,
    pixels: Vec<u32>,
    size: (usize, usize),
    has_new_frame: bool,
    last_drawn: Instant,
    keyboard: Keyboard,
    was_active: bool,
    /// The real time of the guest's start.
    epoch: Instant,
}

#[derive(Clone, Default)]
struct Keyboard(Rc<RefCell<KeyStates>>);

#[derive(Default)]
struct KeyStates {
    held: Vec<minifb::Key>,
    /// Since the last flip, so that the guest sees even the briefest tap.
    pressed: Vec<minifb::Key>,
}

impl Keyboard {
    /// Those that are held, or were pressed since the last call.
    fn take(&self) -> Vec<minifb::Key> {
        let KeyStates { held, pressed } = &mut *self.0.borrow_mut();
        pressed.drain(..).chain(held.iter().copied()).collect()
    }

    fn release_all(&self) {
        self.0.borrow_mut().held.clear();
    }
}

impl InputCallback for Keyboard {
    fn add_char(&mut self, _: u32) {}

    fn set_key_state(&mut self, key: minifb::Key, down: bool) {
        let KeyStates { held, pressed } = &mut *self.0.borrow_mut();
        held.retain(|&other| other != key);
        if down {
            held.push(key);
            if !pressed.contains(&key) {
                pressed.push(key);
            }
        }
    }
}

impl Window {
    pub fn open((width, height): (u32, u32), scale: u32) -> Result<Self, Failure> {
        let (width, height) = (width as usize, height as usize);
        let scale = (scale as usize).min(LONGEST_SIDE / width.max(height)).max(1);
        let options = WindowOptions {
            resize: true,
            scale_mode: ScaleMode::AspectRatioStretch,
            ..Default::default()
        };
        let mut window = minifb::Window::new("Quinix", width * scale, height * scale, options)
            .map_err(|error| {
                Failure::new(format!(
                    "cannot open a window: {error:?}; `--display-file FILE` needs none"
                ))
            })?;
        window.set_target_fps(0);
        let keyboard = Keyboard::default();
        window.set_input_callback(Box::new(keyboard.clone()));
        let (pixels, now) = (vec![0; width * height], Instant::now());
        Ok(Self {
            window,
            pixels,
            size: (width, height),
            has_new_frame: true,
            last_drawn: now,
            keyboard,
            was_active: false,
            epoch: now,
        })
    }

    pub fn is_open(&self) -> bool {
        self.window.is_open()
    }

    pub fn show(&mut self, frame: Frame) -> Keys {
        self.draw(frame.into());
        self.keys().collect()
    }

    pub fn draw(&mut self, picture: Picture) {
        if !picture.pixels.is_empty() {
            picture.pixels.clone_into(&mut self.pixels);
            self.size = (picture.width as usize, picture.height as usize);
            self.has_new_frame = true;
        }
        self.refresh();
    }

    /// Those that are held, or were pressed since the last call.
    pub fn keys(&mut self) -> impl Iterator<Item = Key> + use<> {
        self.keyboard.take().into_iter().filter_map(translate)
    }

    /// Draws the latest frame and reads the window's events, if it is time to.
    pub fn refresh(&mut self) {
        let waited = self.last_drawn.elapsed();
        if waited < if self.has_new_frame { FRAME_TIME } else { IDLE_TIME } {
            return;
        }
        self.last_drawn = Instant::now();
        // A frame that the window system refuses is only a frame lost.
        let _ = self.window.update_with_buffer(&self.pixels, self.size.0, self.size.1);
        self.has_new_frame = false;
        // A key's release goes to whichever window has the focus by then. On macOS minifb gives
        // the focus the wrong way round, so any change counts there.
        let is_active = self.window.is_active();
        let has_changed = std::mem::replace(&mut self.was_active, is_active) != is_active;
        if has_changed && (!is_active || cfg!(target_os = "macos")) {
            self.keyboard.release_all();
        }
    }

    /// Sleeps until real time has caught up with the guest's.
    pub fn keep_pace(&mut self, cycles: u64) {
        self.wait_until(Duration::from_millis(cycles / CYCLES_PER_MILLISECOND));
    }

    /// The same, for a guest that has run for `virtual_time`. Closing the window ends the wait.
    pub fn wait_until(&mut self, virtual_time: Duration) {
        self.epoch += self.epoch.elapsed().saturating_sub(virtual_time + MAX_LAG);
        loop {
            let ahead = virtual_time.saturating_sub(self.epoch.elapsed());
            std::thread::sleep(ahead.min(IDLE_TIME));
            self.refresh();
            if ahead <= IDLE_TIME || !self.is_open() {
                return;
            }
        }
    }
}

fn translate(key: minifb::Key) -> Option<Key> {
    use minifb::Key::*;
    Some(match key {
        Left => Key::Left,
        Right => Key::Right,
        Up => Key::Up,
        Down => Key::Down,
        Space => Key::Space,
        Escape => Key::Escape,
        Enter | NumPadEnter => Key::Enter,
        Tab => Key::Tab,
        Backspace => Key::Backspace,
        Delete => Key::Delete,
        LeftShift | RightShift => Key::Shift,
        LeftCtrl | RightCtrl => Key::Control,
        LeftAlt | RightAlt => Key::Alt,
        LeftSuper | RightSuper => Key::Meta,
        Apostrophe => Key::Ascii(b'\''),
        Backquote => Key::Ascii(b'`'),
        Backslash => Key::Ascii(b'\\'),
        Comma => Key::Ascii(b','),
        Equal => Key::Ascii(b'='),
        LeftBracket => Key::Ascii(b'['),
        Minus => Key::Ascii(b'-'),
        Period => Key::Ascii(b'.'),
        RightBracket => Key::Ascii(b']'),
        Semicolon => Key::Ascii(b';'),
        Slash => Key::Ascii(b'/'),
        // Digits and letters are numbered as the digits of base 36.
        _ => Key::Ascii(char::from_digit(key as u32, 36)? as u8),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use minifb::Key::{A, B};

    #[test]
    fn a_tap_shows_once_and_a_held_key_until_the_focus_is_lost() {
        let mut keyboard = Keyboard::default();
        for (key, down) in [(A, true), (B, true), (B, false)] {
            keyboard.set_key_state(key, down);
        }
        assert!(keyboard.take().contains(&B));
        assert_eq!(keyboard.take(), [A]);
        keyboard.release_all();
        assert_eq!(keyboard.take(), []);
    }
}
