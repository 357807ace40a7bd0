//! What `read` reads: a file, a URL, or a puzzle's input.
//!
//! The session token is sent with one request alone, for a puzzle's input. That request follows
//! no redirect, and no message holds the token.

use crate::files;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

const SITE: &str = "https://adventofcode.com";
const TOKEN_VARIABLE: &str = "SANTA_CLI_SESSION_TOKEN";
const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REDIRECTS: u32 = 10;
const MAX_DOWNLOAD_BYTES: u64 = 256 << 20;

pub struct Reader {
    /// The folder of the program's file, if it came from one.
    folder: Option<PathBuf>,
    site: String,
    token: Option<String>,
}

impl Reader {
    pub fn beside(program: Option<&Path>) -> Self {
        let token = std::env::var(TOKEN_VARIABLE).ok().map(|token| token.trim().to_owned());
        let folder = program.and_then(Path::parent).map(Path::to_owned);
        Self { folder, site: SITE.to_owned(), token: token.filter(|token| !token.is_empty()) }
    }

    pub fn read(&self, path: &str) -> io::Result<String> {
        match path.split_once("://") {
            Some(("aoc", puzzle)) => self.puzzle_input(puzzle),
            Some(("http" | "https", _)) => download(path, None),
            _ => files::read_data(Path::new(path)),
        }
    }

    fn puzzle_input(&self, puzzle: &str) -> io::Result<String> {
        let number = |text: &str| text.parse::<u32>().ok();
        let date = puzzle.split_once('/').and_then(|(year, day)| number(year).zip(number(day)));
        let (year, day) =
            date.ok_or_else(|| io::Error::other("write a puzzle as `aoc://YEAR/DAY`"))?;
        let no_folder =
            || io::Error::other("its input lies beside the program's file, and there is none");
        let path = self
            .folder
            .as_ref()
            .ok_or_else(no_folder)?
            .join(format!("aoc{year}_day{day:02}.input"));
        match files::read_data(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(io::Error::other(format!("`{}`: {error}", path.display()))),
            saved => return saved,
        }
        let Some(token) = &self.token else {
            let path = path.display();
            return Err(io::Error::other(format!(
                "save the input as `{path}`, or set {TOKEN_VARIABLE} to download it"
            )));
        };
        let text = download(&format!("{}/{year}/day/{day}/input", self.site), Some(token))?;
        // The run can go on even if the input cannot be kept.
        files::write(&path, text.as_bytes()).unwrap_or_else(|failure| failure.print());
        Ok(text)
    }
}

fn download(url: &str, token: Option<&str>) -> io::Result<String> {
    let mut request = ureq::get(url)
        .config()
        .timeout_global(Some(TIMEOUT))
        .http_status_as_error(false)
        .max_redirects(if token.is_some() { 0 } else { MAX_REDIRECTS })
        .build()
        .header("User-Agent", concat!("quinix/", env!("CARGO_PKG_VERSION")));
    if let Some(token) = token {
        request = request.header("Cookie", format!("session={token}"));
    }
    let mut response = request.call().map_err(io::Error::other)?;
    if !response.status().is_success() {
        let hint = token.map_or(String::new(), |_| {
            format!("; is the puzzle out, and {TOKEN_VARIABLE} current?")
        });
        return Err(io::Error::other(format!("the server answered {}{hint}", response.status())));
    }
    let body = response.body_mut().with_config().limit(MAX_DOWNLOAD_BYTES).read_to_vec();
    quinix_diagnostics::decode_data(&body.map_err(io::Error::other)?).map_err(io::Error::other)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;
    use std::thread::JoinHandle;

    const TOKEN: &str = "made-up-token";

    /// A reader whose site answers once, on the loopback address. The thread gives the request.
    fn reader_with_site(folder: &Path, status: &'static str) -> (Reader, JoinHandle<String>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let site = format!("http://{}", listener.local_addr().unwrap());
        let server = std::thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let headers = "Location: /elsewhere\r\nContent-Length: 4\r\nConnection: close";
            write!(stream, "HTTP/1.1 {status}\r\n{headers}\r\n\r\n1 2\n").unwrap();
            request.join("\n").to_lowercase()
        });
        (Reader { folder: Some(folder.to_owned()), site, token: Some(TOKEN.to_owned()) }, server)
    }

    #[test]
    fn a_puzzle_is_downloaded_once_and_saved() {
        let folder = tempfile::tempdir().unwrap();
        let (reader, server) = reader_with_site(folder.path(), "200 OK");
        assert_eq!(reader.read("aoc://2019/3").unwrap(), "1 2\n");
        let request = server.join().unwrap();
        assert!(request.starts_with("get /2019/day/3/input "), "{request}");
        assert!(request.contains(&format!("cookie: session={TOKEN}")), "{request}");
        assert!(folder.path().join("aoc2019_day03.input").exists());
        assert_eq!(reader.read("aoc://2019/3").unwrap(), "1 2\n");
    }

    #[test]
    fn a_plain_url_never_gets_the_token() {
        let (reader, server) = reader_with_site(Path::new("."), "200 OK");
        assert_eq!(reader.read(&format!("{}/data", reader.site)).unwrap(), "1 2\n");
        assert!(!server.join().unwrap().contains(TOKEN));
    }

    #[test]
    fn a_refusal_or_redirect_is_an_error_and_saves_nothing() {
        for status in ["400 Bad Request", "302 Found"] {
            let folder = tempfile::tempdir().unwrap();
            let (reader, _server) = reader_with_site(folder.path(), status);
            let message = reader.read("aoc://2019/3").unwrap_err().to_string();
            assert!(message.contains(status) && !message.contains(TOKEN), "{message}");
            assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        }
    }

    #[test]
    fn without_a_token_the_file_to_save_is_named() {
        let reader = Reader { folder: Some("puzzles".into()), site: String::new(), token: None };
        let message = reader.read("aoc://2019/3").unwrap_err().to_string();
        assert!(message.contains("aoc2019_day03.input"), "{message}");
    }
}
