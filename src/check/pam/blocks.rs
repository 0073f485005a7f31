//! The blocks of PAM lines that we ship, which are the only ones that `check` and `init` advise.

/// Where the package puts the files of pam.d/.
pub(crate) const EXAMPLES: &str = "/usr/share/doc/libpam-pwhash/pam.d";
pub(crate) const ENABLE_PROFILES: &str = "pam-auth-update --enable pwhash pwhash-password";
pub(crate) const COMMON_AUTH: &str = "/etc/pam.d/common-auth";
pub const COMMON_SESSION: &str = "/etc/pam.d/common-session";

/// The pam-auth-update profile that makes private homes for our accounts and no others.
pub const HOMES_PROFILE: &str = "pwhash-homes";
/// What that profile adds to a stack.
pub const HOMES_LINES: [&str; 2] = [
    "session [success=ignore default=1] pam_pwhash.so",
    "session [default=ignore] pam_mkhomedir.so umask=0077",
];
