//! What the catalog says about a login's columns, and decoys from the pages of their table.

use pwhash_store::decoy::places as decoy_places;
use pwhash_store::{Secret, Value};

use super::session::Session;
use super::{schema, value};
use crate::connection::{
    Answer, Column, Connection, Origin, Outcome, REACH, Request, Sampler, Shape, Survey, decoy,
    number, text,
};

/// The table and the column, quoted; and whether we may ask for its rows by their place in pages,
/// which is the system column number -1, `ctid`.
const ORIGIN: &str = "SELECT c.oid::regclass::text, quote_ident(attname),
        relkind IN ('r', 'm') AND has_column_privilege(c.oid, (-1)::smallint, 'SELECT'), c.oid::bigint
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid WHERE c.oid = $1 AND attnum = $2";

const CATEGORY: &str = "SELECT typcategory::text FROM pg_type WHERE oid = $1";

const REAL: &str = "WHERE left(hash, 1) NOT IN ('', '!', '*')";

pub(super) fn take(session: &mut Session, shape: &Shape) -> Outcome<Survey> {
    let numbers = |sql, numbers: &[i64]| Request {
        sql,
        values: numbers.iter().copied().map(Value::Number).collect(),
    };
    let origin = |column: &Column| match column.origin {
        Origin::Numbered { table, column } => numbers(ORIGIN, &[table.into(), column.into()]),
        _ => numbers(ORIGIN, &[0, 0]),
    };
    let types: Vec<_> = shape
        .all
        .iter()
        .map(|it| it.type_id)
        .filter(|id| *id >= value::FIRST_CUSTOM_TYPE)
        .collect();
    let mut requests = vec![origin(shape.username), origin(shape.password)];
    requests.extend(types.iter().map(|id| numbers(CATEGORY, &[(*id).into()])));
    requests.extend(shape.is_users.then(|| Request::new(schema::HAS_TABLE, &["pwhash_schema"])));
    let answers = session.ask_all(&requests)?;
    for (id, answer) in types.into_iter().zip(&answers[2..]) {
        session.stand_ins.insert(id, text(answer.first(0)).and_then(value::stand_in).unwrap_or(id));
    }
    let is_ours = shape.is_users && answers.last().is_some_and(|it| !it.rows.is_empty());

    let select = |origin: &Answer, alias| {
        Some(format!(
            "SELECT {}::text AS {alias} FROM {}",
            text(origin.first(1))?,
            text(origin.first(0))?
        ))
    };
    let is_paged = answers[1].first(2) == Some(&Value::Flag(true))
        && value::is_text(session.read_as(shape.password.type_id));
    let hashes = select(&answers[1], "hash").filter(|_| is_paged);
    let first = hashes.as_ref().zip(number(answers[1].first(3))).map(|(hashes, table)| {
        format!(
            "SELECT hash, pg_relation_size({table}) / current_setting('block_size')::bigint
            FROM ({hashes} LIMIT {REACH}) first {REAL} LIMIT 1"
        )
    });
    let statements = [first.as_deref(), is_ours.then_some(schema::VERSION)];
    let requests: Vec<_> = statements.iter().flatten().map(|sql| Request::new(sql, &[])).collect();
    let mut more = if requests.is_empty() { Vec::new() } else { session.ask_all(&requests)? };
    if is_ours {
        schema::version(&more.pop().unwrap_or_default())?;
    }
    Ok(Survey {
        names: select(&answers[0], "name"),
        sampler: hashes.zip(more.pop()).and_then(|(hashes, first)| Pages::sampler(&hashes, &first)),
        by_name: r#"username::text COLLATE "C""#,
        is_ours,
        has_transactions: true,
    })
}

/// Jumps to four of a table's pages.
struct Pages {
    draw: String,
    /// The table's first real hash.
    key: Secret,
    count: u64,
}

impl Pages {
    fn sampler(hashes: &str, first: &Answer) -> Option<Box<dyn Sampler>> {
        // Each hash on the page is ranked separately, so adding or removing one changes few decoys.
        let draw = |page: usize| {
            let (start, end) = (2 * page + 2, 2 * page + 3);
            // In subqueries, or the server would plan the statement anew for every value.
            let on_page = format!("ctid > (SELECT ${start}::tid) AND ctid < (SELECT ${end}::tid)");
            format!(
                "(SELECT hash FROM ({hashes} WHERE {on_page}) page {REAL}
                ORDER BY hashtextextended(hash || $1 COLLATE \"C\", {page}) LIMIT 1)"
            )
        };
        Some(Box::new(Pages {
            draw: format!("SELECT {}", [0, 1, 2, 3].map(draw).join(", ")),
            key: decoy(first.first(0))?,
            count: number(first.first(1))?.unsigned_abs(),
        }))
    }
}

impl Sampler for Pages {
    fn request<'a>(&'a self, name: &'a str) -> Option<Request<'a>> {
        // In ASCII, which every encoding has.
        let seed = Value::Text(name.escape_default().to_string().into());
        let mut request = Request { sql: &self.draw, values: vec![seed] };
        let pages = decoy_places(&self.key, name, self.count).into_iter();
        let bounds = pages.flat_map(|page| [page, page + 1]).map(|page| format!("({page},0)"));
        request.values.extend(bounds.map(|bound| Value::Text(bound.into())));
        Some(request)
    }

    fn pick(&self, _: &str, answer: Option<&Answer>) -> Vec<Secret> {
        let drawn = answer.and_then(|answer| answer.rows.first()).into_iter().flatten();
        drawn.map(|hash| decoy(Some(hash)).unwrap_or_else(|| self.key.clone())).collect()
    }
}
