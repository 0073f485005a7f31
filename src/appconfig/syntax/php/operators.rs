//! PHP's conversions and operators. `None` is a result that we cannot be sure of.

use php_ast::BinaryOp;
use pwhash_store::Secret;
use zeroize::Zeroizing;

use super::state::number_in;
use crate::values::Node;

pub(super) fn truth(node: &Node) -> Option<bool> {
    match node {
        Node::Null => Some(false),
        Node::Flag(flag) => Some(*flag),
        Node::Number(number) => Some(*number != 0),
        Node::Text(text) => Some(!["", "0"].contains(&text.expose())),
        // The application may have put something into an array before the file added to it.
        Node::Table(_) | Node::Unknown(_) => None,
    }
}

pub(super) fn is_set(node: &Node) -> Option<bool> {
    match node {
        Node::Unknown(_) => None,
        Node::Table(table) if table.unsure.is_some() => None,
        _ => Some(*node != Node::Null),
    }
}

pub(super) fn text(node: &Node) -> Option<Secret> {
    match node {
        Node::Null | Node::Flag(false) => Some(Secret::default()),
        Node::Flag(true) => Some(Secret::new("1")),
        Node::Number(number) => Some(Secret::new(&number.to_string())),
        Node::Text(text) => Some(text.clone()),
        Node::Table(_) | Node::Unknown(_) => None,
    }
}

pub(super) fn number(node: &Node) -> Option<i64> {
    match node {
        Node::Number(number) => Some(*number),
        Node::Text(text) => number_in(text.expose()),
        _ => None,
    }
}

pub(super) fn joined(parts: &[Node]) -> Option<Node> {
    let parts = parts.iter().map(text).collect::<Option<Vec<_>>>()?;
    Some(Node::text(&Zeroizing::new(Vec::from_iter(parts.iter().map(Secret::expose)).concat())))
}

pub(super) fn binary(operator: BinaryOp, both: &[Node; 2]) -> Option<Node> {
    let numbers = || number(&both[0]).zip(number(&both[1]));
    let sum = |by: fn(i64, i64) -> Option<i64>| numbers().and_then(|(a, b)| by(a, b));
    let identical = || both.iter().all(|it| text(it).is_some()).then(|| both[0] == both[1]);
    match operator {
        BinaryOp::Concat => joined(both),
        BinaryOp::Add => sum(i64::checked_add).map(Node::Number),
        BinaryOp::Sub => sum(i64::checked_sub).map(Node::Number),
        BinaryOp::Mul => sum(i64::checked_mul).map(Node::Number),
        BinaryOp::Identical => identical().map(Node::Flag),
        BinaryOp::NotIdentical => identical().map(|it| Node::Flag(!it)),
        BinaryOp::Equal => equal(both).map(Node::Flag),
        BinaryOp::NotEqual => equal(both).map(|it| Node::Flag(!it)),
        BinaryOp::Less => numbers().map(|(a, b)| Node::Flag(a < b)),
        BinaryOp::LessOrEqual => numbers().map(|(a, b)| Node::Flag(a <= b)),
        BinaryOp::Greater => numbers().map(|(a, b)| Node::Flag(a > b)),
        BinaryOp::GreaterOrEqual => numbers().map(|(a, b)| Node::Flag(a >= b)),
        _ => None,
    }
}

/// `==`, which compares texts as numbers if both look like one.
fn equal(both: &[Node; 2]) -> Option<bool> {
    let is_no_number = |text: &Secret| text.expose().trim().parse::<f64>().is_err();
    match both {
        [Node::Flag(flag), other] | [other, Node::Flag(flag)] => Some(truth(other)? == *flag),
        [Node::Text(a), Node::Text(b)] if a == b || is_no_number(a) || is_no_number(b) => {
            Some(a == b)
        }
        [a, b] => Some(number(a)? == number(b)?),
    }
}
