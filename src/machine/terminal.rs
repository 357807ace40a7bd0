//! Connects a machine to this process: standard streams, files, a disk, and a window or picture.

use super::flags::{MachineFlags, Model};
use super::folder::Folders;
use super::input::{Input, Line};
use super::picture;
use super::window::{self, Window};
use crate::outcome::Failure;
use crate::stdout::{self, Output};
use crate::{files, signals};
use quinix_machine::{Config, Fault, Frame, Host, Keys, Machine, Stop};
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

const SECTOR_BYTES: u64 = 512;

pub struct Terminal {
    /// Whether each fault gets a line on standard error, even if the guest handles it.
    pub(super) logs_faults: bool,
    input: Input,
    /// Flushed whenever the machine calls `attend`, and before any wait.
    output: Output,
    folders: Folders,
    disk: Option<File>,
    window: Option<Window>,
    picture: Option<PathBuf>,
    /// What went wrong on this side. It ends the run.
    failure: Option<Failure>,
}

impl Terminal {
    /// Opens what `flags` name, and describes the machine that has it. The file peripheral's
    /// paths start at `folder`.
    pub fn open(flags: &MachineFlags, folder: &Path) -> Result<(Self, Config), Failure> {
        let common = &flags.common;
        if common.display.is_none() && (common.keyboard || common.display_file.is_some()) {
            let flag = if common.keyboard { "--keyboard" } else { "--display-file" };
            return Err(Failure::new(format!("`{flag}` needs `--display WxH`")));
        }
        let mut folders = Folders::new(folder);
        for folder in &flags.allow_dir {
            folders.allow(folder).map_err(|error| files::cannot("allow", folder, error))?;
        }
        let (disk, disk_sectors) = flags.disk.as_deref().map(open_disk).transpose()?.unzip();
        let scale = common.display_scale.unwrap_or(window::DEFAULT_SCALE);
        let window_size = common.display.filter(|_| common.display_file.is_none());

        let mut config = Config::default();
        config.memory_words = flags.size.unwrap_or(config.memory_words);
        config.heap_device = flags.machine == Model::Quinix;
        config.disk_sectors = disk_sectors;
        config.display = common.display;
        config.keyboard = common.keyboard;
        let terminal = Self {
            logs_faults: false,
            input: Input::new(),
            output: Output::buffered(),
            folders,
            disk,
            window: window_size.map(|size| Window::open(size, scale)).transpose()?,
            picture: common.display_file.clone(),
            failure: None,
        };
        Ok((terminal, config))
    }

    /// Runs `machine` to its end. A guest that idles for ever sleeps until the user stops it.
    pub fn run(&mut self, machine: &mut Machine, limit: Option<u64>) -> Stop {
        let stop = machine.run_until(limit.unwrap_or(u64::MAX), self);
        while stop == Stop::Idle && self.sleep().is_continue() {}
        stop
    }

    /// Flushes the console, and tells of any failure on the host's side.
    pub fn close(self) -> Result<(), Failure> {
        let lost = (!self.output.finish()).then(Failure::of_output);
        self.failure.or(lost).map_or(Ok(()), Err)
    }

    /// If that fails, the run ends at the next chance.
    fn flush(&mut self) {
        let _ = self.output.flush();
    }

    fn should_go_on(&self) -> ControlFlow<()> {
        let closed = self.window.as_ref().is_some_and(|window| !window.is_open());
        let stop = closed || self.failure.is_some() || stdout::is_lost() || signals::is_pending();
        if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Sleeps until something may have happened, keeping the window alive.
    fn sleep(&mut self) -> ControlFlow<()> {
        self.flush();
        self.should_go_on()?;
        self.input.wait(if self.window.is_some() { window::IDLE_TIME } else { Duration::MAX });
        if let Some(window) = &mut self.window {
            window.refresh();
        }
        ControlFlow::Continue(())
    }

    fn disk_at(&mut self, offset: u64) -> io::Result<&mut File> {
        let disk = self.disk.as_mut().ok_or(ErrorKind::NotFound)?;
        disk.seek(SeekFrom::Start(offset))?;
        Ok(disk)
    }
}

/// The file, and how many sectors it has.
fn open_disk(path: &Path) -> Result<(File, u32), Failure> {
    let cannot = |cause: &dyn std::fmt::Display| files::cannot("attach the disk", path, cause);
    let mut file = files::open_to_change(path).map_err(|error| cannot(&error))?;
    match file.seek(SeekFrom::End(0)).map_err(|error| cannot(&error))? / SECTOR_BYTES {
        0 => Err(cannot(&"it is shorter than one sector of 512 bytes")),
        sectors => Ok((file, sectors.try_into().unwrap_or(u32::MAX))),
    }
}

impl Host for Terminal {
    fn write_console(&mut self, text: &str) -> io::Result<()> {
        self.output.write_all(text.as_bytes())
    }

    fn read_console(&mut self) -> Option<Vec<u8>> {
        loop {
            match self.input.take_line() {
                Line::Ready(line) => return Some(line),
                Line::NotYet => self.sleep().continue_value()?,
                Line::Ended => return None,
            }
        }
    }

    fn read_file(&mut self, path: &str) -> io::Result<Vec<u8>> {
        self.folders.read(path)
    }

    fn write_file(&mut self, path: &str, text: &str) -> io::Result<()> {
        files::replace(&self.folders.resolve(path)?, text.as_bytes())
    }

    fn read_disk(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.disk_at(offset)?.read_exact(bytes)
    }

    /// Unbuffered, so that the write survives this process being killed.
    fn write_disk(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.disk_at(offset)?.write_all(bytes)
    }

    fn flush_disk(&mut self) -> io::Result<()> {
        self.disk_at(0)?.sync_all()
    }

    fn show(&mut self, frame: Frame) -> Keys {
        if let Some(Err(failure)) = self.picture.as_deref().map(|path| picture::write(path, frame))
        {
            self.failure = Some(failure);
        }
        self.window.as_mut().map(|window| window.show(frame)).unwrap_or_default()
    }

    fn note_fault(&mut self, fault: Fault, ip: u32) {
        if self.logs_faults {
            self.flush();
            // If standard error is closed, there is nowhere left to say so.
            let _ = writeln!(io::stderr(), "[FAULT] {fault}, at ip {ip:#06x}");
        }
    }

    fn attend(&mut self, cycles: u64) -> ControlFlow<()> {
        self.flush();
        if let Some(window) = &mut self.window {
            window.keep_pace(cycles);
        }
        self.should_go_on()
    }
}
