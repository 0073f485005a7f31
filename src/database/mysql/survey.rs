//! What the catalog says about a login's columns, and a sample of their table for decoys.

use pwhash_backend::sql::Dialect::Mysql;
use pwhash_store::Secret;
use pwhash_store::decoy::{mix, places as decoy_places};

use super::schema;
use super::session::Session;
use super::syntax::literal;
use crate::connection::{
    Answer, Column, Origin, Outcome, Purpose, REACH, Request, Sampler, Shape, Survey, decoy,
    number, text,
};

pub(super) fn take(session: &mut Session, shape: &Shape, purpose: Purpose) -> Outcome<Survey> {
    let names =
        source(shape.username).map(|(table, column)| format!("SELECT {column} FROM {table}"));
    // Only a login needs decoys, and a writer would lock the rows that it sampled.
    let hashes = source(shape.password).filter(|_| purpose == Purpose::Look);
    let about = match &shape.password.origin {
        _ if shape.is_users => Some(schema::about_users()),
        Origin::Named { schema, table, .. } if purpose.writes() => {
            Some(schema::about(&literal(schema), table))
        }
        _ => None,
    };
    let statements = [
        // A subquery's alias can pass for a table.
        names.as_ref().map(|names| format!("{names} LIMIT 0")),
        hashes.as_ref().and_then(|_| only_key(shape.password)),
        about,
    ];
    let requests: Vec<_> = statements.iter().flatten().map(|sql| Request::new(sql, &[])).collect();
    let mut answers = session.try_all(&requests)?.into_iter();
    let [listed, keys, about] =
        statements.each_ref().map(|sql| sql.as_ref().and_then(|_| answers.next()));

    let about = about.transpose()?.unwrap_or_default();
    let is_ours = shape.is_users && schema::version(&about)?.is_some();
    let keys = unless_rejected(keys)?.unwrap_or_default();
    let sample = hashes.map(|(table, column)| {
        sample(session, &table, &column, text(keys.first(0)).filter(|_| !is_ours))
    });
    Ok(Survey {
        names: unless_rejected(listed)?.and(names),
        sampler: unless_rejected(sample)?.and_then(Pool::sampler),
        by_name: if is_ours { "username" } else { "CAST(username AS BINARY)" },
        is_ours,
        has_transactions: text(about.first(1)) != Some("NO"),
    })
}

/// The table and the column, quoted.
fn source(column: &Column) -> Option<(String, String)> {
    let Origin::Named { schema, table, column } = &column.origin else {
        return None;
    };
    Some((format!("{}.{}", Mysql.quote(schema), Mysql.quote(table)), Mysql.quote(column)))
}

/// Asks for the primary key of the column's table, if that is a single column. Unlike SHOW KEYS,
/// this needs no right to the whole table.
fn only_key(column: &Column) -> Option<String> {
    let Origin::Named { schema, table, .. } = &column.origin else {
        return None;
    };
    Some(format!(
        "SELECT min(column_name) FROM information_schema.columns
        WHERE table_schema = {} AND table_name = {} AND column_key = 'PRI' HAVING count(*) = 1",
        literal(schema),
        literal(table)
    ))
}

/// The account may have rights for the custom `query` and nothing else.
fn unless_rejected(outcome: Option<Outcome<Answer>>) -> Outcome<Option<Answer>> {
    outcome.filter(|it| !it.as_ref().is_err_and(|failure| failure.is_rejection())).transpose()
}

/// Where rows are numbered, the first are the oldest and may have the oldest kind of hash, so we
/// take short runs from all over the table. In the order of names, the first rows are a fair sample.
fn sample(session: &mut Session, table: &str, column: &str, key: Option<&str>) -> Outcome<Answer> {
    const RUNS: usize = 16;
    let hashes = format!("SELECT {column} FROM {table}");
    if let Some(key) = key.map(|key| Mysql.quote(key)) {
        let ends = format!("SELECT min({key}), max({key}) FROM {table}");
        let ends = unless_rejected(Some(session.ask(&ends)))?.unwrap_or_default();
        if let Some((least, most)) = number(ends.first(0)).zip(number(ends.first(1))) {
            // As the table grows, most of the runs stay where they are.
            let count = most.abs_diff(least).saturating_add(1);
            let places = |seed: usize| decoy_places(&Secret::default(), &seed.to_string(), count);
            let run = |place| {
                let (start, length) = (least.saturating_add_unsigned(place), REACH / RUNS);
                format!("({hashes} WHERE {key} >= {start} ORDER BY {key} LIMIT {length})")
            };
            let runs: Vec<_> = (0..RUNS).flat_map(places).take(RUNS).map(run).collect();
            return session.ask(&runs.join(" UNION ALL "));
        }
    }
    session.ask(&format!("{hashes} LIMIT {REACH}"))
}

/// A sample of real hashes, each with a digest of itself. Drawing from it asks the server nothing.
struct Pool(Vec<(u64, Secret)>);

impl Pool {
    fn sampler(sample: Answer) -> Option<Box<dyn Sampler>> {
        let hashes = sample.rows.iter().filter_map(|row| decoy(row.first()));
        let mut pool: Vec<_> = hashes
            .filter(|hash| !hash.is_locked())
            .map(|hash| (mix(hash.expose()), hash))
            .collect();
        pool.sort_by_key(|(digest, _)| *digest);
        pool.dedup_by_key(|(digest, _)| *digest);
        (!pool.is_empty()).then(|| Box::new(Pool(pool)) as _)
    }
}

impl Sampler for Pool {
    fn request<'a>(&'a self, _: &'a str) -> Option<Request<'a>> {
        None
    }

    /// Ranks the hashes by a digest that an outsider cannot compute, and takes the four lowest.
    fn pick(&self, name: &str, _: Option<&Answer>) -> Vec<Secret> {
        let mut lots: Vec<_> =
            self.0.iter().map(|(digest, it)| (mix((digest, name)), it)).collect();
        lots.sort_unstable_by_key(|(lot, _)| *lot);
        lots.into_iter().cycle().take(4).map(|(_, hash)| hash.clone()).collect()
    }
}
