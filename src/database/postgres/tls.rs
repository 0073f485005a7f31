//! How far a server must prove who it is. Whoever can pose as the database can log in as anyone.

use std::path::{Path, PathBuf};
use std::{error::Error, fs, sync::LazyLock};

use openssl::ssl::{SslConnector, SslFiletype, SslMethod, SslVerifyMode, SslVersion};
use openssl::x509::store::{X509Store, X509StoreBuilder};
use openssl::{error::ErrorStack, x509::X509};
use postgres_openssl::TlsConnector;

use crate::postgres::url::Server;

/// Made once, since it reads all of the system's authorities, which takes as long as a hash.
static BASE: LazyLock<Result<SslConnector, ErrorStack>> =
    LazyLock::new(|| Ok(SslConnector::builder(SslMethod::tls_client())?.build()));

/// libpq's `sslmode`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Mode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Default)]
pub(crate) struct Tls {
    pub(crate) mode: Option<Mode>,
    /// The authorities to trust in place of the system's.
    pub(crate) roots: Option<PathBuf>,
    /// Whether the URL asks for the system's by name.
    pub(crate) system_roots: bool,
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
}

impl Tls {
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        if self.mode == Some(Mode::VerifyCa) && self.roots.is_none() {
            // Anyone can get a certificate for some name from a public authority.
            return Err("sslmode=verify-ca needs a file of your own in sslrootcert");
        }
        if self.system_roots && self.mode.is_some_and(|mode| mode != Mode::VerifyFull) {
            return Err("sslrootcert=system needs sslmode=verify-full");
        }
        if self.certificate.is_some() != self.key.is_some() {
            return Err("give both sslcert and sslkey, or neither");
        }
        Ok(())
    }

    pub(crate) fn mode(&self, server: &Server) -> Mode {
        let asked = self.roots.is_some() || self.system_roots || self.certificate.is_some();
        match self.mode {
            _ if server.socket().is_some() => Mode::Disable,
            Some(Mode::Require) if self.roots.is_some() => Mode::VerifyCa,
            Some(mode) => mode,
            None if server.is_loopback() && !asked => Mode::Prefer,
            None => Mode::VerifyFull,
        }
    }

    /// Reads the files afresh, so that a renewed certificate needs no restart.
    pub(crate) fn connector(&self, server: &Server) -> Result<TlsConnector, Box<dyn Error>> {
        let unusable = |key, path: &PathBuf| {
            format!("{key}: {} is not a readable PEM file of that kind", path.display())
        };
        let mode = self.mode(server);
        let mut session = BASE.as_ref().map_err(Clone::clone)?.configure()?;
        session.set_min_proto_version(Some(SslVersion::TLS1_2))?;
        session.set_verify_hostname(mode == Mode::VerifyFull);
        if mode < Mode::VerifyCa {
            session.set_verify(SslVerifyMode::NONE);
        }
        if let Some(roots) = &self.roots {
            session.set_verify_cert_store(
                authorities(roots).ok_or_else(|| unusable("sslrootcert", roots))?,
            )?;
        }
        if let (Some(certificate), Some(key)) = (&self.certificate, &self.key) {
            (session.set_certificate_chain_file(certificate))
                .map_err(|_| unusable("sslcert", certificate))?;
            (session.set_private_key_file(key, SslFiletype::PEM))
                .map_err(|_| unusable("sslkey", key))?;
        }
        Ok(TlsConnector::new(session, &server.host))
    }
}

fn authorities(path: &Path) -> Option<X509Store> {
    let certificates =
        X509::stack_from_pem(&fs::read(path).ok()?).ok().filter(|all| !all.is_empty())?;
    let mut store = X509StoreBuilder::new().ok()?;
    certificates.into_iter().try_for_each(|certificate| store.add_cert(certificate)).ok()?;
    Some(store.build())
}

#[cfg(test)]
mod tests {
    use super::Mode;
    use crate::postgres::url::Url;

    #[test]
    fn only_this_machine_is_trusted_without_a_certificate() {
        for (address, mode) in [
            ("db.example", Mode::VerifyFull),
            ("192.0.2.1", Mode::VerifyFull),
            ("localhost.example", Mode::VerifyFull),
            ("127.0.0.1.example", Mode::VerifyFull),
            ("localhost", Mode::Prefer),
            ("[::1]", Mode::Prefer),
            ("localhost?sslrootcert=/ca", Mode::VerifyFull),
            ("localhost?sslrootcert=system", Mode::VerifyFull),
            ("db.example?sslmode=require&sslrootcert=/ca", Mode::VerifyCa),
            ("db.example?sslmode=disable", Mode::Disable),
            ("?sslmode=verify-full", Mode::Disable),
        ] {
            let url = Url::parse(&format!("postgresql://{address}")).unwrap();
            assert_eq!(url.tls.mode(&url.servers[0]), mode, "{address}");
        }
    }
}
