//! TLS and certificate checks. Anyone who can impersonate the database can log in as any user.

use std::fs::{self, Metadata};
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::OnceLock;

use openssl::error::ErrorStack;
use openssl::pkey::PKey;
use openssl::ssl::{
    Ssl, SslContext, SslContextBuilder, SslMethod, SslMode, SslOptions, SslVerifyMode, SslVersion,
};
use openssl::x509::{X509, verify::X509CheckFlags};
use pwhash_store::policy::{self, Attempt};
use zeroize::Zeroizing;

use crate::failure::Failure;

/// libpq's `sslmode`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Default)]
pub(crate) struct Policy {
    pub(crate) mode: Option<Mode>,
    /// The CA certificates to trust instead of the system's.
    pub(crate) roots: Option<PathBuf>,
    /// Whether the URL has `sslrootcert=system`.
    pub(crate) system_roots: bool,
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
}

impl Policy {
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        if self.mode == Some(Mode::VerifyCa) && self.roots.is_none() {
            // Anyone can get a certificate for some name from a public authority.
            return Err("sslmode=verify-ca needs your own CA file in sslrootcert");
        }
        if self.system_roots && self.mode.is_some_and(|mode| mode != Mode::VerifyFull) {
            return Err("sslrootcert=system needs sslmode=verify-full");
        }
        if self.certificate.is_some() != self.key.is_some() {
            return Err("give both sslcert and sslkey, or neither");
        }
        Ok(())
    }

    /// For a server that is reached over TCP.
    pub(crate) fn mode(&self, is_loopback: bool) -> Mode {
        let asked = self.roots.is_some() || self.system_roots || self.certificate.is_some();
        match self.mode {
            Some(Mode::Require) if self.roots.is_some() => Mode::VerifyCa,
            Some(mode) => mode,
            None if is_loopback && !asked => Mode::Prefer,
            None => Mode::VerifyFull,
        }
    }

    /// Only reads the files. OpenSSL is not started until a server has agreed to TLS.
    pub(crate) fn read_files(&self) -> Files {
        let read = |parameter, path: &Option<PathBuf>| {
            let path = path.clone()?;
            // Opening a pipe would wait for a writer, past any deadline.
            let read = |it: Metadata| if it.is_file() { fs::read(&path) } else { Ok(Vec::new()) };
            let text = path.metadata().and_then(read);
            let remark = text.as_ref().err().map(|it| policy::remark(it, Attempt::Read(&path)));
            let (text, remark) =
                (Zeroizing::new(text.unwrap_or_default()), remark.unwrap_or_default());
            Some(Pem { parameter, path, text, remark })
        };
        Files {
            roots: read("sslrootcert", &self.roots),
            identity: read("sslcert", &self.certificate).zip(read("sslkey", &self.key)),
        }
    }
}

/// The content of the files that a [`Policy`] names.
pub(crate) struct Files {
    roots: Option<Pem>,
    /// Our certificate and its key.
    identity: Option<(Pem, Pem)>,
}

struct Pem {
    parameter: &'static str,
    path: PathBuf,
    /// Empty if the file could not be read.
    text: Zeroizing<Vec<u8>>,
    /// What SELinux or AppArmor has to do with that.
    remark: String,
}

impl Pem {
    fn unusable(&self) -> Failure {
        let Pem { parameter, path, remark, .. } = self;
        let path = path.display();
        Failure::Tls(format!(
            "{parameter}: {path} cannot be read, or is not a PEM file of the right kind{remark}"
        ))
    }

    /// At least one.
    fn certificates(&self) -> Result<Vec<X509>, Failure> {
        let all = X509::stack_from_pem(&self.text).ok().filter(|all| !all.is_empty());
        all.ok_or_else(|| self.unusable())
    }
}

impl From<ErrorStack> for Failure {
    fn from(error: ErrorStack) -> Failure {
        Failure::Tls(error.to_string())
    }
}

impl Files {
    pub(crate) fn is_empty(&self) -> bool {
        self.roots.is_none() && self.identity.is_none()
    }

    pub(crate) fn session(&self, mode: Mode, host: &str) -> Result<Ssl, Failure> {
        let verifies = mode >= Mode::VerifyCa;
        let context = match &self.roots {
            None if verifies => trusting_the_system()?,
            None => new_context()?.build(),
            Some(roots) => {
                let mut context = new_context()?;
                for authority in roots.certificates()? {
                    context.cert_store_mut().add_cert(authority)?;
                }
                context.build()
            }
        };
        let mut session = Ssl::new(&context)?;
        session.set_verify(if verifies { SslVerifyMode::PEER } else { SslVerifyMode::NONE });
        let address = host.parse::<IpAddr>();
        if address.is_err() {
            session.set_hostname(host)?;
        }
        if mode == Mode::VerifyFull {
            let checks = session.param_mut();
            checks.set_hostflags(X509CheckFlags::NO_PARTIAL_WILDCARDS);
            match address {
                Ok(address) => checks.set_ip(address)?,
                Err(_) => checks.set_host(host)?,
            }
        }
        if let Some((certificate, key)) = &self.identity {
            let mut chain = certificate.certificates()?;
            session.set_certificate(&chain.remove(0))?;
            chain.into_iter().try_for_each(|issuer| session.add_chain_cert(issuer))?;
            // With no passphrase given, OpenSSL would ask the terminal for one.
            PKey::private_key_from_pem_passphrase(&key.text, b"")
                .and_then(|key| session.set_private_key(&key))
                .map_err(|_| key.unusable())?;
        }
        Ok(session)
    }
}

/// Unlike `SslConnector`, it starts with no trusted CAs.
fn new_context() -> Result<SslContextBuilder, ErrorStack> {
    let mut context = SslContextBuilder::new(SslMethod::tls_client())?;
    context.set_min_proto_version(Some(SslVersion::TLS1_2))?;
    context.set_options(SslOptions::NO_COMPRESSION);
    context.set_cipher_list("DEFAULT:!aNULL:!eNULL:!MD5:!3DES:!RC4:!SRP:!PSK")?;
    // A write that would block is tried again later, from a buffer that may have grown.
    context.set_mode(SslMode::ACCEPT_MOVING_WRITE_BUFFER | SslMode::ENABLE_PARTIAL_WRITE);
    Ok(context)
}

/// Built once, since loading all the system's CA certificates takes as long as a hash.
fn trusting_the_system() -> Result<SslContext, ErrorStack> {
    static CONTEXT: OnceLock<Result<SslContext, ErrorStack>> = OnceLock::new();
    let make = || {
        let mut context = new_context()?;
        context.set_default_verify_paths()?;
        Ok(context.build())
    };
    CONTEXT.get_or_init(make).clone()
}
