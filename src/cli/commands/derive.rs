//! `pwhash derive`: a key from a password and a salt, as libsodium's `crypto_pwhash` gives it.

use std::io::{self, Write};

use anyhow::{Context as _, Result, ensure};
use pwhash_core::{Encoding, Profile, Recipe, Scheme};
use serde_json::json;

use crate::context::Context;
use crate::costs::{CostArgs, one_of};
use crate::prompt;

const SCHEMES: &[Scheme] = &[
    Scheme::Argon2id,
    Scheme::Argon2i,
    Scheme::Argon2d,
    Scheme::Scrypt,
    Scheme::Pbkdf2Sha1,
    Scheme::Pbkdf2Sha224,
    Scheme::Pbkdf2Sha256,
    Scheme::Pbkdf2Sha384,
    Scheme::Pbkdf2Sha512,
    Scheme::Pbkdf2Sha3_256,
];

/// Derive a key from a password and a salt, compatible with libsodium
///
/// With --opslimit and --memlimit, the key is the same as that of libsodium's crypto_pwhash. You can
/// also choose the scheme, profile and costs as for `pwhash hash`. The [hash] settings are ignored,
/// so the same command gives the same key on every machine.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The salt: at least 8 bytes; libsodium requires 16 for Argon2 and 32 for scrypt
    #[arg(long)]
    salt: String,
    /// The encoding of --salt
    #[arg(long, value_name = "ENCODING", default_value = "hex",
        value_parser = one_of(&[Encoding::Hex, Encoding::Base64, Encoding::Text], Encoding::word))]
    salt_encoding: Encoding,
    /// The key length in bytes, at least 16
    #[arg(long, short, value_name = "BYTES", default_value_t = 32)]
    length: usize,
    /// The encoding of the printed key
    #[arg(long, default_value = "hex", value_parser = one_of(&[Encoding::Hex, Encoding::Base64], Encoding::word))]
    encoding: Encoding,
    /// Print the key as raw bytes, with no newline
    #[arg(long, conflicts_with = "encoding")]
    raw: bool,
    /// The algorithm [default: argon2id]
    #[arg(long, value_parser = one_of(SCHEMES, Scheme::word))]
    scheme: Option<Scheme>,
    /// A published set of costs [default: libsodium-interactive]
    #[arg(long, value_parser = one_of(Profile::ALL, Profile::word))]
    profile: Option<Profile>,
    /// libsodium's opslimit
    #[arg(long, value_name = "N", requires = "memlimit", conflicts_with_all = ["profile", "CostArgs"])]
    opslimit: Option<u64>,
    /// libsodium's memlimit: a number of bytes, or a size such as 64MiB
    #[arg(long, value_name = "SIZE", requires = "opslimit", value_parser = bytes)]
    memlimit: Option<u64>,
    #[command(flatten)]
    costs: CostArgs,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<()> {
    ensure!(!(args.raw && context.json), "--raw and --json cannot be used together");
    let recipe = choose(&args)?;
    context.settings()?.conventions.parser.limits.admit(&recipe)?;
    let salt = (args.salt_encoding.decode(&args.salt))
        .with_context(|| format!("--salt is not {}; see --salt-encoding", args.salt_encoding))?;
    let key = recipe.derive(&prompt::password()?, &salt, args.length)?;
    if args.raw {
        let mut out = io::stdout();
        let written = out.write_all(&key).and_then(|()| out.flush());
        return written.context("cannot write to standard output");
    }
    let key = args.encoding.encode(&key);
    context.print(&json!({ "key": *key }), || say!("{}", *key))
}

/// Ignores `[hash]`: the same command must always give the same key, on any machine.
fn choose(args: &Args) -> Result<Recipe> {
    let (scheme, costs) = (args.scheme.unwrap_or_default(), args.costs.costs());
    let base = match (args.opslimit.zip(args.memlimit), args.profile) {
        (Some((opslimit, memlimit)), _) => Recipe::libsodium(scheme, opslimit, memlimit),
        (None, Some(profile)) => profile.recipe(args.scheme),
        (None, None) => Ok(Profile::LibsodiumInteractive.recipe(Some(scheme)).or_else(|_| {
            let given = costs.iterations.is_some()
                && (scheme != Scheme::Argon2d || costs.memory.and(costs.parallelism).is_some());
            ensure!(
                given,
                "{scheme} has no default costs here, because libsodium does not support it; give --iterations, and for argon2d also --memory and --parallelism"
            );
            Ok(Recipe::new(scheme))
        })?),
    };
    base.and_then(|base| base.with(&costs)).context(scheme)
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    let bytes = text.parse().ok().or_else(|| pwhash_settings::parse_size(text));
    bytes.ok_or("expected a number of bytes, or a size such as 64MiB")
}
