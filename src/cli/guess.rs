//! Points to the right command when someone types a word from useradd, passwd or a similar tool.
//!
//! These are not aliases: each command keeps one name, and a wrong guess changes nothing.

use clap::error::ErrorKind;

/// The words that people try, what they want to do, and the arguments that do it.
type Guess = (&'static str, &'static str, &'static str);

const USER: &[Guess] = &[
    ("add adduser useradd create new", "add a user", "user add NAME"),
    ("passwd password chpasswd setpass reset", "change a password", "user passwd NAME"),
    ("set usermod mod modify edit change update chsh chfn", "change a user", "user set NAME"),
    ("chage expire", "set an expiry date", "user set NAME --expires DATE"),
    (
        "group groups groupadd addgroup gpasswd",
        "add a user to a group",
        "user set NAME --add-group GROUP",
    ),
    ("remove delete del rm userdel deluser", "delete a user", "user remove NAME"),
    ("disable lock block suspend deactivate", "lock a user out", "user disable NAME"),
    ("enable unblock activate", "let a disabled user log in again", "user enable NAME"),
    ("unlock faillock", "end the wait after wrong passwords", "user unlock NAME"),
    ("rename mv move", "rename a user", "user rename OLD NEW"),
    ("list ls users", "list the users", "user list"),
    ("show info get id", "show a user", "user show NAME"),
    ("key keys ssh-key ssh-keys", "manage a user's SSH keys", "user key add|remove|list NAME"),
    ("totp otp 2fa mfa", "set up one-time codes", "user totp NAME"),
];

const KEY: &[Guess] = &[
    ("create new import", "add an SSH key", "user key add NAME FILE"),
    ("delete del rm", "delete an SSH key", "user key remove NAME FILE"),
    ("ls show", "list a user's SSH keys", "user key list NAME"),
];

const TOP_LEVEL: &[Guess] = &[
    ("setup install configure", "set up this machine", "init"),
    ("status doctor diagnose", "find out why a login fails", "check [NAME]"),
    ("login test", "test a user's password", "auth NAME"),
    ("mkpasswd generate", "hash a password", "hash"),
];

/// The message to print instead of `error`, if that is about a subcommand in the tables above.
pub(crate) fn advice(error: &clap::Error, command: clap::Command) -> Option<String> {
    if error.kind() != ErrorKind::InvalidSubcommand {
        return None;
    }
    // The error does not say under which command the word stood, so parse again and accept it.
    // `help WORD` is about the same word.
    let arguments = std::env::args_os().filter(|argument| argument != "help");
    let matches = with_any_subcommand(command).try_get_matches_from(arguments).ok()?;
    let path = std::iter::successors(matches.subcommand(), |(_, matches)| matches.subcommand());
    let path = Vec::from_iter(path.map(|(name, _)| name));
    let (tables, word): (&[_], _) = match path[..] {
        [word] => (&[TOP_LEVEL, USER], word),
        ["user", word] => (&[USER], word),
        ["user", "key", word] => (&[KEY], word),
        _ => return None,
    };
    let has_word = |(words, ..): &&Guess| words.split(' ').any(|it| it == word);
    let (_, purpose, arguments) = tables.iter().copied().flatten().find(has_word)?;
    Some(format!(
        "there is no command `pwhash {}`; to {purpose}, run `pwhash {arguments}`",
        path.join(" ")
    ))
}

fn with_any_subcommand(command: clap::Command) -> clap::Command {
    if !command.has_subcommands() {
        return command;
    }
    command.allow_external_subcommands(true).mut_subcommands(with_any_subcommand)
}
