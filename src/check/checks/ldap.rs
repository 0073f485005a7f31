//! pam_ldap beside pam_unix in common-auth, and the profile `pwhash-ldap-first` that reorders them.

use crate::findings::Findings;
use crate::pam::blocks::COMMON_AUTH;
use crate::pam::dispatch::{Person, REFUSED, action};
use crate::pam::fail2ban;
use crate::pam::stack::{Line, flattened};
use crate::platform::{self, Tool};

const PROFILE: &str = "pwhash-ldap-first";
/// The modules in Debian's own common-auth. Any other, such as pam_faillock, may depend on the order.
const USUAL: [&str; 7] = ["cap", "deny", "ldap", "localuser", "permit", "pwhash", "unix"];
/// The arguments of Debian's own pam_ldap line, which are the only ones that the profile repeats.
const USUAL_ARGUMENTS: [&str; 2] = ["minimum_uid=1000", "use_first_pass"];

pub(crate) fn check(stack: &[&Line], findings: &mut Findings) {
    let mut shared = flattened(stack.iter().copied());
    shared.retain(|line| line.place.file == COMMON_AUTH);
    let ldap = Vec::from_iter(shared.iter().filter(|line| line.name() == "ldap"));
    let [line] = ldap[..] else { return };

    if line.has("try_first_pass")
        && action(line, REFUSED) == "die"
        && let Some(command) = platform::disable_profile(PROFILE)
    {
        return findings.warning(
            "pam",
            format!("{}: the profile pwhash-ldap-first admits LDAP users, although the profile ldap, which checks their accounts, is off", line.place),
            format!("if LDAP users should not log in, run `{command}`"),
        );
    }
    let failure = Person::of_directory().false_failure(stack);
    if let Some(place) =
        failure.filter(|place| place.file == COMMON_AUTH && fail2ban::is_installed())
    {
        let is_usual = line.arguments == USUAL_ARGUMENTS
            && shared.iter().all(|line| USUAL.contains(&line.name()));
        let fix = if is_usual && Tool::find() == Some(Tool::PamAuthUpdate) {
            format!("run `{}`", Tool::PamAuthUpdate.enable(PROFILE))
        } else {
            format!(
                "this file has settings of your own, so read \"LDAP users\" in {} before you reorder it",
                platform::manual_page("install")
            )
        };
        findings.warning("pam", fail2ban::false_failure_message(&place, "an LDAP user"), fix);
    }
}
