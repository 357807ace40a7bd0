//! `quinix bundle`: a copy of this executable, with a program at its end.
//!
//! After the runtime come the program's file, a JSON array of its name and the flags to run it
//! with, the lengths of those two as little-endian `u64`, and [`MAGIC`].

use crate::args::{BuildArgs, CheckArgs, Cli, Command, CompileFlags, Engine, Tool};
use crate::files;
use crate::outcome::Failure;
use clap::Parser;
use std::ffi::OsString;
use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

const MAGIC: &[u8; 8] = b"QUINIXB1";
const TRAILER_BYTES: u64 = 24;

/// The path that stands for the program in this executable, and its contents.
static CARRIED: OnceLock<(PathBuf, Vec<u8>)> = OnceLock::new();

#[derive(clap::Args)]
pub struct BundleArgs {
    /// An image or a bytecode file, or the sources of one
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The executable to write
    #[arg(short, long, value_name = "PROGRAM")]
    output: PathBuf,
    #[command(flatten)]
    compile: CompileFlags,
    /// Flags of `quinix run` that the program always gets
    #[arg(last = true, value_name = "FLAGS")]
    flags: Vec<String>,
}

pub fn bundle(args: &BundleArgs) -> Result<(), Failure> {
    files::refuse_to_replace_input(&args.output, &args.files)?;
    let (name, program) = built(&args.files, compile_flags(args)?)?;
    let words: Vec<&String> = [&name].into_iter().chain(&args.flags).collect();

    let runtime = std::env::current_exe();
    let runtime =
        runtime.map_err(|error| Failure::new(format!("cannot find this executable: {error}")))?;
    files::refuse_to_replace_input(&args.output, std::slice::from_ref(&runtime))?;
    let words = serde_json::json!(words).to_string().into_bytes();
    let lengths = [&program, &words].map(|part| (part.len() as u64).to_le_bytes());
    let cannot_read = |error| files::cannot("read", &runtime, error);
    let whole = [
        &std::fs::read(&runtime).map_err(cannot_read)?[..],
        &program,
        &words,
        lengths.as_flattened(),
        MAGIC,
    ];
    files::write(&args.output, &whole.concat())?;
    if args.output.is_file() {
        let permissions = runtime.metadata().map_err(cannot_read)?.permissions();
        std::fs::set_permissions(&args.output, permissions)
            .map_err(|error| files::cannot("write", &args.output, error))?;
    }
    Ok(())
}

/// How to build the program, so that it behaves as `quinix run` would with the kept flags.
fn compile_flags(args: &BundleArgs) -> Result<CompileFlags, Failure> {
    let command =
        ["quinix", "run", "program"].into_iter().chain(args.flags.iter().map(String::as_str));
    let wrong =
        |cause: &dyn Display| Failure::new(format!("the flags after `--` are wrong: {cause}"));
    let Command::Run(mut run) =
        Cli::try_parse_from(command).map_err(|error| wrong(&error.kind()))?.command
    else {
        unreachable!("the command is `run`")
    };
    run.files.clone_from(&args.files);
    run.suit(Tool::Run)?;
    if run.engine == Engine::Bytecode && !crate::bytecode::handles(&args.files) {
        return Err(wrong(&"QLL is bundled as an image, which the interpreter cannot run"));
    }
    let compile = CompileFlags { level: args.compile.level.or(run.compile.level), ..args.compile };
    Ok(if run.check_heap { compile.unoptimised_by_default() } else { compile })
}

/// The name and the contents of the one file that is the program. A source that needs no other file
/// stays as it is, so that errors can show its lines.
fn built(files: &[PathBuf], compile: CompileFlags) -> Result<(String, Vec<u8>), Failure> {
    let name = Path::new(files[0].file_name().unwrap_or_default());
    let extension = match files::extension(name).as_str() {
        "qll" | "qasm" | "o" => "elf",
        "ql" => "qbc",
        _ => {
            crate::check(&CheckArgs { files: files.to_vec(), compile })?;
            return Ok((name.to_string_lossy().into(), files::read(&files[0])?));
        }
    };
    let args = BuildArgs { files: files.to_vec(), output: name.with_extension(extension), compile };
    Ok((args.output.to_string_lossy().into(), crate::built(&args)?))
}

/// The command line that runs the program in this executable, if it has one.
pub fn command_line() -> Option<Vec<OsString>> {
    let executable = std::env::current_exe().ok()?;
    let mut file = File::open(&executable).ok()?;
    let end = file.seek(SeekFrom::End(0)).ok()?;
    let mut read_before = |end: u64, length: u64| {
        file.seek(SeekFrom::Start(end.checked_sub(length)?)).ok()?;
        let mut bytes = vec![0; length as usize];
        file.read_exact(&mut bytes).ok().map(|()| bytes)
    };
    let trailer = read_before(end, TRAILER_BYTES)?;
    let &[program_bytes, words_bytes] = trailer.strip_suffix(MAGIC)?.as_chunks().0 else {
        return None;
    };
    let (program_bytes, words_bytes) =
        (u64::from_le_bytes(program_bytes), u64::from_le_bytes(words_bytes));
    let words: Vec<String> =
        serde_json::from_slice(&read_before(end - TRAILER_BYTES, words_bytes)?).ok()?;
    let (name, flags) = words.split_first()?;

    let path = executable.with_file_name(name);
    let takes_arguments = files::extension(&path) == "qbc";
    CARRIED
        .set((path.clone(), read_before(end - TRAILER_BYTES - words_bytes, program_bytes)?))
        .ok()?;
    let fixed = ["quinix".into(), "run".into(), path.into()]
        .into_iter()
        .chain(flags.iter().map(Into::into));
    Some(
        fixed
            .chain(takes_arguments.then(|| "--".into()))
            .chain(std::env::args_os().skip(1))
            .collect(),
    )
}

/// The contents of `path`, if that is the program in this executable.
pub fn carried(path: &Path) -> Option<&'static [u8]> {
    CARRIED.get().filter(|it| it.0 == path).map(|it| &it.1[..])
}
