//! Markdown tables, printed a row at a time.

use crate::timing::Times;

pub(crate) fn start(title: &str, columns: &[&str]) {
    println!("### {title}\n");
    row(columns);
    println!("|---|{}", "--:|".repeat(columns.len() - 1));
}

pub(crate) fn row(cells: &[&str]) {
    println!("| {} |", cells.join(" | "));
}

/// A row of our time, the other contestant's, and their ratio.
pub(crate) fn pair(label: &str, times: &[Times]) {
    let [ours, theirs] = [0, 1].map(|at| figure(times[at].median()));
    row(&[label, &ours, &theirs, &format!("{:.2}", times[0].ratio(&times[1]))]);
}

pub(crate) fn end() {
    println!();
}

/// Three significant digits, or all those before the point.
pub(crate) fn figure(value: f64) -> String {
    match value {
        100.0.. => grouped(value.round() as usize),
        10.0.. => format!("{value:.1}"),
        1.0.. => format!("{value:.2}"),
        _ => format!("{value:.3}"),
    }
}

/// With commas between the thousands.
pub(crate) fn grouped(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
