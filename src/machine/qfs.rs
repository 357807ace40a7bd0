//! `qfs`: makes and reads disks. A disk is changed in memory and then replaced whole.

use super::flags::number;
use super::reference::Error;
use crate::files;
use crate::outcome::{self, Failure};
use clap::{Args, CommandFactory, Parser, Subcommand};
use quinix_diagnostics::{Diagnostic, Sources};
use quinix_qfs::{Disk, Kind, MAX_NAME_LENGTH, SECTOR_BYTES};
use std::path::{Path, PathBuf};

/// Make and read QFS disks
#[derive(Parser)]
#[command(name = "qfs", version, args_override_self = true)]
pub struct Qfs {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    options: Options,
}

/// Any of them may come before the command.
#[derive(Args)]
struct Options {
    /// For `create`: sectors of 512 bytes
    #[arg(short, long, global = true, value_name = "N", default_value = "1024", value_parser = number::<u32>)]
    sectors: u32,
    /// For `create`: sectors for the allocation table; 0 is as many as the disk needs
    #[arg(short, long, global = true, value_name = "N", default_value = "0", value_parser = number::<u32>)]
    fat_sectors: u32,
    /// For `create`: copy this folder's contents, making the disk larger if they need it
    #[arg(long, global = true, value_name = "DIR")]
    from: Option<PathBuf>,
    /// For `add`: the file's name on the disk [default: its base name]
    #[arg(short, long, global = true)]
    name: Option<String>,
    /// For `add`: mark the file as executable
    #[arg(short = 'x', long, global = true)]
    exec: bool,
    /// For `extract`: the file to write [default: its own name]
    #[arg(short, long, global = true, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Accepted for old scripts; each command says what it did anyway
    #[arg(short, long, global = true)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Make a disk
    Create {
        #[arg(default_value = "out.qfs")]
        image: PathBuf,
    },
    /// Add a file to the root
    Add { image: PathBuf, file: PathBuf },
    /// Make a directory
    Mkdir { image: PathBuf, path: String },
    /// List a directory
    #[command(visible_alias = "ls")]
    List {
        image: PathBuf,
        #[arg(default_value = "/")]
        path: String,
    },
    /// Copy a file out
    #[command(visible_alias = "get")]
    Extract { image: PathBuf, path: String },
    /// Print the superblock, the used entries of the allocation table, and the root
    Dump { image: PathBuf },
}

pub fn qfs(args: Qfs) -> Result<u8, Error> {
    let message = match args.command {
        Some(command) => execute(command, args.options),
        None => Ok(Qfs::command().render_help().to_string()),
    };
    message.and_then(|text| files::print(&text)).map(|()| 0).map_err(Error::cannot_start)
}

/// Returns what to print.
fn execute(command: Command, options: Options) -> Result<String, Failure> {
    let Options { sectors, fat_sectors, from, name, exec, output, verbose: _ } = options;
    match command {
        Command::Create { image } => {
            create(&image, sectors, (fat_sectors != 0).then_some(fat_sectors), from.as_deref())
        }
        Command::Add { image, file } => {
            let name = name.unwrap_or_else(|| base_name(&file));
            let contents = files::read(&file)?;
            if name.contains('/') {
                return Err(files::cannot("add", &file, format!("the name `{name}` has a `/`")));
            }
            change(&image, |disk| disk.add_file(&name, &contents, exec))?;
            Ok(format!("added {name}: {} bytes\n", contents.len()))
        }
        Command::Mkdir { image, path } => {
            change(&image, |disk| disk.add_directory(&path))?;
            Ok(format!("made {path}\n"))
        }
        Command::List { image, path } => listing(&open(&image)?, &path).map_err(unreadable(&image)),
        Command::Extract { image, path } => {
            let contents = open(&image)?.read_file(&path).map_err(unreadable(&image))?;
            let output = output.unwrap_or_else(|| base_name(Path::new(&path)).into());
            files::write(&output, &contents)?;
            Ok(format!("extracted {path} to {}: {} bytes\n", output.display(), contents.len()))
        }
        Command::Dump { image } => {
            let disk = open(&image)?;
            Ok(format!("{disk}root:\n{}", listing(&disk, "/").map_err(unreadable(&image))?))
        }
    }
}

fn base_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn unreadable(image: &Path) -> impl Fn(quinix_qfs::Error) -> Failure {
    move |error| files::cannot("read", image, error)
}

