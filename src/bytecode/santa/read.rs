//! What `read` reads: a file, a URL, or a puzzle's input.
//!
//! The session token is sent with one request alone, for a puzzle's input. That request follows
//! no redirect, and no message holds the token.

use super::proxy::Proxies;
use crate::files;
use iri_string::types::{IriReferenceStr, IriStr};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use ureq::Body;
use ureq::http::{Response, Uri};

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
    proxies: Proxies,
}

impl Reader {
    pub fn beside(program: Option<&Path>) -> Self {
        let token = std::env::var(TOKEN_VARIABLE).ok().map(|token| token.trim().to_owned());
        let folder = program.and_then(Path::parent).map(Path::to_owned);
        let token = token.filter(|token| !token.is_empty());
        Self { folder, site: SITE.to_owned(), token, proxies: Proxies::from_environment() }
    }

    pub fn read(&self, path: &str) -> io::Result<String> {
        match path.split_once("://") {
            Some(("aoc", puzzle)) => self.puzzle_input(puzzle),
            Some(("http" | "https", _)) => self.download(path, None),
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
        let text = self.download(&format!("{}/{year}/day/{day}/input", self.site), Some(token))?;
        // The run can go on even if the input cannot be kept.
        files::write(&path, text.as_bytes()).unwrap_or_else(|failure| failure.print());
        Ok(text)
    }

    /// Redirects are followed here, because each scheme has its own proxy.
    fn download(&self, url: &str, token: Option<&str>) -> io::Result<String> {
        let (mut url, deadline) = (url.to_owned(), Instant::now() + TIMEOUT);
        for _ in 0..=MAX_REDIRECTS {
            let response = self.get(&url, token, deadline)?;
            let location = response.headers().get("Location");
            match location.filter(|_| response.status().is_redirection() && token.is_none()) {
                Some(location) => url = redirected(&url, location.as_bytes())?,
                None => return text_of(response, token.is_some()),
            }
        }
        Err(io::Error::other(format!("the server redirects more than {MAX_REDIRECTS} times")))
    }

    fn get(&self, url: &str, token: Option<&str>, deadline: Instant) -> io::Result<Response<Body>> {
        let url: Uri = url.parse().map_err(io::Error::other)?;
        let mut request = ureq::get(&url)
            .config()
            .proxy(self.proxies.for_url(&url)?)
            .timeout_global(Some(deadline.saturating_duration_since(Instant::now())))
            .http_status_as_error(false)
            .max_redirects(0)
            .build()
            .header("User-Agent", concat!("quinix/", env!("CARGO_PKG_VERSION")));
        if let Some(token) = token {
            request = request.header("Cookie", format!("session={token}"));
        }
        request.call().map_err(io::Error::other)
    }
}

/// Where a `Location` header leads from `url`.
fn redirected(url: &str, location: &[u8]) -> io::Result<String> {
    let location = String::from_utf8_lossy(location);
    if location.starts_with("http://") || location.starts_with("https://") {
        return Ok(location.into_owned());
    }
    match (IriStr::new(url), IriReferenceStr::new(&location)) {
        (Ok(url), Ok(relative)) => Ok(relative.resolve_against(url.to_absolute()).to_string()),
        _ => Err(io::Error::other(format!("cannot follow the server's redirect to `{location}`"))),
    }
}

fn text_of(mut response: Response<Body>, is_puzzle: bool) -> io::Result<String> {
    if !response.status().is_success() {
        let hint = is_puzzle.then(|| format!("; is the puzzle out, and {TOKEN_VARIABLE} current?"));
        let (status, hint) = (response.status(), hint.unwrap_or_default());
        return Err(io::Error::other(format!("the server answered {status}{hint}")));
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
        let (folder, token) = (Some(folder.to_owned()), Some(TOKEN.to_owned()));
        (Reader { folder, site, token, proxies: Proxies::default() }, server)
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
    fn a_request_goes_to_the_proxy_of_its_scheme() {
        let (mut reader, proxy) = reader_with_site(Path::new("."), "403 Forbidden");
        let site = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        reader.proxies = Proxies::from_variables(|name| match name {
            "HTTP_PROXY" => Some(reader.site.clone()),
            "HTTPS_PROXY" => Some("unusable://".into()),
            _ => None,
        });
        reader.read(&format!("http://{site}/data")).unwrap_err();
        assert!(proxy.join().unwrap().starts_with(&format!("connect {site} ")));
        let refusal = reader.read(&format!("https://{site}/data")).unwrap_err();
        assert!(refusal.to_string().contains("HTTPS_PROXY"), "{refusal}");
    }

    #[test]
    fn a_redirect_is_taken_from_the_url_that_gave_it() {
        for (location, url) in [
            ("c", "http://a/b/c"),
            ("../c?d", "http://a/c?d"),
            ("//e/", "http://e/"),
            ("https://e", "https://e"),
        ] {
            assert_eq!(redirected("http://a/b/old#part", location.as_bytes()).unwrap(), url);
        }
    }

    #[test]
    fn without_a_token_the_file_to_save_is_named() {
        let reader = Reader { token: None, ..Reader::beside(Some(Path::new("puzzles/a.santa"))) };
        let message = reader.read("aoc://2019/3").unwrap_err().to_string();
        assert!(message.contains("aoc2019_day03.input"), "{message}");
    }
}
