//! Turns MySQL's errors into messages that cannot contain a hash.

use crate::failure::{Failure, Objection, Scope};

/// The errors, besides SQLSTATE class 42, that are known not to quote a value. Any other may quote
/// a hash, as a duplicate entry or a trigger's own message does.
const HARMLESS: [u16; 35] = [
    1020, 1048, 1052, 1053, 1111, 1205, 1213, 1222, 1241, 1242, 1247, 1264, 1265, 1267, 1270, 1271,
    1288, 1290, 1317, 1356, 1364, 1406, 1412, 1451, 1452, 1471, 1792, 1820, 1836, 1927, 1969, 3024,
    3819, 4025, 4031,
];

/// The errors of comparing text that have no character set in common.
pub(super) const INCOMPARABLE: [u16; 5] = [1267, 1270, 1271, 3854, 3988];

pub(super) struct Report {
    pub(super) code: u16,
    state: String,
    message: String,
}

impl Report {
    /// An error that comes in place of the greeting has no SQLSTATE.
    pub(super) fn read(packet: &[u8]) -> Report {
        let (code, state, message) = match packet {
            [_, low, high, b'#', rest @ ..] if rest.len() >= 5 => {
                ([*low, *high], &rest[..5], &rest[5..])
            }
            [_, low, high, rest @ ..] => ([*low, *high], &[][..], rest),
            _ => Default::default(),
        };
        let [state, message] = [state, message].map(|it| String::from_utf8_lossy(it).into_owned());
        Report { code: u16::from_le_bytes(code), state, message }
    }

    /// Before any statement has run, a message cannot contain stored data.
    pub(super) fn at_login(self) -> Failure {
        let objection = match (self.code, self.state.get(..2)) {
            (1045, _) => Objection::Password,
            (1862, _) | (_, Some("28")) => Objection::Account,
            (1044, _) => Objection::Forbidden(Scope::Database),
            _ => Objection::Other,
        };
        Failure::Server(objection, format!("{} (error {})", self.message, self.code))
    }

    pub(super) fn failure(self) -> Failure {
        let Report { code, state, message } = self;
        let class = state.get(..2).unwrap_or_default();
        let message = match class {
            _ if class == "42" || HARMLESS.contains(&code) => &message,
            "22" => "a value is not valid for its column",
            "23" => "a value that must be unique is taken, or another constraint failed",
            "45" => "a trigger or a function raised an error",
            _ => "the server reported an error; run `perror` with its number for details",
        };
        let text = format!("{message} (error {code})");
        let objection = match (code, class) {
            // The server is stopping.
            (1053, _) => return Failure::Silent(text),
            (1927 | 4031, _) | (_, "08") => return Failure::Broken(text),
            (1146, _) => Objection::NoSuchTable,
            (1054, _) => Objection::NoSuchColumn,
            (1142, _) => Objection::Forbidden(Scope::Table),
            (1143, _) => Objection::Forbidden(Scope::Column),
            (1044 | 1227 | 1370, _) => Objection::Forbidden(Scope::Other),
            (1317 | 1969 | 3024, _) => Objection::TooSlow,
            (1205, _) => Objection::Locked,
            (1213, _) => Objection::Deadlock,
            // The row, or the whole table, is newer than our snapshot.
            (1020 | 1412, _) => Objection::Conflict,
            // The account's or the server's resources are used up.
            (1226 | 1461, _) => Objection::Other,
            _ if INCOMPARABLE.contains(&code) => Objection::Encoding,
            (1111 | 1288 | 1364 | 1366 | 1471 | 3819, _)
            | (_, "01" | "0A" | "21" | "22" | "23" | "42" | "45") => Objection::Statement,
            _ => Objection::Other,
        };
        Failure::Server(objection, text)
    }
}
