//! The words in which `init` and `check` ask about the rules in an application's own settings.

use pwhash_settings::rules::Rule;

/// `title` is the application's.
pub fn question(rule: Rule, title: &str) -> String {
    match rule {
        Rule::SecondFactorRequired => {
            format!("Does {title} require a second factor, of everyone or of some groups?")
        }
        Rule::PasswordsOff => format!("Are password logins turned off in {title}?"),
        Rule::AppPasswordsOff => format!("Are application passwords turned off in {title}?"),
        Rule::PasswordsExpire => format!("Is password expiry turned on in {title}?"),
        Rule::SecondFactorsOffered => format!("Can users of {title} set up a second factor?"),
        Rule::VerifiedEmailRequired => {
            format!("Does {title} refuse users who have not verified their email address?")
        }
        Rule::LockoutAttempts => {
            format!("After how many wrong passwords does {title} lock a user out? 0 is never.")
        }
        Rule::Pepper => format!("Which file holds the pepper of {title}, if it has one?"),
        Rule::TotpKey => {
            format!("Which file holds the secret key of {title}, if one-time codes should work?")
        }
        Rule::Unprefixed => {
            format!("If the hashes of {title} have no prefix, are they md5, crypt or plaintext?")
        }
    }
}

/// The option of `init` that gives the answer.
pub fn argument_for(rule: Rule) -> String {
    let name = rule.name();
    match rule {
        _ if rule.is_a_flag() => {
            format!("--set app_rules.{name}=yes, or =no")
        }
        Rule::LockoutAttempts => format!("--set app_rules.{name}=NUMBER"),
        Rule::Pepper | Rule::TotpKey => format!("--set {name}_file=FILE"),
        _ => format!("--set {name}=KIND"),
    }
}

/// Without an answer about any other rule, logins only fail, and `init`'s preview shows that.
pub fn can_admit_too_many(rule: Rule) -> bool {
    !matches!(rule, Rule::Pepper | Rule::TotpKey | Rule::Unprefixed)
}
