//! Decides which columns a change writes, and checks that the write took effect.

use pwhash_store::sql::Columns;
use pwhash_store::{Change, Day, Entry, Error, ErrorKind, Field, Options, Record, Value};

use crate::app::App;
use crate::edit::change::{listed, records, refusal};

/// The columns that version 2 of our own schema adds.
const LATER_FIELDS: [Field; 3] = [Field::SecondFactor, Field::Totp, Field::SshKeys];
const ONLY_PASSWORDS: &str = "with a custom `query`, only a password can be changed, and only if `update` is set; use the database's own tools";

/// The fields that `record` sets and no column holds.
pub fn unsupported_fields(columns: &Columns, record: &Record) -> Vec<Field> {
    let unsupported =
        |field: &Field| field.is_set(record) && columns_for(columns, *field).is_empty();
    Field::ALL.into_iter().filter(unsupported).collect()
}

/// The columns that store `field`. Several columns may say whether a user is disabled.
fn columns_for(columns: &Columns, field: Field) -> Vec<Field> {
    let opposites = Field::OPPOSITES.into_iter().filter(|_| field == Field::Disabled);
    [field].into_iter().chain(opposites).filter(|it| columns.position(*it).is_some()).collect()
}

/// The version of our schema that these changes need. A database is upgraded no further, so that
/// earlier releases can still read it as long as it has no field that they would ignore.
pub fn version_for(changes: &[Change]) -> usize {
    let is_later = |record: &Record| LATER_FIELDS.iter().any(|field| field.is_set(record));
    if changes.iter().filter_map(records).any(|(_, new)| is_later(new)) { 2 } else { 1 }
}

/// The statement that our own table needs before these changes, if it has only these `columns`.
/// The column can refuse nobody, so earlier releases may ignore it, and the version stays.
pub fn growth_for(changes: &[Change], columns: &Columns) -> Option<&'static str> {
    let is_needed =
        changes.iter().filter_map(records).any(|(_, new)| !new.app_passwords.is_empty());
    (is_needed && columns.position(Field::AppPasswords).is_none())
        .then_some("ALTER TABLE users ADD app_passwords TEXT")
}

/// The fields whose columns `change` writes. It fails if the table or the settings do not allow that.
pub fn fields_to_write(
    change: &Change,
    place: &str,
    columns: &Columns,
    options: &Options,
) -> Result<Vec<Field>, Error> {
    let has_query = options.query.is_some();
    let refuse = |cause: &str| Err(refusal(change, ErrorKind::Unsupported, place, cause));
    if let Some(cause) = presets_objection(change, options)? {
        return refuse(&cause);
    }
    let mut fields = match change {
        Change::Replace { old, new } => Field::differing(old, new),
        _ if has_query => return refuse(ONLY_PASSWORDS),
        Change::Add(new) => {
            // Unset fields get the table's defaults, but a flag is always written explicitly.
            let stated = |field: &Field| {
                field.is_set(new)
                    || (field.get(new) != Value::Null && !columns_for(columns, *field).is_empty())
            };
            Field::ALL.into_iter().filter(stated).collect()
        }
        Change::Remove(_) => Vec::new(),
    };
    let mut absent = fields.clone();
    absent.retain(|field| columns_for(columns, *field).is_empty());
    if !absent.is_empty() {
        return refuse(&format!(
            "the table has no column for {}; add a column of that name",
            listed(&absent)
        ));
    }
    if has_query {
        // These two change with the password, and the custom `update` is responsible for them.
        if fields.contains(&Field::Password) {
            fields.retain(|field| !matches!(field, Field::PasswordChanged | Field::MustChange));
        }
        if fields.iter().any(|field| *field != Field::Password || options.update.is_none()) {
            return refuse(ONLY_PASSWORDS);
        }
    }
    Ok(fields.into_iter().flat_map(|field| columns_for(columns, field)).collect())
}

/// Why an application's database cannot take this change, if it cannot.
fn presets_objection(change: &Change, options: &Options) -> Result<Option<String>, Error> {
    let Some(preset) = &options.preset else { return Ok(None) };
    let App { title, verifies, .. } = App::named(&preset.app)?;
    let is_for_password = |field: &Field| {
        matches!(field, Field::Password | Field::PasswordChanged | Field::MustChange)
    };
    if let (Change::Replace { old, new }, Some(_)) = (change, &options.update)
        && old.password != new.password
        && Field::differing(old, new).iter().all(is_for_password)
    {
        let [before, after] = [old, new].map(|it| it.password.expose().trim_start_matches('!'));
        let is_usable = before == after
            || new.password.is_locked()
            || verifies.iter().any(|start| after.starts_with(start))
            // Only the administrator knows what their own `update` may write there.
            || verifies.is_empty() && options.preset_of("update").is_none();
        return Ok((!is_usable).then(|| {
            format!("{title} cannot verify such a hash, only one that starts with {}; remove `scheme` and `style` under [hash] in the settings", verifies.join(" or "))
        }));
    }
    let is_idle = matches!(change, Change::Replace { old, new } if old == new);
    Ok(options.preset_of("query").filter(|_| !is_idle).map(|_| match options.update {
        Some(_) => format!("only a password can be changed from here; make this change in {title}"),
        None => format!("it belongs to {title}, so make this change there"),
    }))
}

/// `rows` is how many a statement changed for this one user.
pub fn check_updated(change: &Change, place: &str, rows: u64) -> Result<(), Error> {
    if rows > 1 {
        let cause = "`update` would change several rows; make it match the name exactly";
        return Err(refusal(change, ErrorKind::BadQuery, place, cause));
    }
    Ok(())
}

/// Whether `stored`, read back after the change, has the `fields` that were written.
pub fn check_written(
    change: &Change,
    place: &str,
    fields: &[Field],
    stored: Option<&Entry>,
) -> Result<(), Error> {
    let cause = match (change, stored) {
        (Change::Remove(_), None) => return Ok(()),
        (Change::Remove(_), Some(_)) => {
            "the row still exists after it was deleted; check the table's triggers"
        }
        (Change::Replace { new, .. }, Some(Ok(stored))) if puts_off_change(new, stored) => {
            "the write would also clear `must_change` or move `password_changed`, which only a new password may do"
        }
        (Change::Add(new) | Change::Replace { new, .. }, Some(Ok(stored)))
            if fields.iter().all(|field| field.get(stored) == field.get(new)) =>
        {
            return Ok(());
        }
        _ => {
            "the row does not read back as written; check the triggers, the columns' types and any SQL of your own"
        }
    };
    Err(refusal(change, ErrorKind::Unsupported, place, cause))
}

/// A custom `update` may treat every new hash as a new password. After a rehash or a wrap, that
/// would let the user keep a password that they were told to change.
fn puts_off_change(meant: &Record, stored: &Record) -> bool {
    // A real change is dated today, which the database's time zone may turn into tomorrow.
    let is_past = |day: Day| day < Day::today();
    let restarted = meant.max_days.is_some()
        && meant.password_changed.is_some_and(is_past)
        && stored.password_changed > meant.password_changed;
    restarted || (meant.must_change && !stored.must_change)
}
