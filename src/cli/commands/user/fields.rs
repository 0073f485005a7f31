//! The options that set a record's fields.

use std::fmt::Display;
use std::str::FromStr;

use pwhash_store::{Day, Record};

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Fields (an empty value clears the field)")]
pub(super) struct Fields {
    /// The full name
    #[arg(long, value_name = "TEXT")]
    displayname: Option<Setting<String>>,
    /// The email address
    #[arg(long, value_name = "ADDRESS")]
    email: Option<Setting<String>>,
    /// All of the user's groups, separated by commas; replaces the current list
    #[arg(long, value_name = "GROUP,...")]
    groups: Option<Setting<String>>,
    /// Add the user to this group and keep their other groups; may be repeated
    #[arg(long, value_name = "GROUP", value_delimiter = ',', conflicts_with = "groups")]
    add_group: Vec<String>,
    /// Remove the user from this group and keep their other groups; may be repeated
    #[arg(long, value_name = "GROUP", value_delimiter = ',', conflicts_with = "groups")]
    drop_group: Vec<String>,
    /// The uid, instead of an automatically allocated one
    #[arg(long, value_name = "N")]
    uid: Option<Setting<u32>>,
    /// The gid of the primary group
    #[arg(long, value_name = "N")]
    gid: Option<Setting<u32>>,
    /// The home directory
    #[arg(long, value_name = "PATH", value_parser = path)]
    home: Option<Setting<String>>,
    /// The login shell
    #[arg(long, value_name = "PATH", value_parser = path)]
    shell: Option<Setting<String>>,
    /// The expiry date, such as 2030-01-31; logins are refused from that day on
    #[arg(long, value_name = "DATE")]
    expires: Option<Setting<Day>>,
    /// The date of the last password change, such as 2030-01-31 [default with --max-days: today]
    #[arg(long, value_name = "DATE")]
    password_changed: Option<Setting<Day>>,
    /// Require a password change when the password is N days old
    #[arg(long, value_name = "N")]
    max_days: Option<Setting<u32>>,
    /// Refuse logins once the password has been expired for N days
    #[arg(long, value_name = "N")]
    inactive_days: Option<Setting<u32>>,
    /// Require a password change at the next login; --must-change=false cancels that
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    must_change: Option<bool>,
}

impl Fields {
    pub(super) fn apply(&self, record: &mut Record, today: Day) {
        set(&mut record.displayname, &self.displayname);
        set(&mut record.email, &self.email);
        set(&mut record.uid, &self.uid);
        set(&mut record.gid, &self.gid);
        set(&mut record.home, &self.home);
        set(&mut record.shell, &self.shell);
        set(&mut record.expires, &self.expires);
        set(&mut record.max_days, &self.max_days);
        set(&mut record.inactive_days, &self.inactive_days);
        // Without a date of last change, the password would never expire.
        if matches!(self.max_days, Some(Setting(Some(_)))) {
            record.password_changed.get_or_insert(today);
        }
        set(&mut record.password_changed, &self.password_changed);
        record.must_change = self.must_change.unwrap_or(record.must_change);
        if let Some(Setting(groups)) = &self.groups {
            let names = groups.iter().flat_map(|text| text.split(',')).map(str::trim);
            record.groups = names.filter(|name| !name.is_empty()).map(str::to_owned).collect();
        }
        for group in &self.add_group {
            if !record.groups.contains(group) {
                record.groups.push(group.clone());
            }
        }
        record.groups.retain(|group| !self.drop_group.contains(group));
    }
}

fn set<T: Clone>(field: &mut Option<T>, option: &Option<Setting<T>>) {
    if let Some(Setting(value)) = option {
        field.clone_from(value);
    }
}

/// A field's new value, or `None` to clear it.
#[derive(Clone, PartialEq)]
struct Setting<T>(Option<T>);

impl<T: FromStr<Err: Display>> FromStr for Setting<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let value = (!text.is_empty()).then(|| text.parse::<T>()).transpose();
        value.map(Self).map_err(|error| error.to_string())
    }
}

/// A path that is valid in a passwd entry.
fn path(text: &str) -> Result<Setting<String>, String> {
    if !text.is_empty() && (!text.starts_with('/') || text.contains(':')) {
        return Err("expected an absolute path with no colon".into());
    }
    text.parse()
}
