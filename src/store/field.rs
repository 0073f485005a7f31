//! A record's fields by name, and what each accepts. Keys and columns are all read through here.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::value::{Cause, Value};
use crate::{Day, Record, Secret, app_password, identity};

/// Declares [`Field`], with each one's name as a key and as a column.
macro_rules! fields {
    ($($own:ident $name:literal,)* ; $($opposite:ident $other_name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Field { $($own,)* $($opposite,)* Identity }

        impl Field {
            /// The fields that we write. [`Field::Identity`] is only ever read.
            pub const ALL: [Field; [$($name),*].len()] = [$(Field::$own),*];
            /// Other programs' ways to say that a user is not disabled. They are set after
            /// [`Field::Disabled`], and anything but a clear yes disables the user.
            pub const OPPOSITES: [Field; 3] = [$(Field::$opposite),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Field::$own => $name,)*
                    $(Field::$opposite => $other_name,)*
                    Field::Identity => "identity",
                }
            }
        }
    };
}

fields! {
    Username "username",
    Displayname "displayname",
    Password "password",
    Email "email",
    Groups "groups",
    Disabled "disabled",
    Expires "expires",
    PasswordChanged "password_changed",
    MaxDays "max_days",
    InactiveDays "inactive_days",
    MustChange "must_change",
    Uid "uid",
    Gid "gid",
    Home "home",
    Shell "shell",
    SecondFactor "second_factor",
    Totp "totp",
    SshKeys "ssh_keys",
    AppPasswords "app_passwords",
    ;
    Active "active",
    Enabled "enabled",
    IsActive "is_active",
}

impl Field {
    /// Ignores case, or `Disabled: true` would leave a user enabled.
    pub fn named(name: &str) -> Option<Field> {
        let mut all = Field::ALL.into_iter().chain(Field::OPPOSITES).chain([Field::Identity]);
        all.find(|field| field.name().eq_ignore_ascii_case(name))
    }

    /// Whether it is a list whose entries may have commas, and so has one a line in a column of text.
    pub fn has_lines(self) -> bool {
        matches!(self, Field::SshKeys | Field::AppPasswords)
    }

    /// The fields in which two records differ.
    pub fn differing(a: &Record, b: &Record) -> Vec<Field> {
        let differs = |field: &Field| match field {
            Field::Password => a.password != b.password,
            Field::Totp => a.totp != b.totp,
            Field::AppPasswords => a.app_passwords != b.app_passwords,
            _ => field.get(a) != field.get(b),
        };
        Field::ALL.into_iter().filter(differs).collect()
    }

    /// Whether `record` has more than the default here.
    pub fn is_set(self, record: &Record) -> bool {
        !matches!(self.get(record), Value::Null | Value::Flag(false))
    }

    pub fn get(self, record: &Record) -> Value<'_> {
        fn text(text: &Option<String>) -> Value<'_> {
            match text.as_deref() {
                None | Some("") => Value::Null,
                Some(text) => Value::Text(text.into()),
            }
        }
        let day =
            |day: Option<Day>| day.map_or(Value::Null, |day| Value::Text(day.to_string().into()));
        let number = |number: Option<u32>| number.map_or(Value::Null, |n| Value::Number(n.into()));
        match self {
            Field::Username => Value::Text(record.username.as_str().into()),
            Field::Displayname => text(&record.displayname),
            Field::Password => Value::Text(record.password.expose().into()),
            Field::Email => text(&record.email),
            Field::Groups if record.groups.is_empty() => Value::Null,
            Field::Groups => Value::List(record.groups.iter().map(Cow::from).collect()),
            Field::Disabled => Value::Flag(record.disabled),
            Field::Expires => day(record.expires),
            Field::PasswordChanged => day(record.password_changed),
            Field::MaxDays => number(record.max_days),
            Field::InactiveDays => number(record.inactive_days),
            Field::MustChange => Value::Flag(record.must_change),
            Field::Uid => number(record.uid),
            Field::Gid => number(record.gid),
            Field::Home => text(&record.home),
            Field::Shell => text(&record.shell),
            Field::SecondFactor => Value::Flag(record.second_factor),
            Field::Totp if record.totp.expose().is_empty() => Value::Null,
            Field::Totp => Value::Text(record.totp.expose().into()),
            Field::SshKeys if record.ssh_keys.is_empty() => Value::Null,
            Field::SshKeys => Value::Text(record.ssh_keys.join("\n").into()),
            Field::AppPasswords if record.app_passwords.is_empty() => Value::Null,
            Field::AppPasswords => {
                let entries = Vec::from_iter(record.app_passwords.iter().map(Secret::expose));
                Value::Text(entries.join("\n").into())
            }
            Field::Active | Field::Enabled | Field::IsActive => Value::Flag(!record.disabled),
            Field::Identity => text(&record.identity),
        }
    }

    /// [`Value::Null`] clears the field. The error names the field and never quotes the value.
    pub fn set(self, record: &mut Record, value: &Value) -> Result<(), String> {
        let mut set = || {
            match self {
                Field::Username => record.username = value.exact()?.into_owned(),
                // No decision depends on these two, so a bad value does not refuse the user.
                Field::Displayname => record.displayname = value.words().unwrap_or_default(),
                Field::Email => record.email = value.words().unwrap_or_default(),
                Field::Password => record.password = Secret::new(&value.exact()?),
                Field::Groups => record.groups = value.list(',')?,
                Field::Disabled => record.disabled = value.flag()?,
                Field::Expires => record.expires = value.day()?,
                Field::PasswordChanged => record.password_changed = value.day()?,
                Field::MaxDays => record.max_days = value.days()?,
                Field::InactiveDays => record.inactive_days = value.days()?,
                Field::MustChange => record.must_change = value.flag()?,
                Field::Uid => record.uid = value.count()?,
                Field::Gid => record.gid = value.count()?,
                Field::Home => record.home = value.words()?,
                Field::Shell => record.shell = value.words()?,
                Field::SecondFactor => record.second_factor = value.flag()?,
                Field::Totp => record.totp = Secret::new(value.exact()?.trim()),
                Field::SshKeys => record.ssh_keys = value.list('\n')?,
                Field::AppPasswords => record.app_passwords = app_password::read(value)?,
                Field::Active | Field::Enabled | Field::IsActive => {
                    record.disabled |= !value.flag()?
                }
                Field::Identity => record.identity = identity::read(value)?,
            }
            Ok(())
        };
        set().map_err(|cause: Cause| format!("`{}` is {cause}", self.name()))
    }
}
