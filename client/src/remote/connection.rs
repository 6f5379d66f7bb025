//! From flags and the environment to a link with a master.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use base64::Engine;
use steinray_common::wire::{Link, Token};
use steinray_common::{Error, Result};

/// Which of the master's two tokens is meant.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Client,
    Worker,
}

/// Secrets are never flags, which every user of the machine could read.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Credentials {
    /// A file that holds the master's token [default: the variable STEINRAY_TOKEN_FILE, or STEINRAY_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificate, or its authority's, to trust for an https master [default: the system's, or SSL_CERT_FILE]
    #[arg(long, value_name = "PEM", env = "STEINRAY_TLS_CA")]
    tls_ca: Option<PathBuf>,
}

impl Credentials {
    pub fn dial(&self, master: &str, role: Role) -> Result<Link> {
        let implied = if self.tls_ca.is_some() { "https" } else { "http" };
        let (scheme, address) = master.split_once("://").unwrap_or((implied, master));
        let scheme = scheme.to_ascii_lowercase();
        let authorities = match (scheme.as_str(), &self.tls_ca) {
            ("https", Some(path)) => certificates(path)?,
            ("https", None) => system_authorities()?,
            ("http", Some(_)) => {
                return Err(Error::input(format!(
                    "--tls-ca or STEINRAY_TLS_CA is given, but {master} does not use TLS, so the token and the data \
                     would travel in the clear; write https://, or leave the certificate out"
                )));
            }
            _ => String::new(),
        };
        Link::dial(&format!("{scheme}://{address}"), self.token(role)?.as_ref(), authorities.as_bytes())
    }

    /// The flag comes first, then a worker's own variable, then the two variables that clients use.
    fn token(&self, role: Role) -> Result<Option<Token>> {
        if role == Role::Worker
            && let Some(token) = read_token(self.token_file.as_deref(), "STEINRAY_WORKER_TOKEN")?
        {
            return Ok(Some(token));
        }
        let file = self.token_file.clone().or_else(|| variable("STEINRAY_TOKEN_FILE").map(PathBuf::from));
        read_token(file.as_deref(), "STEINRAY_TOKEN")
    }
}

/// The variable that a refused client should correct: the first that it reads.
pub fn client_token_variable() -> &'static str {
    if variable("STEINRAY_TOKEN_FILE").is_some() { "STEINRAY_TOKEN_FILE" } else { "STEINRAY_TOKEN" }
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// The token in `file`, or else in the environment's variable `name`.
pub fn read_token(file: Option<&Path>, name: &str) -> Result<Option<Token>> {
    match file {
        Some(path) => Token::new(&read_ascii(path)?, &path.display().to_string()).map(Some),
        None => variable(name).map(|value| Token::new(&value.to_string_lossy(), name)).transpose(),
    }
}

/// A token or a PEM file, however Windows has saved it: with a byte-order mark, or in UTF-16.
pub fn read_ascii(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).map_err(Error::io(path))?;
    // `decode` follows a byte-order mark. Without one, ASCII in UTF-16 is the same bytes, each beside a zero.
    Ok(encoding_rs::UTF_8.decode(&bytes).0.replace('\0', ""))
}

fn certificates(path: &Path) -> Result<String> {
    let text = read_ascii(path)?;
    if !text.contains("BEGIN CERTIFICATE") {
        let problem = "holds no PEM certificate; --tls-ca is the master's certificate, or its authority's";
        return Err(Error::input(format!("{}: {problem}", path.display())));
    }
    Ok(text)
}

/// As PEM: those that SSL_CERT_FILE or SSL_CERT_DIR names, or else those of the platform's own store.
fn system_authorities() -> Result<String> {
    let found = rustls_native_certs::load_native_certs();
    if found.certs.is_empty() {
        let cause = found.errors.first().map_or(String::new(), |error| format!(" ({error})"));
        return Err(Error::input(format!(
            "found no certificate authorities on this system{cause}; name the master's with --tls-ca"
        )));
    }
    let encoded = found.certs.iter().map(|der| base64::engine::general_purpose::STANDARD.encode(der));
    Ok(encoded.map(|text| format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n")).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_read_in_each_encoding_that_windows_saves() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("token");
        for text in ["s3cret\r\n", "\u{feff}s3cret\r\n"] {
            let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
            for bytes in [text.as_bytes().to_vec(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
                std::fs::write(&path, &bytes).unwrap();
                assert_eq!(read_token(Some(&path), "").unwrap().unwrap().reveal(), "s3cret", "{bytes:?}");
            }
        }
    }
}
