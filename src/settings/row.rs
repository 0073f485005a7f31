//! What a row of the table of keys says, and the macro that declares such a table.

/// How a key's value is written.
#[derive(Clone, Copy)]
pub enum Kind {
    /// A flag, a number or a size. In an argument, the value's own shape tells which.
    Plain,
    Text,
    /// In a file, a relative path starts at that file's directory.
    Path,
    /// In an argument, commas separate the items.
    List,
    /// A table with these keys.
    Table(&'static [Row]),
    /// A table whose keys the administrator chooses, each with a value of this kind.
    Named(&'static Kind),
}

pub struct Row {
    pub(crate) key: &'static str,
    pub(crate) kind: Kind,
    /// Whether the key describes one store, and so would be wrong for another.
    pub(crate) is_of_the_store: bool,
}

impl Kind {
    /// The keys of a [`Kind::Table`].
    pub(crate) fn rows(self) -> &'static [Row] {
        if let Self::Table(rows) = self { rows } else { &[] }
    }

    /// The kind of this table's `key`. `None` if it has no such key.
    pub(crate) fn of(self, key: &str) -> Option<Self> {
        match self {
            Self::Named(kind) => Some(*kind),
            _ => self.rows().iter().find(|row| row.key == key).map(|row| row.kind),
        }
    }
}

/// Declares a struct and its `KIND` from rows of the form `key: Type = default => Kind, of_the_store;`.
/// The default and the last word are optional.
macro_rules! table {
    ($(#[$outer:meta])* $visibility:vis struct $name:ident {$(
        $(#[$inner:meta])* $shown:vis $key:ident: $type:ty $(= $default:expr)? => $kind:expr $(, $mark:ident)?;
    )*}) => {
        #[derive(Clone, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        $(#[$outer])*
        $visibility struct $name {
            $($(#[$inner])* $shown $key: $type,)*
        }

        impl $name {
            pub(crate) const KIND: Kind = Kind::Table(&[$($crate::row::Row {
                key: stringify!($key),
                kind: $kind,
                is_of_the_store: table!(@mark $($mark)?),
            },)*]);
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: table!(@default $($default)?),)* }
            }
        }
    };
    (@mark of_the_store) => { true };
    (@mark) => { false };
    (@default $default:expr) => { $default };
    (@default) => { Default::default() };
}

pub(crate) use table;
