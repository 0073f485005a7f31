//! `pwhash manpage`: pwhash(1), made from the same definitions as `--help`.
//!
//! clap_mangen makes one page for each subcommand. This joins their parts into a single page.

use std::io::{self, Write};

use anyhow::Result;
use clap::{Arg, Command};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, italic, roman};

const FILES: [(&str, &str); 7] = [
    ("/etc/pwhash/pwhash.toml", "The settings."),
    ("/var/lib/pwhash/users.db", "The default store."),
    ("/var/lib/pwhash/codes", "The record of one-time codes that have been used."),
    ("/var/lib/pwhash/offline", "The service's copy of a database server's records."),
    ("/var/lib/pwhash/relief.key", "The secret for the relief challenges of unknown names."),
    ("/usr/libexec/pwhash/worker", "Makes every change to a store, and talks to database servers."),
    ("/usr/share/doc/libpam-pwhash", "The rest of the manual, and example PAM stacks."),
];

pub(crate) fn run(command: Command) -> Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let man = Man::new(command.clone());
    let source = concat!("pam_pwhash ", env!("CARGO_PKG_VERSION"));

    // clap_mangen drops an empty date, which would move the later fields.
    let mut page = format!(".TH PWHASH 1 \"\" \"{source}\"\n");
    // No hyphenation and no justified lines, for groff before and after 1.23.
    page += ".nr HY 0\n.nh\n.ds AD l\n.ad l\n";
    page += &part(|out| man.render_name_section(out))?;
    page += ".SH SYNOPSIS\n";
    page += &usage(&command);
    page += &part(|out| man.render_description_section(out))?;
    page += &after_help(&command);
    page += ".SH OPTIONS\n";
    page += &without_headings(&part(|out| man.render_options_section(out))?);
    page += ".SH COMMANDS\n";
    page += &subcommands(&command)?;

    let mut end = Roff::new();
    end.control("SH", ["FILES"]);
    for (path, purpose) in FILES {
        end.control("TP", []).text([italic(path)]).text([roman(purpose)]);
    }
    end.control("SH", ["SEE ALSO"]);
    end.text([roman("pwhash.toml(5), pam_pwhash(8), nss_pwhash(8)")]);
    say!("{}", (page + &end.to_roff()).trim_end());
    Ok(())
}

/// A subsection for each command below `parent`, at any depth.
fn subcommands(parent: &Command) -> Result<String> {
    let (mut page, mut last_options, mut last_name) = (String::new(), String::new(), "");
    for command in parent.get_subcommands().filter(|it| !it.is_hide_set()) {
        // The options that every command takes are listed once, at the top.
        let man = Man::new(command.clone().mut_args(|arg| {
            let is_shared = arg.is_global_set() || arg.get_id() == "help";
            if is_shared { arg.hide(true) } else { with_aliases(arg) }
        }));
        let name = command.get_bin_name().unwrap_or(command.get_name());
        page += &(Roff::new().control("SS", [name]).to_roff() + &usage(command) + ".PP\n");
        page += &without_headings(&part(|out| man.render_description_section(out))?);
        let options = without_headings(&part(|out| man.render_options_section(out))?);
        if options == last_options && options.matches(".TP").count() > 2 {
            page += &format!(".PP\nThe options are those of {last_name}.\n");
        } else {
            page += &options;
            (last_options, last_name) = (options, name);
        }
        page += &(after_help(command) + &subcommands(command)?);
    }
    Ok(page)
}

/// clap_mangen does not list an option's other names, so this adds them to its description.
fn with_aliases(arg: Arg) -> Arg {
    let Some(aliases) = arg.get_visible_aliases() else { return arg };
    let help = arg.get_long_help().or(arg.get_help()).map(ToString::to_string).unwrap_or_default();
    let help = format!("{help} [alias: --{}]", aliases.join(", --"));
    arg.long_help(help)
}

/// The usage line of `--help`.
fn usage(command: &Command) -> String {
    let usage = command.clone().render_usage().to_string();
    Roff::new().text([bold(usage.trim_start_matches("Usage: "))]).to_roff()
}

/// The text that ends `--help`. Its indented lines are examples.
fn after_help(command: &Command) -> String {
    let help = command.get_after_long_help().or(command.get_after_help());
    let mut roff = Roff::new();
    for line in help.map(ToString::to_string).unwrap_or_default().lines() {
        if line.starts_with(' ') {
            roff.control("br", []).text([bold(line)]);
        } else if !line.is_empty() {
            roff.control("PP", []).text([roman(line)]);
        }
    }
    roff.to_roff()
}

fn part(render: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<String> {
    let mut bytes = Vec::new();
    render(&mut bytes)?;
    // Each part starts with the same definitions, which make an apostrophe print as itself.
    let part = String::from_utf8(bytes)?;
    let body = part.strip_prefix(&Roff::new().render()).unwrap_or(&part);
    Ok(body.replace("\\*(Aq", "\\(aq"))
}

fn without_headings(part: &str) -> String {
    part.split_inclusive('\n').filter(|line| !line.starts_with(".SH")).collect()
}
