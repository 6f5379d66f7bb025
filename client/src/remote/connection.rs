//! From flags and the environment to a link with a master.

use std::path::{Path, PathBuf};

use steinray_common::wire::{Link, Token};
use steinray_common::{Error, Result};

/// Where the usual systems keep their certificate authorities.
const SYSTEM_AUTHORITIES: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

/// Secrets are never flags, which every user of the machine could read.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Credentials {
    /// A file that holds the master's token [default: the variable STEINRAY_TOKEN]
    #[arg(long, value_name = "FILE", env = "STEINRAY_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// The certificate, or its authority's, to trust for an https master [default: the system's]
    #[arg(long, value_name = "PEM", env = "STEINRAY_TLS_CA")]
    tls_ca: Option<PathBuf>,
}

impl Credentials {
    /// Without a token file, the token is that of `variable`, or else of STEINRAY_TOKEN.
    pub fn dial(&self, master: &str, variable: &str) -> Result<Link> {
        let token = match read_token(self.token_file.as_deref(), variable)? {
            None => read_token(None, "STEINRAY_TOKEN")?,
            token => token,
        };
        let scheme = if self.tls_ca.is_some() { "https" } else { "http" };
        let url = if master.contains("://") { master.to_owned() } else { format!("{scheme}://{master}") };
        let authorities = match &self.tls_ca {
            _ if !url.starts_with("https:") => Vec::new(),
            Some(path) => std::fs::read(path).map_err(Error::io(path))?,
            None => SYSTEM_AUTHORITIES.iter().find_map(|path| std::fs::read(path).ok()).ok_or_else(|| {
                Error::input("this system has no certificate authorities; name the master's with --tls-ca")
            })?,
        };
        Link::dial(&url, token.as_ref(), &authorities)
    }
}

/// The token in `file`, or else in the environment's `variable` unless that is empty.
pub fn read_token(file: Option<&Path>, variable: &str) -> Result<Option<Token>> {
    if let Some(path) = file {
        let text = std::fs::read_to_string(path).map_err(Error::io(path))?;
        return Token::new(&text, &path.display().to_string()).map(Some);
    }
    let value = std::env::var_os(variable).filter(|value| !value.is_empty());
    value.map(|value| Token::new(&value.to_string_lossy(), variable)).transpose()
}

/// Parses a size such as `512MB`, `4G` or `2GiB`.
pub fn bytes(text: &str) -> std::result::Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000_f64), |prefix| (prefix, 1024.0));
    match (number.trim().parse::<f64>(), ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * base.powi(power as i32)) as u64),
        _ => Err("expected a size such as 512MB, 4GB or 2GiB".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::bytes;

    #[test]
    fn sizes_are_decimal_unless_they_say_otherwise() {
        let sizes = ["17", "1.5 kB", "4G", "512Mi", "2GiB"].map(|text| bytes(text).unwrap());
        assert_eq!(sizes, [17, 1500, 4_000_000_000, 512 << 20, 2 << 30]);
        assert!(["", "GB", "-1", "4 gallons", "nan"].iter().all(|text| bytes(text).is_err()));
    }
}
