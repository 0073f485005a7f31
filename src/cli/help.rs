//! The list of commands in `pwhash help`, under headings. clap has only one heading for them all.

use clap::Command;

/// Each heading, after the first command under it. The order and the words are those of `Command`.
const HEADINGS: [(&str, &str); 4] = [
    ("init", "Everyday commands"),
    ("import", "Commands for a whole store"),
    ("hash", "Commands for hashes"),
    ("serve", "Other commands"),
];

pub(crate) fn with_headings(command: Command) -> Command {
    let list = command.clone().help_template("{subcommands}").render_help();
    let style = command.get_styles().get_header();
    let heading = |title| format!("\n{style}{title}:{style:#}\n");
    let usage = command.clone().render_usage();
    let mut template = format!("{{about-with-newline}}\n{}\n", usage.ansi());
    for (plain, styled) in list.to_string().lines().zip(list.ansi().to_string().lines()) {
        let name = plain.strip_prefix("  ").and_then(|line| line.split(' ').next());
        let starts = HEADINGS.iter().find(|(first, _)| Some(*first) == name);
        template.extend(starts.map(|(_, title)| heading(title)));
        template.extend([styled, "\n"]);
    }
    template += "\n{all-args}{after-help}";
    // Hidden commands are left out of `{all-args}`, and still work.
    command.help_template(template).mut_subcommands(|it| it.hide(true))
}