fn open(image: &Path) -> Result<Disk, Failure> {
    Disk::from_bytes(files::read(image)?).map_err(unreadable(image))
}

fn change(
    image: &Path,
    edit: impl FnOnce(&mut Disk) -> Result<(), quinix_qfs::Error>,
) -> Result<(), Failure> {
    let mut disk = open(image)?;
    edit(&mut disk).map_err(|error| files::cannot("change", image, error))?;
    files::replace(image, disk.as_bytes()).map_err(|error| files::cannot("write", image, error))
}

fn listing(disk: &Disk, path: &str) -> Result<String, quinix_qfs::Error> {
    let entries = disk.list(path)?;
    if entries.is_empty() {
        return Ok("(no files)\n".to_owned());
    }
    let lines = entries.iter().map(|entry| {
        let kind = match entry.kind {
            Kind::Directory => 'd',
            Kind::Executable => 'x',
            Kind::File => '-',
        };
        format!(
            "{kind} {:MAX_NAME_LENGTH$} {:>10} {:>8}\n",
            entry.name, entry.size, entry.first_sector
        )
    });
    let total = format!("{} file(s), {} sectors free\n", entries.len(), disk.free_sectors());
    Ok(lines.chain([total]).collect())
}

/// A file or, without contents, a directory, by its path on the disk.
struct Item {
    path: String,
    contents: Option<Vec<u8>>,
}

fn create(
    image: &Path,
    mut sectors: u32,
    fat_sectors: Option<u32>,
    from: Option<&Path>,
) -> Result<String, Failure> {
    let mut items = Vec::new();
    if let Some(folder) = from {
        collect(folder, "", &mut Vec::from_iter(image.canonicalize()), &mut items)?;
        sectors = sectors.max(sectors_for(&items).try_into().unwrap_or(u32::MAX));
    }
    let failed = |error| files::cannot("make", image, error);
    let mut disk = Disk::format(sectors, fat_sectors).map_err(failed)?;
    let mut progress = String::new();
    for Item { path, contents } in &items {
        match contents {
            Some(contents) => disk.add_file(path, contents, false).map_err(failed)?,
            None => disk.add_directory(path).map_err(failed)?,
        }
        progress += &format!("added {path}\n");
    }
    files::write(image, disk.as_bytes())?;
    Ok(progress
        + &format!("made {}: {sectors} sectors, {} free\n", image.display(), disk.free_sectors()))
}

/// Room for `items`, their table and some more.
fn sectors_for(items: &[Item]) -> usize {
    let own = |item: &Item| item.contents.as_ref().map_or(1, |it| it.len().div_ceil(SECTOR_BYTES));
    let needed = items.iter().map(own).sum::<usize>() + items.len().div_ceil(4);
    52 + needed + (needed + 100).div_ceil(128)
}

/// Reads a tree depth first, in the order of names. It leaves out the places in `avoided`: the
/// disk itself, and the folders that a link could lead back to.
fn collect(
    folder: &Path,
    prefix: &str,
    avoided: &mut Vec<PathBuf>,
    items: &mut Vec<Item>,
) -> Result<(), Failure> {
    let failed = |error| files::cannot("read", folder, error);
    let entries = folder.read_dir().map_err(failed)?.map(|entry| entry.map(|it| it.path()));
    let mut paths = entries.collect::<Result<Vec<_>, _>>().map_err(failed)?;
    paths.sort();
    avoided.push(folder.canonicalize().map_err(failed)?);
    for source in paths {
        let name = base_name(&source);
        let path = format!("{prefix}/{name}");
        if name.chars().count() > MAX_NAME_LENGTH {
            skip(&source, &format!("its name has more than {MAX_NAME_LENGTH} characters"));
        } else if source.canonicalize().is_ok_and(|real| avoided.contains(&real)) {
            skip(&source, "it would contain itself");
        } else if source.is_dir() {
            items.push(Item { path: path.clone(), contents: None });
            collect(&source, &path, avoided, items)?;
        } else if source.is_file() {
            items.push(Item { path, contents: Some(files::read(&source)?) });
        } else {
            skip(&source, "it is neither a file nor a folder");
        }
    }
    avoided.pop();
    Ok(())
}

fn skip(path: &Path, reason: &str) {
    let warning = Diagnostic::warning(format!("skipping `{}`: {reason}", path.display()));
    outcome::show(&[warning], &Sources::default());
}
