//! Which proxy a download goes through, by the usual environment variables.

use std::io;
use ureq::http::Uri;
use ureq::{Proxy, ProxyProtocol};

/// A variable's name and value.
type Setting = (String, String);

#[derive(Default)]
pub struct Proxies {
    http: Option<Setting>,
    https: Option<Setting>,
    /// The hosts that are reached directly, separated by commas.
    exempt: String,
}

impl Proxies {
    pub fn from_environment() -> Self {
        Self::from_variables(|name| Some(std::env::var_os(name)?.to_string_lossy().into_owned()))
    }

    pub fn from_variables(value_of: impl Fn(&str) -> Option<String>) -> Self {
        let setting = |name: &str| {
            [name.to_owned(), name.to_lowercase()].into_iter().find_map(|name| {
                let value = value_of(&name)?.trim().to_owned();
                (!value.is_empty()).then_some((name, value))
            })
        };
        Self {
            http: setting("HTTP_PROXY").or_else(|| setting("ALL_PROXY")),
            https: setting("HTTPS_PROXY").or_else(|| setting("ALL_PROXY")),
            exempt: setting("NO_PROXY").map(|(_, hosts)| hosts).unwrap_or_default(),
        }
    }

    /// A proxy that cannot be used is an error, since going round it could be what the user wants
    /// least. The message leaves out the variable's value, which may hold a password.
    pub fn for_url(&self, url: &Uri) -> io::Result<Option<Proxy>> {
        let setting = if url.scheme_str() == Some("https") { &self.https } else { &self.http };
        let Some((variable, value)) = setting.as_ref().filter(|_| !self.exempts(url)) else {
            return Ok(None);
        };
        let is_usable = |proxy: &Proxy| {
            matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https)
                && has_usable_address(proxy.uri())
        };
        Proxy::new(value).ok().filter(is_usable).map(Some).ok_or_else(|| {
            io::Error::other(format!(
                "cannot use the proxy in {variable}: it must be `http://HOST:PORT` or `https://HOST:PORT`"
            ))
        })
    }

    /// An entry stands for a host and its subdomains, and may have a `*` at either end.
    fn exempts(&self, url: &Uri) -> bool {
        let host = url.host().unwrap_or_default().trim_matches(['[', ']']).to_lowercase();
        let entries = self.exempt.split(',').map(|entry| entry.trim().to_lowercase());
        entries.filter(|entry| !entry.is_empty()).any(|entry| {
            let domain = entry.trim_start_matches('.');
            entry.strip_prefix('*').is_some_and(|end| host.ends_with(end))
                || entry.strip_suffix('*').is_some_and(|start| host.starts_with(start))
                || host
                    .strip_suffix(domain)
                    .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        })
    }
}

/// A port that is not a number would otherwise be taken as the default one.
fn has_usable_address(proxy: &Uri) -> bool {
    proxy.authority().is_some_and(|address| {
        !address.host().is_empty()
            && (address.port().is_some() || address.as_str().ends_with(address.host()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The proxy's host, `direct`, or the error.
    fn route(variables: &[(&str, &str)], url: &str) -> String {
        let value_of = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1.into());
        match Proxies::from_variables(value_of).for_url(&url.parse().unwrap()) {
            Ok(proxy) => proxy.map_or("direct".into(), |proxy| proxy.host().into()),
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn each_scheme_has_its_own_proxy() {
        let (http, https) = (("HTTP_PROXY", "http://one:1"), ("https_proxy", "two:2"));
        assert_eq!(route(&[http, https], "http://a.test"), "one");
        assert_eq!(route(&[http, https], "https://a.test"), "two");
        assert_eq!(route(&[http], "https://a.test"), "direct");
        assert_eq!(route(&[https, ("HTTP_PROXY", "")], "http://a.test"), "direct");
        assert_eq!(route(&[http, ("ALL_PROXY", "three")], "https://a.test"), "three");
    }

    #[test]
    fn exempt_hosts_are_reached_directly() {
        let variables = [("HTTP_PROXY", "one:1"), ("NO_PROXY", "localhost, a.test,10.*")];
        for (host, way) in [
            ("A.test", "direct"),
            ("b.a.test", "direct"),
            ("ba.test", "one"),
            ("10.1.2.3", "direct"),
        ] {
            assert_eq!(route(&variables, &format!("http://{host}/")), way, "{host}");
        }
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_refused_without_its_password() {
        for value in
            ["socks5://me:secret@one:1", "ftp://one", "http://one:x", "not a url", "http://"]
        {
            let message = route(&[("HTTPS_PROXY", value)], "https://a.test");
            assert!(
                message.contains("HTTPS_PROXY") && !message.contains("secret"),
                "{value}: {message}"
            );
        }
    }
}
